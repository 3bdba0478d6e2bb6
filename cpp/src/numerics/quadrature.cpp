#include "numerics/quadrature.hpp"

#include "numerics/chebyshev.hpp"
#include "runtime/interrupt.hpp"

namespace renewal::detail {

Estimate integrate_outward(const Evaluator& f, double from, double limit, double width,
                           double tolerance) {
  constexpr int kMostPanels = 4000;
  const double sign = limit < from ? -1 : 1;
  Estimate total = Estimate::exact(0);
  for (int panel = 0; panel < kMostPanels; ++panel) {
    poll_interrupt();
    const bool last = width >= sign * (limit - from);
    if (last) width = sign * (limit - from);
    Polynomial x = chebyshev_points();
    for (double& point : x) point = from + sign * 0.5 * width * (1 + point);
    std::array<Estimate, kPoints> samples;
    f(x, samples);
    const double top = std::ranges::max(samples, {}, &Estimate::log).log;
    if (top == -kInfinity) return total;

    Polynomial values{};
    double noise = 0;
    for (int k = 0; k < kPoints; ++k) {
      values[k] = std::exp(samples[k].log - top);
      noise = std::max(noise, samples[k].absolute_error(top));
    }
    const Interpolant fit = interpolate(values);
    const double mean = 0.5 * integrate(fit.monomials);
    const double log_scale = top + std::log(width);
    const double allowed = tolerance * (mean + std::exp(total.log - log_scale)) / 10 + noise;
    if (!(fit.tail <= allowed) && width > 1e-13 * (1 + std::abs(from))) {
      width /= 2;
      continue;
    }
    if (std::isnan(mean)) return {};
    total = total + Estimate::from_sum(mean, fit.tail + noise, log_scale);

    // What is left, if the function goes on falling as it did over this panel.
    const double fall = (samples.front().log - samples.back().log) / width;
    const Estimate rest{fall > 0 ? samples.back().log - std::log(fall) : kInfinity, kInfinity};
    if (rest.log < total.log - 32) return total;
    if (last) return fall > 0 ? total + Estimate{rest.log, 1e-3} : Estimate{total.log, kInfinity};
    from += sign * width;
    if (fit.tail < 1e-3 * allowed + noise) width *= 2;
  }
  return {total.log, kInfinity};
}

}  // namespace renewal::detail
