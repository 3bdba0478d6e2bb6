#include "numerics/chebyshev.hpp"

#include <cmath>
#include <numbers>

namespace renewal::detail {
namespace {

constexpr int kDegree = kPoints - 1;
using Matrix = std::array<Polynomial, kPoints>;

struct Bases {
  Polynomial points{};
  Matrix from_values{};  // [point][Chebyshev coefficient]
  Matrix monomials{};    // [Chebyshev polynomial][power]

  Bases() {
    for (int j = 0; j < kPoints; ++j) {
      const double angle = std::numbers::pi * (kDegree - j) / kDegree;
      points[j] = std::cos(angle);
      for (int n = 0; n < kPoints; ++n) {
        const double ends = (j % kDegree == 0 ? 0.5 : 1) * (n % kDegree == 0 ? 0.5 : 1);
        from_values[j][n] = 2 * ends * std::cos(n * angle) / kDegree;
      }
    }
    monomials[0][0] = monomials[1][1] = 1;
    for (int n = 2; n < kPoints; ++n) {
      for (int p = 0; p <= n; ++p) {
        monomials[n][p] = (p > 0 ? 2 * monomials[n - 1][p - 1] : 0) - monomials[n - 2][p];
      }
    }
  }
};

const Bases& bases() {
  static const Bases constants;
  return constants;
}

Polynomial combine_rows(const Polynomial& weights, const Matrix& rows) {
  Polynomial sum{};
  for (int row = 0; row < kPoints; ++row) {
    for (int k = 0; k < kPoints; ++k) sum[k] += weights[row] * rows[row][k];
  }
  return sum;
}

}  // namespace

const Polynomial& chebyshev_points() { return bases().points; }

Interpolant interpolate(const Polynomial& values) {
  // Taking out a constant keeps its rounding out of the higher coefficients.
  const double level = values[kPoints / 2];
  Polynomial changes = values;
  for (double& change : changes) change -= level;
  const Polynomial series = combine_rows(changes, bases().from_values);
  Interpolant result{combine_rows(series, bases().monomials),
                     std::abs(series[kDegree]) + std::abs(series[kDegree - 1])};
  result.monomials[0] += level;
  return result;
}

}  // namespace renewal::detail
