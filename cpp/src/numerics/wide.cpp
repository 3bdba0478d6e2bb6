#include "numerics/wide.hpp"

#include <array>

namespace renewal::detail {
namespace {

constexpr int kFactorials = 30;

const std::array<Wide, kFactorials>& inverse_factorials() {
  static const auto table = [] {
    std::array<Wide, kFactorials> values{1.0};
    for (int n = 1; n < kFactorials; ++n) values[n] = values[n - 1] / n;
    return values;
  }();
  return table;
}

/// expm1 for |x| < 1/2: a Taylor series at x / 32, then (1 + y)^2 - 1 five times.
Wide small_expm1(Wide x) {
  const auto& inverse = inverse_factorials();
  x *= 1.0 / 32;
  Wide sum = inverse[13];
  for (int n = 12; n > 0; --n) sum = sum * x + inverse[n];
  sum *= x;
  for (int i = 0; i < 5; ++i) sum *= sum + 2;
  return sum;
}

}  // namespace

Wide sqrt(Wide x) {
  const double root = std::sqrt(x.high);
  if (root == 0 || !std::isfinite(root)) return root;
  return Wide::ordered_sum(root, (x - Wide(root) * root).high / (2 * root));
}

Wide exp(Wide x) {
  if (!(std::abs(x.high) < 709)) return std::exp(x.high);
  const double twos = std::round(x.high / std::numbers::ln2);
  return ldexp(small_expm1(x - Precision<Wide>::ln2 * twos) + 1, static_cast<int>(twos));
}

Wide expm1(Wide x) { return std::abs(x.high) < 0.5 ? small_expm1(x) : exp(x) - 1; }

// The inverse functions take one Newton step from their double counterparts.

Wide log(Wide x) {
  if (!(x.high > 0) || std::isinf(x.high)) return std::log(x.high);
  const int twos = std::ilogb(x.high);
  return log1p(ldexp(x, -twos) - 1) + Precision<Wide>::ln2 * twos;
}

Wide log1p(Wide x) {
  if (x.high < -0.5 || x.high > 2) return log(x + 1);
  const double guess = std::log1p(x.high);
  const Wide back = expm1(Wide(guess));
  return guess + (x - back) / (back + 1);
}

Wide atan2(Wide y, Wide x) {
  const double guess = std::atan2(y.high, x.high);
  if (x.high == 0 && y.high == 0) return guess;
  const auto [sine, cosine] = sin_cos(Wide(guess));
  return guess + (y * cosine - x * sine) / (x * cosine + y * sine);
}

SinCos<Wide> sin_cos(Wide x) {
  if (!(std::abs(x.high) < 1e15)) return {std::sin(x.high), std::cos(x.high)};
  const auto& inverse = inverse_factorials();
  const double quarters = std::round(x.high / (std::numbers::pi / 2));
  const Wide angle = x - Precision<Wide>::pi * (quarters / 2);
  const Wide square = -angle * angle;
  Wide sine = inverse[27];
  for (int n = 25; n > 0; n -= 2) sine = sine * square + inverse[n];
  sine *= angle;
  const Wide cosine = sqrt(1 - sine * sine);
  switch (static_cast<long long>(quarters) & 3) {
    case 0:
      return {sine, cosine};
    case 1:
      return {cosine, -sine};
    case 2:
      return {-sine, -cosine};
    default:
      return {-cosine, sine};
  }
}

}  // namespace renewal::detail
