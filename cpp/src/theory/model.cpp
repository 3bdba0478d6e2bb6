#include "renewal/model.hpp"

#include <numeric>
#include <stdexcept>

#include "geometry/spectrum.hpp"
#include "laws/adsorption.hpp"
#include "runtime/messages.hpp"
#include "theory/absorption.hpp"
#include "theory/curve.hpp"
#include "theory/long_time.hpp"
#include "theory/report.hpp"

namespace renewal {
namespace detail {
namespace {

using In = Model::In;
using Out = Model::Out;

std::shared_ptr<const Parts> assemble(const Geometry& geometry, const Motion& motion,
                                      const Adsorption& adsorption, const Binding& binding) {
  const bool trap = unwrap(geometry)->traits.interior != nullptr;
  Parts parts{unwrap(geometry), unwrap(motion),
              unwrap(adsorption)->threshold(trap ? 1 : unwrap(motion)->diffusivity()),
              unwrap(binding)};
  if (trap && parts.threshold->is_zero()) {
    throw std::invalid_argument(
        "with infinite reactivity or a threshold of 0, the particle never enters " +
        parts.domain->traits.name + "; give a finite reactivity, or use the surface " +
        (parts.domain->traits.radial ? "Shell(inner, outer, dim)" : "Interval(gap)"));
  }
  if (parts.threshold->is_zero() && parts.binding->wait.end == 0 &&
      parts.binding->absorb.chance == 0) {
    throw std::invalid_argument(
        "the particle would stick and let go for ever in no time; give a finite reactivity, a "
        "wait above 0, or absorb above 0");
  }
  return std::make_shared<Parts>(std::move(parts));
}

/// Leaves out the laws that cannot matter to a quantity: they would limit its contours.
std::shared_ptr<const Process> process_for(Parts parts, Start start, Quantity quantity) {
  const bool returns = parts.binding->desorb.chance > 0;
  const bool about_free = quantity >= Quantity::kFree;
  if (start.is_bound()) {
    if (!returns) parts.threshold = zero_law();
  } else if (parts.threshold->is_never() ||
             (about_free && (!returns || parts.threshold->is_zero()))) {
    parts.binding = unwrap(Binding());
  }
  return std::make_shared<Process>(std::move(parts), start);
}

/// Whether a density in a trap is infinite, at every time, where contact begins. If thresholds
/// below a have a chance of a^k, the sum of a^(-dim / 2) over them diverges for k up to dim / 2. A
/// free particle has moved again, which adds 1 to k.
bool diverges_at_start(const Process& process, const Question& question) {
  const bool free = question.quantity == Quantity::kDensity;
  const double x = question.position;
  if (!(free ? process.loops() : question.local && process.binding->wait.end > 0) ||
      !process.has_threshold() || !process.contact_begins_at(x)) {
    return false;
  }
  const std::array<Complex64, 2> z{1e130, 1e140};
  std::array<Kernel<double>, 2> at;
  process.threshold->transform(z, at);
  const double power = (at[0].value / at[1].value).log_modulus() / std::log(1e10);
  const int dim = process.is_singular_at(x) ? process.domain->traits.dim : 1;
  return at[1].value.log_modulus() > -700 * (process.threshold->traits.formula ? 9 : 1) &&
         power + (free ? 1 : 0) < dim / 2.0 + 1e-6;
}

void occupancy(const std::shared_ptr<const Process>& process, Question question, In t, Out out,
               Accuracy* accuracy) {
  const auto curve = make_curve(process, question);
  const bool piles_up = process->trap && diverges_at_start(*process, question);
  const double tolerance = kMargin * process->contract();
  const auto source = [&](In times, std::span<Estimate> values) {
    for (std::size_t i = 0; i < times.size(); ++i) {
      values[i] = std::isnan(times[i]) ? Estimate{} : Estimate::exact(0);
      if (times[i] == kInfinity) values[i].log = log_steady_state(process, question);
    }
    evaluate_where(
        times, values, [&](std::size_t i) { return times[i] >= 0 && times[i] < kInfinity; },
        [&](auto finite, auto found) {
          if (!piles_up) return (*curve)(finite, found, tolerance);
          std::ranges::fill(found, Estimate::exact(kInfinity));
        });
  };
  const Table table(source, tolerance, resolves_grain(process->grain()));
  const int depth = Table::depth_for(t.size());
  const double ceiling = question.quantity == Quantity::kDensity || question.local ? kInfinity : 0;
  deliver([&](In times, auto values) { table(times, values, depth); }, t, out,
          {process->contract(), false, ceiling}, accuracy);
}

/// Calls answer(position, arguments, results) once for each distinct position.
template <class Value, class Answer>
void by_position(const Domain& domain, In x, std::span<const Value> in, std::span<Value> out,
                 const Answer& answer) {
  require_same_length(in.size(), out.size());
  if (x.size() != 1 && x.size() != in.size()) {
    throw std::invalid_argument("x has " + std::to_string(x.size()) + " entries; give 1 or " +
                                std::to_string(in.size()));
  }
  for (const double position : x) domain.require_inside("x", position);
  if (x.size() == 1) {
    answer(x[0], in, out);
    return;
  }
  std::vector<std::size_t> order(x.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t i) { return x[i]; });
  std::vector<Value> values;
  for (std::size_t first = 0; first < order.size(); first += values.size()) {
    const double position = x[order[first]];
    values.clear();
    for (std::size_t k = first; k < order.size() && x[order[k]] == position; ++k) {
      values.push_back(in[order[k]]);
    }
    answer(position, values, values);
    for (std::size_t k = 0; k < values.size(); ++k) out[order[first + k]] = values[k];
  }
}

}  // namespace
}  // namespace detail

