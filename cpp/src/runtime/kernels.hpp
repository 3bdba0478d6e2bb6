// Vector kernels, compiled once for each instruction set and chosen at run time.
#pragma once

#include <cstddef>

namespace renewal::detail {

/// Doubles in the widest vector. Columns are padded to a multiple of it.
inline constexpr std::size_t kLanes = 8;

/// The columns that describe terms unit * exp(log + rate * t), stored one after another.
enum Column : unsigned char {
  kRateRe,
  kRateIm,
  kLogRe,
  kLogIm,
  kUnitRe,
  kUnitIm,
  kCheck,
  kNoise,
  kColumns
};

struct ExponentialSums {
  double value;     ///< Real parts of the terms.
  double check_re;  ///< The terms times their check weights.
  double check_im;
  double scale;  ///< Sizes of the terms.
  double noise;  ///< Sizes of the terms times their noise weights.
};

struct Kernels {
  const char* name;
  /// Terms below exp(-50) are skipped.
  ExponentialSums (*sum_exponentials)(const double* columns, std::size_t count, double t);
  /// In place. A value does not depend on its position in the array.
  void (*exponentiate)(double* values, std::size_t count);
};

/// The widest set that the processor runs, or the one named by RENEWAL_SIMD if it runs that.
const Kernels& kernels();

}  // namespace renewal::detail
