// A particle that has not yet tumbled arrives at sharp times. These fronts put point masses and
// jumps into every curve. The masses are taken out of the transform and added back in time. The
// jumps are left to a long filtered line, which is exact at a distance and says where it is not.
#include "numerics/inverter.hpp"
#include "theory/collisions.hpp"
#include "theory/curve.hpp"

namespace renewal::detail {
namespace {

/// A line resolves the fronts of this many laps of the interval.
constexpr int kLaps = 300;
/// Past this many mean runs, fronts have died away.
constexpr double kRuns = 25;
/// At a kink, more nodes gain so little that integrals stop at this error.
constexpr double kKinkError = 2e-5;

/// Point masses that lie a lap apart.
struct Train {
  double first;
  std::vector<double> masses;
};

/// The chance that the question counts collision n + 1, if no wait takes time.
Series counted_collisions(const Process& process, const Question& question, std::size_t length) {
  const Complex64 sudden = 1e300;
  Release<double> release;
  process.binding->release({&sudden, 1}, {&release, 1});
  const auto at_once = [](const Scaled64& part) {
    return part.log_modulus() < -35 ? 0.0 : part.value().re;
  };
  const double absorb = question.adsorptions ? 1 : at_once(release.absorb);
  if (absorb == 0) return {};
  Series first(length);
  Series stick(length);
  Series loop(length);
  for (std::size_t n = 0; n < length; ++n) {
    const double chance = chance_of_bounces(process.bounces, static_cast<double>(n));
    first[n] = chance * absorb;
    if (n + 1 == length) break;
    stick[n + 1] = chance;
    loop[n + 1] = chance * at_once(release.desorb);
  }
  if (process.start.is_bound()) {
    std::ranges::fill(first, Scaled64());
    first[0] = absorb;
  }
  if (at_once(release.desorb) > 0) {
    const Series repeats = geometric_sum(loop, 1);
    first = first * repeats;
    stick = stick * repeats;
  }
  for (int k = 0; k < question.returns; ++k) first = first * stick;
  return first;
}

std::vector<Train> point_masses(const Process& process, const Question& question, double lap) {
  if (!question.is_about_time() || process.start.is_uniform()) return {};
  const MotionTraits& motion = process.motion->traits;
  const double laps = std::min<double>(kLaps, 3 * kRuns / (motion.tumble_rate * lap));
  const Series counted = counted_collisions(process, question, static_cast<std::size_t>(laps) + 1);
  std::vector<Train> trains{{0}};
  if (!process.start.is_bound()) {
    const double x = process.start.position();
    trains[0].first = x / motion.speed;
    if (lap < kInfinity) trains.push_back({(2 * process.domain->traits.far - x) / motion.speed});
  }
  // A little of each mass stays, so that rounding cannot make the rest negative.
  const double share = (process.start.is_bound() ? 1 : 0.5) * (1 - 1e-9);
  for (Train& train : trains) {
    for (double time = train.first; const Scaled64& chance : counted) {
      train.masses.push_back(share * chance.value().re * std::exp(-motion.tumble_rate * time));
      time += lap;
    }
    while (!train.masses.empty() && train.masses.back() < 1e-280) train.masses.pop_back();
  }
  std::erase_if(trains, [](const Train& train) { return train.masses.empty(); });
  return trains;
}

/// The time from the first front that a question can see to the next.
double next_front(const Process& process, const Question& question, double travel) {
  const double start = process.start_distance();
  const double x = question.quantity == Quantity::kDensity ? question.position : 0;
  const double lap = 2 * process.domain->traits.far;
  double next = kInfinity;
  for (const double way : {std::abs(start - x), start + x}) {
    for (const double distance : {way, lap - way, lap + way}) {
      const double time = distance / process.motion->traits.speed;
      if (time > travel * (1 + 1e-14)) next = std::min(next, time - travel);
    }
  }
  return next;
}

/// A solution without its point masses.
class Continuous final : public Transform {
 public:
  Continuous(const std::shared_ptr<const Process>& process, Question question,
             std::vector<Train> trains, double lap)
      : whole_(process, question, true),
        quantity_(question.quantity),
        trains_(std::move(trains)),
        lap_(lap),
        onset_(whole_.onset()),
        first_jump_(next_front(*process, question, whole_.travel())) {}

  void evaluate(std::span<const Complex64> s, std::span<Sample<double>> out) const override {
    sample(s, out);
  }
  void evaluate(std::span<const Complex<Wide>> s, std::span<Sample<Wide>> out) const override {
    sample(s, out);
  }
  [[nodiscard]] Analyticity analyticity() const override {
    Analyticity shape = whole_.analyticity();
    shape.folds = 20;
    shape.first_jump = first_jump_;
    return shape;
  }
  [[nodiscard]] double ringing(double tilt, double t) const override {
    return whole_.ringing(tilt, t);
  }

 private:
  template <class T>
  void sample(std::span<const Complex<T>> s, std::span<Sample<T>> out) const {
    whole_.evaluate(s, out);
    if (trains_.empty()) return;
    const Sample<T> all{-masses(Complex<T>()), kNaN, 4};
    for (std::size_t k = 0; k < s.size(); ++k) {
      Sample<T> part{masses(s[k]), kNaN, 4 + size(s[k]) * onset_};
      if (quantity_ == Quantity::kRemaining) {
        part = part + all;
      } else {
        part.value = -part.value;
      }
      if (quantity_ != Quantity::kRate) part.value = part.value / s[k];
      out[k] = out[k] + part;
    }
  }