using detail::absorption_distribution;
using detail::by_position;
using detail::deliver_transform;
using detail::occupancy;
using detail::process_for;
using detail::Quantity;

Model::Model(const Geometry& geometry, const Motion& motion, const Adsorption& adsorption,
             const Binding& binding)
    : Handle(detail::assemble(geometry, motion, adsorption, binding)) {}

PassageTime Model::absorption_time(Start start) const {
  return PassageTime(absorption_distribution(process_for(*unwrap(*this), start, Quantity::kRate)));
}

PassageTime Model::adsorption_time(Start start) const {
  detail::Parts parts = *unwrap(*this);
  parts.binding = unwrap(Binding());
  return PassageTime(absorption_distribution(process_for(parts, start, Quantity::kRate)));
}

void Model::bound_probability(In t, Start start, Out out, Accuracy* accuracy) const {
  occupancy(process_for(*unwrap(*this), start, Quantity::kBound), {Quantity::kBound}, t, out,
            accuracy);
}

void Model::free_probability(In t, Start start, Out out, Accuracy* accuracy) const {
  occupancy(process_for(*unwrap(*this), start, Quantity::kFree), {Quantity::kFree}, t, out,
            accuracy);
}

void Model::density(In x, In t, Start start, Out out, Accuracy* accuracy) const {
  const auto process = process_for(*unwrap(*this), start, Quantity::kDensity);
  by_position(*process->domain, x, t, out, [&](double position, In times, Out values) {
    occupancy(process, {Quantity::kDensity, position}, times, values, accuracy);
  });
}

void Model::bound_density(In x, In t, Start start, Out out, Accuracy* accuracy) const {
  const auto process = process_for(*unwrap(*this), start, Quantity::kBound);
  if (!process->trap) {
    throw NotImplemented("a particle bound to " + process->domain->traits.name +
                         " is on its surface, and has no density; use bound_probability");
  }
  by_position(*process->domain, x, t, out, [&](double position, In times, Out values) {
    occupancy(process, {.quantity = Quantity::kBound, .position = position, .local = true}, times,
              values, accuracy);
  });
}

NeumannSeries Model::neumann_series(Start start) const {
  return NeumannSeries(std::make_shared<detail::Process>(*unwrap(*this), start));
}

std::vector<double> Model::spectrum(double s, std::size_t count) const {
  constexpr std::size_t kMostModes = 10'000;
  if (!(s >= 0 && s <= 1e200)) detail::refuse("s", s, "a real number from 0 to 1e200");
  if (count > kMostModes) {
    detail::refuse("count", static_cast<double>(count), "a whole number from 0 to 10000");
  }
  const detail::Parts& parts = *unwrap(*this);
  return contact_spectrum(*parts.domain, parts.motion->diffusivity(), s, count);
}

std::map<std::string, double> Model::splitting_probability(Start start) const {
  return {{"target", absorption_time(start).probability()}};
}

void Model::green(In x, std::span<const std::complex<double>> s, Start start,
                  std::span<std::complex<double>> out, Accuracy* accuracy) const {
  using Complex = std::complex<double>;
  const auto process = process_for(*unwrap(*this), start, Quantity::kDensity);
  by_position(*process->domain, x, s, out,
              [&](double position, std::span<const Complex> points, std::span<Complex> values) {
                if (process->is_singular_at(position)) {
                  std::ranges::fill(values, detail::kInfinity);
                } else {
                  deliver_transform(process, {Quantity::kDensity, position}, points, values,
                                    accuracy);
                }
              });
}

double Model::bound_probability(double t, Start start, Accuracy* accuracy) const {
  bound_probability({&t, 1}, start, {&t, 1}, accuracy);
  return t;
}

double Model::free_probability(double t, Start start, Accuracy* accuracy) const {
  free_probability({&t, 1}, start, {&t, 1}, accuracy);
  return t;
}

double Model::density(double x, double t, Start start, Accuracy* accuracy) const {
  density({&x, 1}, {&t, 1}, start, {&t, 1}, accuracy);
  return t;
}

double Model::bound_density(double x, double t, Start start, Accuracy* accuracy) const {
  bound_density({&x, 1}, {&t, 1}, start, {&t, 1}, accuracy);
  return t;
}

double Model::green(double x, double s, Start start, Accuracy* accuracy) const {
  std::complex<double> value = s;
  green({&x, 1}, {&value, 1}, start, {&value, 1}, accuracy);
  return value.real();
}

// A law is the time that a particle which starts bound waits before it is absorbed.
PassageTime Law::distribution() const {
  return Model(Interval(1), Diffusion(1), Reactivity(1), Wait(*this, 1))
      .absorption_time(Start::bound());
}

}  // namespace renewal
