// Interpolation at 16 Chebyshev points of [-1, 1].
#pragma once

#include <array>

namespace renewal::detail {

inline constexpr int kPoints = 16;
using Polynomial = std::array<double, kPoints>;

/// The extrema of T_15, in ascending order. They include both ends.
const Polynomial& chebyshev_points();

struct Interpolant {
  Polynomial monomials;  ///< From the constant term on.
  double tail;           ///< Size of the last Chebyshev coefficients: the error, roughly.
};

Interpolant interpolate(const Polynomial& values);

/// Estrin's scheme, whose products do not wait for each other.
inline double evaluate(const Polynomial& c, double x) {
  const double x2 = x * x;
  const double x4 = x2 * x2;
  const auto cubic = [&](int k) { return (c[k] + c[k + 1] * x) + (c[k + 2] + c[k + 3] * x) * x2; };
  return (cubic(0) + cubic(4) * x4) + (cubic(8) + cubic(12) * x4) * (x4 * x4);
}

/// The integral of x^power times the polynomial.
inline double integrate(const Polynomial& c, int power = 0) {
  double sum = 0;
  for (int k = power % 2; k < kPoints; k += 2) sum += c[k] * 2 / (k + power + 1);
  return sum;
}

}  // namespace renewal::detail
