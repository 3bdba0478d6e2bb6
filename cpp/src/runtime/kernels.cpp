// Compiled once for each instruction set, with RENEWAL_KERNELS naming the result. The build also
// renames the xsimd namespace each time: the linker keeps one copy of an inline function, and a
// copy with AVX in it must not be the one that the baseline calls. For the same reason this file
// uses nothing from the standard library that has a body.
#include "runtime/kernels.hpp"

#include <cstdint>
#include <xsimd/xsimd.hpp>

namespace renewal::detail {
namespace {

using Batch = xsimd::batch<double>;

double total(const Batch& batch) {
  double lanes[Batch::size];  // NOLINT(*-avoid-c-arrays)
  batch.store_unaligned(lanes);
  for (std::size_t half = Batch::size / 2; half > 0; half /= 2) {
    for (std::size_t k = 0; k < half; ++k) lanes[k] += lanes[k + half];
  }
  return lanes[0];
}

// xsimd's own exp and sincos divide, branch and convert lane by lane. These take half the time.

/// Adding this leaves the nearest whole number in the low bits.
constexpr double kRounder = 0x1.8p52;

/// The sum of x^k index! / (index + 2k)! up to the factorial of `last`: cosh and sinh, in the
/// square.
template <int index, int last>
Batch taylor(const Batch& x, double coefficient = 1) {
  if constexpr (index + 2 > last) {
    return Batch(coefficient);
  } else {
    const Batch rest = taylor<index + 2, last>(x, coefficient / ((index + 1) * (index + 2)));
    return xsimd::fma(rest, x, Batch(coefficient));
  }
}

/// 2^n, from n + kRounder.
Batch power_of_two(const Batch& rounded) {
  using Bits = xsimd::batch<std::uint64_t>;
  return __builtin_bit_cast(Batch, (__builtin_bit_cast(Bits, rounded) + Bits(1023)) << 52);
}

/// exp(x) / 2^n for the nearest n. It sets `rounded` to n + kRounder.
inline Batch reduced_exp(const Batch& x, Batch& rounded) {
  rounded = xsimd::fma(x, Batch(1.4426950408889634), Batch(kRounder));
  const Batch twos = rounded - Batch(kRounder);
  // ln 2 in two parts, the first short enough for an exact product.
  Batch rest = xsimd::fnma(twos, Batch(0x1.62e42feep-1), x);
  rest = xsimd::fnma(twos, Batch(0x1.a39ef35793c76p-33), rest);
  const Batch square = rest * rest;
  return xsimd::fma(rest, taylor<1, 13>(square), taylor<0, 13>(square));
}

/// For any x. The power of two is applied in halves, to reach subnormal results and infinity.
inline Batch exponential(const Batch& x) {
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

/// length times the sine and cosine of a phase, with an absolute error near that of the phase.
Rotation rotate(const Batch& length, const Batch& phase) {
  const Batch rounder(kRounder);
  const Batch turns = xsimd::fma(phase, Batch(0.3183098861837907), rounder) - rounder;
  // pi in two parts, the first short enough for an exact product.
  Batch rest = xsimd::fnma(turns, Batch(0x1.921fb544p1), phase);
  rest = xsimd::fnma(turns, Batch(0x1.0b4611a626331p-33), rest);
  const Batch half = turns * Batch(0.5);
  const Batch sized = xsimd::select((half + rounder) - rounder == half, length, -length);
  const Batch square = -rest * rest;
  return {sized * rest * taylor<1, 21>(square), sized * taylor<0, 21>(square)};
}

ExponentialSums sum_exponentials(const double* columns, std::size_t count, double t) {
  const Batch time(t);
  Batch value(0.0);
  Batch check_re(0.0);
  Batch check_im(0.0);
  Batch scale(0.0);
  Batch noise(0.0);
  for (std::size_t k = 0; k < count; k += Batch::size) {
    const auto at = [&](Column column) {
      return Batch::load_unaligned(columns + column * count + k);
    };
    const Batch growth = xsimd::fma(at(kRateRe), time, at(kLogRe));
    const auto dead = growth < Batch(-50.0);
    if (xsimd::all(dead)) continue;
    // A term too large for a double need only stay far too large.
    const Batch most(700.0);
    Batch rounded;
    const Batch mantissa = reduced_exp(xsimd::select(growth > most, most, growth), rounded);
    const Batch length = xsimd::select(dead, Batch(0.0), mantissa * power_of_two(rounded));
    const auto [sine, cosine] =
        rotate(length, xsimd::select(dead, Batch(0.0), xsimd::fma(at(kRateIm), time, at(kLogIm))));
    const Batch re = xsimd::fms(at(kUnitRe), cosine, at(kUnitIm) * sine);
    const Batch im = xsimd::fma(at(kUnitRe), sine, at(kUnitIm) * cosine);
    const Batch size = xsimd::abs(re) + xsimd::abs(im);
    value += re;
    check_re = xsimd::fma(re, at(kCheck), check_re);
    check_im = xsimd::fma(im, at(kCheck), check_im);
    scale += size;
    noise = xsimd::fma(size, at(kNoise), noise);
  }
  return {total(value), total(check_re), total(check_im), total(scale), total(noise)};
}

void exponentiate(double* values, std::size_t count) {
  std::size_t k = 0;
  for (; k + Batch::size <= count; k += Batch::size) {
    exponential(Batch::load_unaligned(values + k)).store_unaligned(values + k);
  }
  if (k == count) return;
  double rest[Batch::size] = {};  // NOLINT(*-avoid-c-arrays)
  for (std::size_t i = k; i < count; ++i) rest[i - k] = values[i];
  exponential(Batch::load_unaligned(rest)).store_unaligned(rest);
  for (std::size_t i = k; i < count; ++i) values[i] = rest[i - k];
}

}  // namespace

extern const Kernels RENEWAL_KERNELS;
const Kernels RENEWAL_KERNELS{RENEWAL_KERNELS_NAME, sum_exponentials, exponentiate};

}  // namespace renewal::detail
