#include "numerics/quadrature.hpp"

#include "numerics/chebyshev.hpp"
#include "runtime/interrupt.hpp"

namespace renewal::detail {
namespace {

using Samples = std::array<Estimate, kPoints>;

Samples sample(const Evaluator& f, double from, double to) {
  Polynomial x = chebyshev_points();
  for (double& point : x) point = std::lerp(from, to, 0.5 * (1 + point));
  Samples samples;
  f(x, samples);
  for (Estimate& value : samples) {
    if (value.log + std::min(value.error, -0.5 * value.log) < -1e5) value = Estimate::exact(0);
  }
  return samples;
}

}  // namespace

Estimate integrate_outward(const Evaluator& f, Outward range, double tolerance) {
  constexpr int kMostPanels = 4000;
  constexpr double kNegligible = 34;  // e-folds
  const double sign = range.limit < range.from ? -1 : 1;
  double from = range.from;
  double width = 0.1;
  Estimate total = Estimate::exact(0);
  Estimate rest;  // if the function goes on falling as it did over the last panel
  for (int panel = 0; panel < kMostPanels; ++panel) {
    poll_interrupt();
    width = std::min(width, sign * (range.limit - from));
    if (width <= 0) return total + rest;
    const Samples samples = sample(f, from, from + sign * width);
    const double top = std::ranges::max(samples, {}, &Estimate::log).log;
    if (top == -kInfinity) return total;

    Polynomial values{};
    double noise = 0;
    for (int k = 0; k < kPoints; ++k) {
      values[k] = std::exp(samples[k].log - top);
      const double error = samples[k].absolute_error(top);
      noise = std::isnan(error) ? kInfinity : std::max(noise, error);
    }
    if (!(noise < 1e-3)) {
      if (width < 0.5 && !std::isnan(rest.log)) return total + rest;
      if (width < 1e-6) return {};
      width /= 2;
      continue;
    }
    const Interpolant fit = interpolate(values);
    const double mean = 0.5 * integrate(fit.monomials);
    const double log_scale = top + std::log(width);
    const double allowed = tolerance * (mean + std::exp(total.log - log_scale)) / 10 + noise;
    if (!(fit.tail <= allowed) && width > 1e-13 * (1 + std::abs(from))) {
      width /= 2;
      continue;
    }
    total = total + Estimate::from_sum(mean, fit.tail + noise, log_scale);

    const double end = samples.back().log;
    const double fall = (samples.front().log - end) / width;
    rest = fall > 0 ? Estimate{end - std::log(fall), 1e-2} : Estimate{};
    const double room = total.log - kNegligible - end;
    if (end == -kInfinity || (room > 0 && range.rise <= 0)) return total;
    from += sign * (width + (room > 0 ? room / range.rise : 0));
    if (room > 0) rest = Estimate::exact(0);
    if (fit.tail < 1e-3 * allowed + noise) width = std::min(2 * width, 50.0);
  }
  return {};
}

}  // namespace renewal::detail
