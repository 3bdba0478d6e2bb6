// Elementary functions of a vector of doubles. xsimd's own exp and sincos divide, branch and
// convert lane by lane, and these take half the time. The namespace has no name, so that each
// instruction set keeps its own copy.
#pragma once

#include <cstdint>
#include <xsimd/xsimd.hpp>

namespace renewal::detail {
namespace {

using Batch = xsimd::batch<double>;

/// Adding this leaves the nearest whole number in the low bits.
constexpr double kRounder = 0x1.8p52;

/// The sum of x^k index! / (index + 2k)! up to the factorial of `last`: cosh and sinh, in the
/// square.
template <int index, int last>
[[gnu::always_inline]] inline Batch taylor(const Batch& x, double coefficient = 1) {
  if constexpr (index + 2 > last) {
    return Batch(coefficient);
  } else {
    const Batch rest = taylor<index + 2, last>(x, coefficient / ((index + 1) * (index + 2)));
    return xsimd::fma(rest, x, Batch(coefficient));
  }
}

/// 2^n, from n + kRounder.
inline Batch power_of_two(const Batch& rounded) {
  using Bits = xsimd::batch<std::uint64_t>;
  return __builtin_bit_cast(Batch, (__builtin_bit_cast(Bits, rounded) + Bits(1023)) << 52);
}

/// exp(x) / 2^n for the nearest n. It sets `rounded` to n + kRounder.
[[gnu::always_inline]] inline Batch reduced_exp(const Batch& x, Batch& rounded) {
  rounded = xsimd::fma(x, Batch(1.4426950408889634), Batch(kRounder));
  const Batch twos = rounded - Batch(kRounder);
  // ln 2 in two parts, the first short enough for an exact product.
  Batch rest = xsimd::fnma(twos, Batch(0x1.62e42feep-1), x);
  rest = xsimd::fnma(twos, Batch(0x1.a39ef35793c76p-33), rest);
  const Batch square = rest * rest;
  return xsimd::fma(rest, taylor<1, 13>(square), taylor<0, 13>(square));
}

/// For any x. The power of two is applied in halves, to reach subnormal results and infinity.
[[gnu::always_inline]] inline Batch exponential(const Batch& x) {
  const Batch rounder(kRounder);
  const Batch low(-750.0);
  const Batch high(710.0);
  Batch rounded;
  const Batch mantissa =
      reduced_exp(xsimd::select(x < low, low, xsimd::select(x > high, high, x)), rounded);
  const Batch half = xsimd::fma(rounded - rounder, Batch(0.5), rounder);
  return mantissa * power_of_two(half) * power_of_two(rounded - half + rounder);
}

struct Rotation {
  Batch sine;
  Batch cosine;
};

struct Phase {
  Batch rest;  ///< Within pi / 2 of 0.
  Batch sign;  ///< Of the half turns that were taken out.
};

[[gnu::always_inline]] inline Phase reduced_phase(const Batch& phase) {
  using Bits = xsimd::batch<std::uint64_t>;
  const Batch rounded = xsimd::fma(phase, Batch(0.3183098861837907), Batch(kRounder));
  const Batch turns = rounded - Batch(kRounder);
  // pi in two parts, the first short enough for an exact product.
  const Batch rest = xsimd::fnma(turns, Batch(0x1.921fb544p1), phase);
  return {xsimd::fnma(turns, Batch(0x1.0b4611a626331p-33), rest),
          Batch(1.0) | __builtin_bit_cast(Batch, __builtin_bit_cast(Bits, rounded) << 63)};
}

[[gnu::always_inline]] inline Rotation rotate_little(const Batch& length, const Batch& rest) {
  const Batch square = -rest * rest;
  return {length * rest * taylor<1, 21>(square), length * taylor<0, 21>(square)};
}

/// length times the sine and cosine of a phase, with an absolute error near that of the phase.
[[gnu::always_inline]] inline Rotation rotate(const Batch& length, const Batch& phase) {
  const auto [rest, sign] = reduced_phase(phase);
  return rotate_little(length * sign, rest);
}

/// The sum of x^k / (index + 2k) up to a denominator of `last`: atanh, in the square.
template <int index, int last>
[[gnu::always_inline]] inline Batch odd_reciprocals(const Batch& x) {
  if constexpr (index == last) {
    return Batch(1.0 / index);
  } else {
    return xsimd::fma(odd_reciprocals<index + 2, last>(x), x, Batch(1.0 / index));
  }
}

/// For a normal x above 0.
[[gnu::always_inline]] inline Batch logarithm(const Batch& x) {
  using Bits = xsimd::batch<std::uint64_t>;
  // The offset leaves a factor within sqrt(2) of 1.
  const Bits biased = (__builtin_bit_cast(Bits, x) + Bits(0x00095f619980c433)) >> 52;
  const Batch factor =
      __builtin_bit_cast(Batch, __builtin_bit_cast(Bits, x) - ((biased - Bits(1023)) << 52));
  const Batch twos = __builtin_bit_cast(Batch, biased + __builtin_bit_cast(Bits, Batch(kRounder))) -
                     Batch(kRounder + 1023);
  const Batch ratio = (factor - Batch(1.0)) / (factor + Batch(1.0));
  return xsimd::fma(twos, Batch(0.6931471805599453),
                    (ratio + ratio) * odd_reciprocals<1, 21>(ratio * ratio));
}

/// atan2, as a multiple of pi / 8 and a remainder of at most pi / 16.
[[gnu::always_inline]] inline Batch angle(const Batch& re, const Batch& im) {
  constexpr double kEighth = 0.39269908169872414;
  const Batch zero(0.0);
  const Batch large = xsimd::max(xsimd::abs(re), xsimd::abs(im));
  const Batch small = xsimd::min(xsimd::abs(re), xsimd::abs(im));
  const auto past_one = small > large * Batch(0.198912367379658);
  const auto past_two = small > large * Batch(0.6681786379192989);
  const Batch slope = xsimd::select(past_two, Batch(1.0),
                                    xsimd::select(past_one, Batch(0.41421356237309503), zero));
  const Batch rest = xsimd::fnma(slope, large, small) / xsimd::fma(slope, small, large);
  Batch turned = xsimd::fma(
      rest, odd_reciprocals<1, 23>(-rest * rest),
      xsimd::select(past_two, Batch(2 * kEighth), xsimd::select(past_one, Batch(kEighth), zero)));
  turned = xsimd::select(xsimd::abs(im) > xsimd::abs(re), Batch(4 * kEighth) - turned, turned);
  turned = xsimd::select(re < zero, Batch(8 * kEighth) - turned, turned);
  return xsimd::select(im < zero, -turned, turned);
}

}  // namespace
}  // namespace renewal::detail
