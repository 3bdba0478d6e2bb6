#include "theory/solution.hpp"

#include "theory/analyticity.hpp"

namespace renewal::detail {
namespace {

/// By how much a sum has magnified the relative errors of a term.
template <class T>
double cancellation(const Scaled<T>& term, const Scaled<T>& sum) {
  if (term.is_zero()) return 0;
  return std::min(size((term / sum).value()), 1 / Precision<T>::epsilon);
}

}  // namespace

Solution::Solution(std::shared_ptr<const Process> process, Question question, bool from_onset)
    : process_(std::move(process)), question_(question), shift_(from_onset ? onset() : 0) {}

double Solution::onset() const {
  const LawTraits& wait = process_->binding->wait;
  return is_about_time() && !question_.adsorptions && std::isfinite(wait.onset) ? wait.onset : 0;
}

double Solution::end() const {
  const Process& process = *process_;
  const bool sticks = process.has_threshold() &&
                      (!process.start.is_bound() || process.loops() || question_.returns > 0);
  const double wait = process.binding->wait.end;
  if (question_.quantity > Quantity::kBound || process.starts_off_target() || sticks ||
      (process.loops() && wait > 0)) {
    return kInfinity;
  }
  return question_.adsorptions ? 0 : wait;
}

bool Solution::has_pole() const {
  switch (question_.quantity) {
    case Quantity::kFinished:
      return true;
    case Quantity::kBound:
      return process_->binding->stuck > 0;
    case Quantity::kFree:
    case Quantity::kDensity:
      return process_->threshold->is_never();
    default:
      return false;
  }
}

double Solution::abscissa() const {
  if (has_pole()) return 0;
  const Process& process = *process_;
  const bool only_waits = process.start.is_bound() && !process.loops() && question_.returns == 0;
  double rightmost = only_waits ? -kInfinity : process.cycle_abscissa();
  if (process.starts_off_target() || question_.quantity == Quantity::kDensity) {
    rightmost = std::max(rightmost, process.excursion->abscissa());
  }
  if (question_.quantity == Quantity::kBound) {
    return std::max(rightmost, process.binding->wait.abscissa);
  }
  const bool absorbs = is_about_time() && !question_.adsorptions;
  return absorbs ? std::max(rightmost, process.binding->absorb.abscissa) : rightmost;
}

Analyticity Solution::analyticity() const {
  const Process& process = *process_;
  double rightmost = abscissa();
  // A law of bounded support has no singularity, and any point will do.
  if (std::isinf(rightmost)) rightmost = -3 / process.binding->wait.end;
  const bool singular = question_.quantity == Quantity::kDensity && question_.returns == 0 &&
                        !question_.after_release && process.is_singular_at(question_.position);
  const auto trusted = [](const LawTraits& law) {
    return std::isinf(law.end) ? law.trusted_log : -kInfinity;
  };
  return {
      .abscissa = rightmost,
      .opening = safe_opening(process, rightmost),
      .tame = is_tame(process, 1 + question_.returns),
      .wide = process.is_formula(),
      .positive = !singular,
      .trusted_log = std::max(trusted(process.threshold->traits), trusted(process.binding->wait))};
}

double Solution::ringing(double tilt, double t) const {
  return ringing_frequency(*process_, tilt, t);
}

double Solution::bare_cut() const {
  // In unbounded space the free chance has a pole or nearly one, and the density never has.
  const bool bounded = process_->domain->is_bounded();
  const bool pole = question_.quantity == Quantity::kFree      ? has_pole() || !bounded
                    : question_.quantity == Quantity::kDensity ? has_pole() && bounded
                                                               : has_pole();
  return pole || abscissa() < 0 ? 0 : bare_cut_.get([&] { return bare_cut_length(*process_); });
}

/// The factor by which `returns` further releases multiply the adsorptions.
template <class T>
Scaled<T> Solution::repeats(const Cycle<T>& cycle) const {
  return power(cycle.stick.value / cycle.denominator, question_.returns);
}

template <class T>
Sample<T> Solution::rate(const Complex<T>& s, const Cycle<T>& cycle) const {
  Sample<T> result{question_.adsorptions ? cycle.first / cycle.denominator : cycle.absorbed(), kNaN,
                   cycle.noise};
  if (question_.after_release) {
    result.value = result.value * cycle.loop();
  } else if (question_.returns > 0) {
    result.value = result.value * repeats(cycle);
    result.noise *= 1 + question_.returns;
  } else if (!question_.adsorptions && process_->threshold->traits.has_complement &&
             process_->binding->wait.has_complement) {
    const Complex<T> value = result.value.value();
    result.deficit = size(value) < 0.5 ? 1 - value : cycle.deficit().value();
  }
  if (shift_ > 0) {
    const Complex<T> advance = s * shift_;
    const Scaled<T> shifted = result.value * Scaled<T>(1.0, advance);
    result.deficit = size(advance) < 1 ? result.deficit - result.value.value() * expm1(advance)
                                       : result.deficit * 0 + (1 - shifted.value());
    result.value = shifted;
    result.noise += size(advance);
  }
  return result;
}

template <class T>
const Solution::Total<T>& Solution::total() const {
  return std::get<Lazy<Total<T>>>(totals_).get([&] {
    const Sample<T> at_rest = rate<T>(0.0, process_->at<T>(0.0));
    return Total<T>{at_rest.value, at_rest.deficit};
  });
}
template const Solution::Total<double>& Solution::total() const;

template <class T>
Sample<T> Solution::remaining(const Complex<T>& s, const Sample<T>& rate) const {
  const auto& [mass, lost] = total<T>();
  const bool by_deficit = size(lost) < 0.5 && size(rate.deficit) < 10;
  const Scaled<T> constant = by_deficit ? Scaled<T>(lost) : mass;
  const Scaled<T> rest = by_deficit ? Scaled<T>(rate.deficit - lost) : mass - rate.value;
  const bool underflow = by_deficit && size(rate.deficit) < 1e-295;
  return {rest / s, kNaN,
          underflow ? 1 / Precision<T>::epsilon : rate.noise * (1 + cancellation(constant, rest))};
}

template <class T>
Sample<T> Solution::occupancy(const Complex<T>& s, const Cycle<T>& cycle) const {
  const bool bound = question_.quantity == Quantity::kBound;
  Scaled<T> staying = bound ? cycle.release.lingering : cycle.not_stick;
  double noise = cycle.noise * (1 + question_.returns);
  if (!(bound ? process_->binding->wait : process_->threshold->traits).has_complement) {
    noise += 2 * cancellation<T>(1.0, staying);
  }
  if (question_.after_release) staying = staying * cycle.loop();
  const Scaled<T> adsorptions = cycle.first / cycle.denominator;
  if (bound) return {adsorptions * repeats(cycle) * staying / s, kNaN, noise};

  const bool first = question_.returns == 0;
  const Scaled<T> releases =
      (first ? cycle.released
             : adsorptions * power(cycle.stick.value / cycle.denominator, question_.returns - 1)) /
      cycle.denominator;
  Scaled<T> before;
  Scaled<T> after;
  if (question_.quantity == Quantity::kFree) {
    before = cycle.miss / s;
    after = releases * staying / s;
  } else {
    Presence<T> presence;
    process_->excursion->presence({&s, 1}, question_.position, {&presence, 1});
    // The discounted local time from a release to the next adsorption.
    const Scaled<T> local_time = size(s) + size(cycle.multiplier) == 0
                                     ? Scaled<T>(process_->threshold->mean())
                                     : staying / cycle.multiplier;
    before = presence.direct;
    if (first && !question_.after_release)
      noise += std::min(presence.noise, 1 / Precision<T>::epsilon);
    if (!releases.is_zero() && !local_time.is_zero())
      after = releases * local_time * presence.source;
  }
  if (!first || question_.after_release) return {after, kNaN, noise};
  const Scaled<T> sum = before + after;
  return {sum, kNaN, noise * std::max(1.0, cancellation(before, sum))};
}

template <class T>
void Solution::sample(std::span<const Complex<T>> s, std::span<Sample<T>> out) const {
  const Quantity quantity = question_.quantity;
  std::vector<Complex<T>> moved;
  if (quantity != Quantity::kRate && quantity != Quantity::kDensity &&
      std::ranges::count(s, Complex<T>()) > 0) {
    // These are quotients by s, whose zero a contour round a negative abscissa may happen to hit.
    moved.assign(s.begin(), s.end());
    std::ranges::replace(moved, Complex<T>(), Complex<T>(-1e-40 * analyticity().abscissa));
    s = moved;
  }
  const std::vector<Cycle<T>> cycles = process_->cycles(s);
  for (std::size_t k = 0; k < s.size(); ++k) {
    out[k] = is_about_time() ? rate(s[k], cycles[k]) : occupancy(s[k], cycles[k]);
    if (quantity == Quantity::kRate) {
      if (size(out[k].deficit) < 1e-295 && size(s[k]) > 0) out[k].deficit = kNaN;
    } else if (quantity == Quantity::kFinished) {
      out[k] = {out[k].value / s[k], kNaN, out[k].noise};
    } else if (quantity == Quantity::kRemaining) {
      out[k] = remaining(s[k], out[k]);
    }
  }
}

void Solution::evaluate(std::span<const Complex<double>> s, std::span<Sample<double>> out) const {
  sample(s, out);
}

void Solution::evaluate(std::span<const Complex<Wide>> s, std::span<Sample<Wide>> out) const {
  sample(s, out);
}

}  // namespace renewal::detail