  template <class T>
  [[nodiscard]] Scaled<T> masses(const Complex<T>& s) const {
    Scaled<T> step = lap_ < kInfinity ? Scaled<T>(1.0, s * -lap_) : 0.0;
    if (std::abs(narrow(step.exponent.re)) < 200) step = step.value();
    Scaled<T> total;
    for (const Train& train : trains_) {
      Scaled<T> sum;
      for (std::size_t n = train.masses.size(); n-- > 0;) sum = sum * step + train.masses[n];
      total = total + sum * Scaled<T>(1.0, s * (onset_ - train.first));
    }
    return total;
  }

  Solution whole_;
  Quantity quantity_;
  std::vector<Train> trains_;
  double lap_;
  double onset_;
  double first_jump_;
};

class FrontCurve final : public Curve {
 public:
  FrontCurve(const std::shared_ptr<const Process>& process, Question question)
      : question_(question),
        rate_(process->motion->traits.tumble_rate),
        lap_(2 * process->domain->traits.far / process->motion->traits.speed),
        trains_(point_masses(*process, question, lap_)),
        smooth_(whole_curve(process, question)),
        sharp_(std::make_unique<Continuous>(process, question, trains_, lap_),
               kMargin * process->contract()) {
    const Solution solution(process, question, true);
    onset_ = solution.onset();
    fading_ = rate_ + solution.abscissa();
    if (question.quantity == Quantity::kRemaining) mass_ = {solution.mass().log_modulus(), 1e-15};
    // The half-line has no front after the first, but for that of a density.
    if (std::isinf(lap_))
      horizon_ = question.quantity == Quantity::kDensity
                     ? kInfinity
                     : 4 * process->start_distance() / process->motion->traits.speed;
  }

  void operator()(std::span<const double> t, std::span<Estimate> out,
                  double tolerance) const override {
    const auto has_fronts = [&](std::size_t i) { return fading_ * t[i] < kRuns; };
    const auto is_sharp = [&](std::size_t i) {
      return has_fronts(i) && t[i] > onset_ && t[i] < horizon_;
    };
    evaluate_where(t, out, std::not_fn(is_sharp),
                   [&](auto times, auto values) { (*smooth_)(times, values, tolerance); });
    const bool integral =
        question_.quantity == Quantity::kFinished || question_.quantity == Quantity::kRemaining;
    const auto invert = [&](const auto& wanted, double aim) {
      evaluate_where(t, out, wanted, [&](std::span<double> times, std::span<Estimate> values) {
        std::vector<double> since(times.begin(), times.end());
        for (double& time : since) time -= onset_;
        sharp_(since, values, aim);
        for (std::size_t i = 0; integral && i < times.size(); ++i)
          values[i] = values[i] + masses(times[i], true);
      });
    };
    invert(is_sharp, integral ? kInfinity : tolerance);
    if (integral)
      invert([&](std::size_t i) { return is_sharp(i) && !(out[i].miss() <= kKinkError); },
             kKinkError);

    for (std::size_t i = 0; i < t.size(); ++i) {
      if (integral && t[i] == onset_ && onset_ > 0) {
        out[i] = question_.quantity == Quantity::kFinished ? masses(t[i], false)
                                                           : mass_ - masses(t[i], false);
      }
      if (!has_fronts(i) || t[i] < kLaps * lap_) continue;
      // Too many fronts to resolve: they may change the value by the share of paths that make them.
      const double runs = rate_ * t[i];
      const double steps = integral ? (1 - std::min(0.0, out[i].log)) * lap_ / t[i] : 1;
      out[i].error += std::exp(-runs) * (1 + runs) * std::min(1.0, steps);
    }
  }

 private:
  /// Those up to t or, `as_asked` about what remains, those after it.
  [[nodiscard]] Estimate masses(double t, bool as_asked) const {
    const bool later = as_asked && question_.quantity == Quantity::kRemaining;
    double sum = 0;
    for (const Train& train : trains_) {
      for (std::size_t n = 0; n < train.masses.size(); ++n) {
        const double time = n == 0 ? train.first : train.first + static_cast<double>(n) * lap_;
        if ((time > t) == later) sum += train.masses[n];
      }
    }
    return {std::log(sum), 2e-9};
  }

  Question question_;
  double rate_;
  double lap_;
  std::vector<Train> trains_;
  std::unique_ptr<const Curve> smooth_;
  Inverter sharp_;
  double horizon_ = kLaps * lap_;
  double onset_ = 0;
  double fading_ = 0;  ///< The rate at which fronts fade against the rest.
  Estimate mass_;
};

}  // namespace

std::unique_ptr<const Curve> front_curve(const std::shared_ptr<const Process>& process,
                                         Question question) {
  if (vanishes(*process, question)) return whole_curve(process, question);
  return std::make_unique<FrontCurve>(process, question);
}

}  // namespace renewal::detail
