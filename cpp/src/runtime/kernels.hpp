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

/// Complex numbers side by side, for kernels.
inline constexpr std::size_t kBlock = 16;
struct Block {
  double re[kBlock];  // NOLINT(*-avoid-c-arrays)
  double im[kBlock];  // NOLINT(*-avoid-c-arrays)
};

/// ExponentialSums at a block of times, then at twice those, and so on.
inline constexpr std::size_t kWindowOctaves = 5;
struct OctaveSums {
  // NOLINTBEGIN(*-avoid-c-arrays)
  double value[kWindowOctaves * kBlock];
  double check[kWindowOctaves * kBlock];  ///< Its real part.
  double scale[kWindowOctaves * kBlock];
  double noise[kWindowOctaves * kBlock];
  // NOLINTEND(*-avoid-c-arrays)
};

/// Terms psi / (1 - loop psi) * (scale constant + gain (factor + shift weight) / (pole + offset)),
/// in which blocks vary from term to term.
struct Fractions {
  Block constant, factor, weight, pole;
};
struct FractionParameters {
  double loop_re, loop_im, scale_re, scale_im, gain_re, gain_im;
  double shift_re, shift_im, offset_re, offset_im;
};
struct FractionSums {
  double even_re, even_im, odd_re, odd_im;  ///< By the index of the term.
  double scale;                             ///< Sizes of the terms.
  double magnified;                         ///< Their sizes times that of 1 / (1 - loop psi).
};

struct Kernels {
  const char* name;
  /// Terms below exp(-50) are skipped.
  ExponentialSums (*sum_exponentials)(const double* columns, std::size_t count, double t);
  /// Adds to `sums`, for a block of ascending times within one octave. No term may grow with time
  /// or exceed exp(100).
  void (*sum_octaves)(const double* columns, std::size_t count, const double* t, OctaveSums& sums);
  /// In place. A value does not depend on its position in the array.
  void (*exponentiate)(double* values, std::size_t count);
  /// ((z + shift) factor)^exponent in place. Returns its rounding in ulps, which is infinite unless
  /// every base has a modulus from 1e-150 to 1e150.
  double (*raise)(Block& z, double shift, double factor, double exponent);
  /// exp(-rate z) in place. Returns its rounding in ulps.
  double (*decay)(Block& z, double rate);
  FractionSums (*sum_fractions)(const Fractions& terms, const Block& psi,
                                const FractionParameters& with);
};

/// The widest set that the processor runs, or the one named by RENEWAL_SIMD if it runs that.
const Kernels& kernels();

}  // namespace renewal::detail
