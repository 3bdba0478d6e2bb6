#include "renewal/model.hpp"

#include <numeric>
#include <stdexcept>

#include "laws/adsorption.hpp"
#include "runtime/messages.hpp"
#include "theory/absorption.hpp"
#include "theory/collisions.hpp"
#include "theory/curve.hpp"
#include "theory/long_time.hpp"
#include "theory/mesh/assembly.hpp"
#include "theory/mesh/questions.hpp"
#include "theory/report.hpp"

namespace renewal {
namespace detail {
namespace {

using In = Model::In;
using Out = Model::Out;

std::shared_ptr<const Parts> assemble(const Geometry& geometry, const Motion& motion,
                                      const Adsorption& adsorption, const Binding& binding) {
  unwrap(motion)->require_support(*unwrap(geometry));
  if (unwrap(geometry)->mesh() != nullptr) {
    const std::size_t count = target_names(*unwrap(geometry)).size();
    return std::make_shared<Parts>(assemble_mesh(unwrap(geometry), unwrap(motion),
                                                 std::vector(count, unwrap(adsorption)),
                                                 Bindings(count, unwrap(binding))));
  }
  const bool trap = unwrap(geometry)->traits.interior != nullptr;
  Parts parts{unwrap(geometry), unwrap(motion), nullptr, unwrap(binding)};
  if (parts.motion->traits.collides()) {
    count_collisions(parts, *unwrap(adsorption));
  } else {
    parts.threshold = unwrap(adsorption)->threshold(trap ? 1 : parts.motion->traits.diffusivity);
  }
  if (trap && parts.threshold->is_zero()) {
    throw std::invalid_argument(
        "with infinite reactivity or a threshold of 0, the particle never enters " +
        parts.domain->traits.name + "; give a finite reactivity, or use the surface " +
        (parts.domain->traits.radial ? "Shell(inner, outer, dim)" : "Interval(gap)"));
  }
  if (parts.threshold->is_zero()) require_progress(*parts.binding);
  return std::make_shared<Parts>(std::move(parts));
}

/// The part of each target, in order.
template <class Part>
auto in_order(const std::string& what, const std::map<std::string, Part>& parts,
              const std::vector<std::string>& names) {
  std::string all;
  for (const std::string& name : names) all += (all.empty() ? "'" : ", '") + name + "'";
  const auto reject = [&](const std::string& fault, const std::string& name) {
    throw std::invalid_argument(what + fault + name +
                                "'; give one for each of the targets: " + all);
  };
  for (const auto& [name, part] : parts) {
    if (std::ranges::count(names, name) == 0) reject(" has the unknown target '", name);
  }
  std::vector<std::decay_t<decltype(unwrap(parts.begin()->second))>> ordered;
  for (const std::string& name : names) {
    if (!parts.contains(name)) reject(" lacks the target '", name);
    ordered.push_back(unwrap(parts.at(name)));
  }
  return ordered;
}

std::shared_ptr<const Parts> assemble(const Geometry& geometry, const Motion& motion,
                                      const std::map<std::string, Adsorption>& adsorption,
                                      const std::map<std::string, Binding>& binding) {
  unwrap(motion)->require_support(*unwrap(geometry));
  const std::vector<std::string> names = target_names(*unwrap(geometry));
  const auto adsorptions = in_order("adsorption", adsorption, names);
  const Bindings bindings = binding.empty() ? Bindings(names.size(), unwrap(Binding()))
                                            : in_order("binding", binding, names);
  if (unwrap(geometry)->mesh() == nullptr) {
    return assemble(geometry, motion, Adsorption(adsorptions[0]), Binding(bindings[0]));
  }
  return std::make_shared<Parts>(
      assemble_mesh(unwrap(geometry), unwrap(motion), adsorptions, bindings));
}

/// Leaves out the laws that cannot matter to a quantity: they would limit its contours.
std::shared_ptr<const Process> process_for(Parts parts, Start start, Quantity quantity) {
  localise(parts, start);
  const bool about_free = quantity >= Quantity::kFree;
  if (about_free && parts.projection) parts.binding = binding_that_frees(parts);
  const bool returns = parts.binding->desorb.chance > 0;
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
  if (question.quantity == Quantity::kDensity && process->surface &&
      process->surface->piles_up_at(question.position)) {
    const std::vector<double> times(t.begin(), t.end());
    Accuracy unused;
    occupancy(process, {Quantity::kFree}, times, out, &unused);
    for (std::size_t i = 0; i < out.size(); ++i) {
      if (out[i] > 0)
        out[i] = times[i] > 0 || process->starts_at(question.position) ? kInfinity : 0;
    }
    return;
  }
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
  const std::size_t width = domain.mesh() != nullptr ? domain.traits.dim : 1;
  if (x.size() != width && x.size() != width * in.size()) {
    throw std::invalid_argument("x has " + std::to_string(x.size()) + " entries; give " +
                                std::to_string(width) + " or " + std::to_string(width * in.size()));
  }
  const auto at = [&](std::size_t i) { return x.subspan(i * width, width); };
  std::vector<std::size_t> order(x.size() / width);
  std::iota(order.begin(), order.end(), 0);
  const auto is_nan = [&](std::size_t i) {
    return std::ranges::any_of(at(i), [](double coordinate) { return std::isnan(coordinate); });
  };
  for (const std::size_t i : order) {
    if (is_nan(i)) continue;
    if (width > 1) {
      require_in_mesh(domain, at(i));
    } else {
      domain.require_inside("x", x[i]);
    }
  }
  if (order.size() == 1 && is_nan(0)) {
    std::ranges::fill(out, kNaN);
    return;
  }
  if (order.size() == 1) {
    answer(x, in, out);
    return;
  }
  for (const std::size_t i : order) {
    if (is_nan(i)) out[i] = kNaN;
  }
  std::erase_if(order, is_nan);
  std::ranges::stable_sort(order, std::ranges::lexicographical_compare, at);
  std::vector<Value> values;
  for (std::size_t first = 0; first < order.size(); first += values.size()) {
    const In position = at(order[first]);
    values.clear();
    for (std::size_t k = first; k < order.size() && std::ranges::equal(at(order[k]), position);
         ++k) {
      values.push_back(in[order[k]]);
    }
    answer(position, std::span<const Value>(values), std::span<Value>(values));
    for (std::size_t k = 0; k < values.size(); ++k) out[order[first + k]] = values[k];
  }
}

/// Calls answer(process, question, position, arguments, results) for a density at each position.
template <class Value, class Answer>
void each_density(const Parts& parts, Start start, Question question, In x,
                  std::span<const Value> in, std::span<Value> out, const Answer& answer) {
  const auto make = [&](const Parts& own) { return process_for(own, start, question.quantity); };
  if (!parts.pieces) {
    const auto process = make(parts);
    if (question.local && !process->trap) {
      throw NotImplemented("a particle bound to " + parts.domain->traits.name +
                           " is on its surface, and has no density; use bound_probability");
    }
    by_position(*parts.domain, x, in, out, [&](In position, auto arguments, auto values) {
      question.position = position[0];
      answer(process, question, position, arguments, values);
    });
    return;
  }
  MeshDensities densities(parts, start, question, make);
  by_position(*parts.domain, x, in, out, [&](In position, auto arguments, auto values) {
    const auto ask = [&](const auto& process, const Question& there) {
      answer(process, there, position, arguments, values);
    };
    if (densities.at(position, ask)) return;
    std::ranges::transform(arguments, values.begin(),
                           [](Value at) { return std::isnan(std::abs(at)) ? kNaN : 0; });
  });
}

void densities_in_time(const Parts& parts, Start start, Question question, In x, In t, Out out,
                       Accuracy* accuracy) {
  each_density(parts, start, question, x, t, out,
               [&](const auto& process, const Question& there, In /*position*/, In times,
                   Out values) { occupancy(process, there, times, values, accuracy); });
}

void require_spectrum(double s, std::size_t count) {
  if (!(s >= 0 && s <= 1e200)) refuse("s", s, "a real number from 0 to 1e200");
  if (count > 10'000) refuse("count", static_cast<double>(count), "a whole number from 0 to 10000");
}

}  // namespace
}  // namespace detail

using detail::absorption_distribution;
using detail::deliver_transform;
using detail::densities_in_time;
using detail::each_density;
using detail::occupancy;
using detail::process_for;
using detail::Quantity;

Model::Model(const Geometry& geometry, const Motion& motion, const Adsorption& adsorption,
             const Binding& binding)
    : Handle(detail::assemble(geometry, motion, adsorption, binding)) {}

Model::Model(const Geometry& geometry, const Motion& motion,
             const std::map<std::string, Adsorption>& adsorption,
             const std::map<std::string, Binding>& binding)
    : Handle(detail::assemble(geometry, motion, adsorption, binding)) {}

void Model::absorption_moments(int order, In starts, Out out, Accuracy* accuracy) const {
  mesh_moments(*unwrap(*this), order, starts, out, accuracy);
}

PassageTime Model::absorption_time(Start start) const {
  return PassageTime(absorption_distribution(process_for(*unwrap(*this), start, Quantity::kRate)));
}

PassageTime Model::adsorption_time(Start start) const {
  detail::Parts parts = *unwrap(*this);
  localise(parts, start);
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
  densities_in_time(*unwrap(*this), start, {Quantity::kDensity}, x, t, out, accuracy);
}

void Model::bound_density(In x, In t, Start start, Out out, Accuracy* accuracy) const {
  densities_in_time(*unwrap(*this), start, {.quantity = Quantity::kBound, .local = true}, x, t, out,
                    accuracy);
}

NeumannSeries Model::neumann_series(Start start) const {
  detail::Parts parts = *unwrap(*this);
  localise(parts, start);
  return NeumannSeries(std::make_shared<detail::Process>(std::move(parts), start));
}

std::vector<double> Model::spectrum(double s, std::size_t count) const {
  const detail::Parts& parts = *unwrap(*this);
  if (parts.pieces) return mesh_spectrum(s, count).values;
  detail::require_spectrum(s, count);
  return parts.motion->spectrum(parts.domain, s, count);
}

MeshSpectrum Model::mesh_spectrum(double s, std::size_t count) const {
  detail::require_spectrum(s, count);
  return detail::mesh_spectrum(*unwrap(*this), s, count);
}

std::map<std::string, double> Model::splitting_probability(Start start) const {
  if (unwrap(*this)->pieces) return mesh_splitting(*unwrap(*this), start);
  return {{"target", absorption_time(start).probability()}};
}

void Model::green(In x, std::span<const std::complex<double>> s, Start start,
                  std::span<std::complex<double>> out, Accuracy* accuracy) const {
  const auto answer = [&](const auto& process, const detail::Question& there, In position,
                          auto points, auto values) {
    if (process->mesh ? std::ranges::equal(position, start.coordinates())
                      : process->is_singular_at(position[0]) ||
                            (process->surface && process->surface->piles_up_at(position[0]))) {
      std::ranges::fill(values, detail::kInfinity);
    } else {
      deliver_transform(process, there, points, values, accuracy);
    }
  };
  each_density(*unwrap(*this), start, {Quantity::kDensity}, x, s, out, answer);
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
