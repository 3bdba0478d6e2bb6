// The trapezoidal rule on a vertical line is a Fourier series: it adds copies of the tilted
// function, one period apart. The filter smooths that function with a narrow kernel whose moments
// vanish, which changes nothing where it is analytic. A lower filter makes the coarser rule.
#include <array>

#include "numerics/collector.hpp"
#include "numerics/contours.hpp"

namespace renewal::detail {
namespace {

/// A period long enough, by Chernoff's bound, for the copies to be `folds` below the saddle.
/// It is in units of window.last, so that it cannot overflow.
double choose_period(const Transform& transform, const Analyticity& shape, Window window,
                     const Saddle& saddle, double folds) {
  const double s = shape.abscissa + saddle.distance;
  const double farthest = 0.875 * saddle.distance;
  if (!shape.positive) return (folds + 10) / (farthest * window.last);
  const double gaussian = std::sqrt(2 * folds) * saddle.distance / saddle.sharpness;
  const std::array<double, 6> moves{
      0,        -farthest,   -std::min(farthest, gaussian), -std::min(farthest, gaussian) / 4,
      gaussian, gaussian / 4};
  std::array<Complex64, moves.size()> points;
  std::array<Sample<double>, moves.size()> samples;
  for (std::size_t k = 0; k < moves.size(); ++k) points[k] = s + moves[k];
  transform.evaluate(points, samples);
  double later = kInfinity;
  double earlier = 1.25;  // the function vanishes before t = 0
  for (std::size_t k = 1; k < moves.size(); ++k) {
    const double rise = samples[k].value.log_modulus() - samples[0].value.log_modulus() +
                        moves[k] * (moves[k] < 0 ? window.first : window.last);
    double& side = moves[k] < 0 ? later : earlier;
    side = std::min(side, (std::max(rise, 0.0) + folds + 3) / std::abs(moves[k] * window.last));
  }
  return std::max(later, earlier);
}

/// A step from 1 down to 0 at node `centre`: the running sum of a Gaussian of that `width`.
template <class T>
std::vector<T> filter(std::size_t count, double centre, double width) {
  std::vector<T> weights(count);
  T sum = 0;
  for (std::size_t k = count; k-- > 0;) {
    const T offset = (T(static_cast<double>(k)) - centre) / width;
    sum += exp(-offset * offset);
    weights[k] = sum;
  }
  for (T& weight : weights) weight = weight / sum;
  return weights;
}

}  // namespace

template <class T>
Rule<T> filtered_line(const Transform& transform, const Analyticity& shape, Window window,
                      const Saddle& saddle, double tolerance, std::size_t most) {
  constexpr double kPi = std::numbers::pi;
  constexpr std::size_t kBatch = 4096;
  const double folds =
      Precision<T>::e_folds - std::max(3.0, Precision<double>::e_folds - shape.folds - 2);
  const double root = std::sqrt(folds);
  const double tilt = shape.abscissa + saddle.distance;
  const double step =
      2 * kPi / choose_period(transform, shape, window, saddle, folds) / window.last;
  if (!(step > 0)) return {};

  // In nodes: the band that both filters pass whole, and the width of their edges.
  const double peak = saddle.sharpness > 3 ? root * saddle.distance / saddle.sharpness : 0;
  double band = std::max(peak, transform.ringing(tilt, window.first)) / step;
  const double jumps =
      2 * window.last > shape.first_jump ? static_cast<double>(shape.jump_nodes) : 0;
  double edge = std::max(
      {2 * root / (window.first * step), band / (6 * root), jumps / (2.7 * root) - band / 2, 1.0});

  Collector<T> collector(transform, window.first);
  Rule<T> rule;
  for (;; band *= 2, edge *= 2) {
    const double needed = band + 2.7 * root * edge;
    if (!(needed < static_cast<double>(most))) return rule;
    const auto count = static_cast<std::size_t>(needed) + 1;
    while (collector.terms().size() < count) {
      const std::size_t done = collector.terms().size();
      std::vector<Complex<T>> points;
      for (std::size_t k = done; k < std::min(count, done + kBatch); ++k) {
        points.emplace_back(tilt, T(step) * static_cast<double>(k));
      }
      std::vector<Complex<T>> weights(points.size(), T(step) / Precision<T>::pi);
      if (done == 0) weights[0] = weights[0] * 0.5;
      collector.add(points, weights);
    }
    const std::vector<T> low = filter<T>(count, band + root * edge, edge);
    const std::vector<T> high = filter<T>(count, band + 1.7 * root * edge, edge);
    std::vector<Term<T>> terms = collector.terms();
    // Independent rounding errors partly cancel, so a long line is not charged for each in full.
    const double averaging = std::max(0.25, 4 / std::sqrt(static_cast<double>(count)));
    for (std::size_t k = 0; k < count; ++k) {
      terms[k].coefficient = terms[k].coefficient * high[k];
      terms[k].check = (high[k] - low[k]) / high[k];
      terms[k].noise *= averaging;
    }
    rule = Rule<T>(terms, Convergence::kFiltered);
    const auto settled = [&](double t) {
      const Outcome outcome = rule(t);
      return outcome.converged || outcome.estimate.miss() <= tolerance;
    };
    if (settled(window.first) && (saddle.sharpness > 3 || settled(window.last))) return rule;
  }
}

template Rule<double> filtered_line(const Transform&, const Analyticity&, Window, const Saddle&,
                                    double, std::size_t);
template Rule<Wide> filtered_line(const Transform&, const Analyticity&, Window, const Saddle&,
                                  double, std::size_t);

}  // namespace renewal::detail
