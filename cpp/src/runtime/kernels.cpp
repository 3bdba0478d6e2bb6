// Compiled once for each instruction set, with RENEWAL_KERNELS naming the result. The build also
// renames the xsimd namespace each time: the linker keeps one copy of an inline function, and a
// copy with AVX in it must not be the one that the baseline calls. For the same reason this file
// uses nothing from the standard library that has a body.
#include "runtime/kernels.hpp"

#include <xsimd/xsimd.hpp>

namespace renewal::detail {
namespace {

using Batch = xsimd::batch<double>;

double total(const Batch& batch) {
  double lanes[Batch::size];  // NOLINT(*-avoid-c-arrays)
  batch.store_unaligned(lanes);
  double sum = 0;
  for (const double lane : lanes) sum += lane;
  return sum;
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
    const auto dead = growth < Batch(-60.0);
    if (xsimd::all(dead)) continue;
    const Batch zero(0.0);
    const Batch length = xsimd::select(dead, zero, xsimd::exp(xsimd::select(dead, zero, growth)));
    const auto [sine, cosine] =
        xsimd::sincos(xsimd::select(dead, zero, xsimd::fma(at(kRateIm), time, at(kLogIm))));
    const Batch re = length * (at(kUnitRe) * cosine - at(kUnitIm) * sine);
    const Batch im = length * (at(kUnitRe) * sine + at(kUnitIm) * cosine);
    const Batch size = xsimd::abs(re) + xsimd::abs(im);
    value += re;
    check_re += re * at(kCheck);
    check_im += im * at(kCheck);
    scale += size;
    noise += size * at(kNoise);
  }
  return {total(value), total(check_re), total(check_im), total(scale), total(noise)};
}

void exponentiate(double* values, std::size_t count) {
  std::size_t k = 0;
  for (; k + Batch::size <= count; k += Batch::size) {
    xsimd::exp(Batch::load_unaligned(values + k)).store_unaligned(values + k);
  }
  if (k == count) return;
  double rest[Batch::size] = {};  // NOLINT(*-avoid-c-arrays)
  for (std::size_t i = k; i < count; ++i) rest[i - k] = values[i];
  xsimd::exp(Batch::load_unaligned(rest)).store_unaligned(rest);
  for (std::size_t i = k; i < count; ++i) values[i] = rest[i - k];
}

}  // namespace

extern const Kernels RENEWAL_KERNELS;
const Kernels RENEWAL_KERNELS{RENEWAL_KERNELS_NAME, sum_exponentials, exponentiate};

}  // namespace renewal::detail
