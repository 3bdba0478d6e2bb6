// Compiled once for each instruction set, with RENEWAL_KERNELS naming the result. The build also
// renames the xsimd namespace each time: the linker keeps one copy of an inline function, and a
// copy with AVX in it must not be the one that the baseline calls. For the same reason this file
// uses nothing from the standard library that has a body.
#include "runtime/kernels.hpp"

#include "runtime/vector_math.hpp"

namespace renewal::detail {
namespace {

double total(const Batch& batch) {
  double lanes[Batch::size];  // NOLINT(*-avoid-c-arrays)
  batch.store_unaligned(lanes);
  for (std::size_t half = Batch::size / 2; half > 0; half /= 2) {
    for (std::size_t k = 0; k < half; ++k) lanes[k] += lanes[k + half];
  }
  return lanes[0];
}

ExponentialSums sum_exponentials(const double* columns, std::size_t count, double t) {
  const Batch time(t);
  Batch value(0.0);
  Batch check_re(0.0);
  Batch check_im(0.0);
  Batch scale(0.0);
  Batch noise(0.0);
  const auto at = [&](Column column, std::size_t k) {
    return Batch::load_unaligned(columns + column * count + k);
  };
  // Short loops over a few live terms let the processor overlap their long chains.
  constexpr int kFew = 16;
  struct Term {
    Batch length, rest, sine;
    std::size_t k;
  };
  Term live[kFew];  // NOLINT(*-avoid-c-arrays)
  for (std::size_t k = 0; k < count;) {
    auto* end = live;
    for (; k < count && end < live + kFew; k += Batch::size) {
      const Batch growth = xsimd::fma(at(kRateRe, k), time, at(kLogRe, k));
      const auto dead = growth < Batch(-50.0);
      if (xsimd::all(dead)) continue;
      // A term too large for a double need only stay far too large.
      const Batch most(700.0);
      end->length = xsimd::select(dead, Batch(0.0), xsimd::select(growth > most, most, growth));
      const Batch phase = xsimd::fma(at(kRateIm, k), time, at(kLogIm, k));
      const auto [rest, sign] = reduced_phase(xsimd::select(dead, Batch(0.0), phase));
      end->rest = rest;
      end->sine = xsimd::select(dead, Batch(0.0), sign);
      (end++)->k = k;
    }
    for (auto* term = live; term < end; ++term) {
      Batch rounded;
      const Batch mantissa = reduced_exp(term->length, rounded);
      term->length = mantissa * (power_of_two(rounded) * term->sine);
    }
    for (auto* term = live; term < end; ++term) {
      const auto [sine, cosine] = rotate_little(term->length, term->rest);
      term->sine = sine;
      term->length = cosine;
    }
    for (const auto* term = live; term < end; ++term) {
      const Batch unit_re = at(kUnitRe, term->k);
      const Batch unit_im = at(kUnitIm, term->k);
      const Batch re = xsimd::fms(unit_re, term->length, unit_im * term->sine);
      const Batch im = xsimd::fma(unit_re, term->sine, unit_im * term->length);
      const Batch size = xsimd::abs(re) + xsimd::abs(im);
      value += re;
      check_re = xsimd::fma(re, at(kCheck, term->k), check_re);
      check_im = xsimd::fma(im, at(kCheck, term->k), check_im);
      scale += size;
      noise = xsimd::fma(size, at(kNoise, term->k), noise);
    }
  }
  return {total(value), total(check_re), total(check_im), total(scale), total(noise)};
}

// exp(2 rate t) is the square of exp(rate t), so the later octaves need no exponential or sine.
void sum_octaves(const double* columns, std::size_t count, const double* t, OctaveSums& sums) {
  constexpr std::size_t kBatches = kBlock / Batch::size;
  const auto add = [](double* to, const Batch& factor, const Batch& term) {
    xsimd::fma(factor, term, Batch::load_unaligned(to)).store_unaligned(to);
  };
  // NOLINTNEXTLINE(*-avoid-c-arrays,*-isolate-declaration)
  double lengths[Batch::size], coefficients_re[Batch::size], coefficients_im[Batch::size];
  for (std::size_t k = 0; k < count; ++k) {
    const auto at = [&](Column column) { return columns[column * count + k]; };
    const std::size_t lane = k % Batch::size;
    if (lane == 0) {
      const auto next = [&](Column column) {
        return Batch::load_unaligned(columns + column * count + k);
      };
      const Batch length = exponential(xsimd::max(next(kLogRe), Batch(-100.0)));
      const auto [sine, cosine] = rotate(length, next(kLogIm));
      (length * (xsimd::abs(next(kUnitRe)) + xsimd::abs(next(kUnitIm)))).store_unaligned(lengths);
      xsimd::fms(next(kUnitRe), cosine, next(kUnitIm) * sine).store_unaligned(coefficients_re);
      xsimd::fma(next(kUnitRe), sine, next(kUnitIm) * cosine).store_unaligned(coefficients_im);
    }
    const double log_length = at(kLogRe);
    double growth = at(kRateRe) * t[0];
    if (growth + log_length < -50) continue;
    const Batch length(lengths[lane]);
    const Batch coefficient_re(coefficients_re[lane]);
    const Batch coefficient_im(coefficients_im[lane]);
    const Batch check(at(kCheck));
    const Batch noise = length * Batch(at(kNoise));

    // NOLINTNEXTLINE(*-avoid-c-arrays,*-isolate-declaration)
    Batch size[kBatches], re[kBatches], im[kBatches];
    for (std::size_t j = 0; j < kBatches; ++j) {
      const Batch time = Batch::load_unaligned(t + j * Batch::size);
      Batch rounded;
      size[j] = reduced_exp(time * Batch(at(kRateRe)), rounded);
      size[j] *= power_of_two(rounded);
    }
    for (std::size_t j = 0; j < kBatches; ++j) {
      const Batch time = Batch::load_unaligned(t + j * Batch::size);
      const Rotation turned = rotate(size[j], time * Batch(at(kRateIm)));
      re[j] = turned.cosine;
      im[j] = turned.sine;
    }
    for (std::size_t octave = 0; octave < kWindowOctaves && growth + log_length >= -50; ++octave) {
      for (std::size_t j = 0; j < kBatches; ++j) {
        const std::size_t i = octave * kBlock + j * Batch::size;
        const Batch term = xsimd::fms(coefficient_re, re[j], coefficient_im * im[j]);
        (Batch::load_unaligned(sums.value + i) + term).store_unaligned(sums.value + i);
        add(sums.check + i, check, term);
        add(sums.scale + i, length, size[j]);
        add(sums.noise + i, noise, size[j]);
        const Batch twice = re[j] + re[j];
        re[j] = (re[j] - im[j]) * (re[j] + im[j]);
        im[j] *= twice;
        size[j] *= size[j];
      }
      growth *= 2;
    }
  }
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

double decay(Block& values, double rate) {
  Batch largest(0.0);
  for (std::size_t k = 0; k < kBlock; k += Batch::size) {
    const Batch growth = Batch::load_unaligned(values.re + k) * Batch(-rate);
    const Batch phase = xsimd::select(growth < Batch(-750.0), Batch(0.0),
                                      Batch::load_unaligned(values.im + k) * Batch(-rate));
    exponential(growth).store_unaligned(values.re + k);
    phase.store_unaligned(values.im + k);
    largest = xsimd::max(largest, xsimd::min(xsimd::abs(growth), Batch(750.0)) + xsimd::abs(phase));
  }
  for (std::size_t k = 0; k < kBlock; k += Batch::size) {
    const auto [sine, cosine] =
        rotate(Batch::load_unaligned(values.re + k), Batch::load_unaligned(values.im + k));
    cosine.store_unaligned(values.re + k);
    sine.store_unaligned(values.im + k);
  }
  double lanes[Batch::size];  // NOLINT(*-avoid-c-arrays)
  largest.store_unaligned(lanes);
  for (const double lane : lanes) lanes[0] = lane > lanes[0] ? lane : lanes[0];
  return lanes[0] < 1e6 ? lanes[0] : __builtin_inf();
}

double raise(Block& values, double shift, double factor, double exponent) {
  // Short loops let the processor overlap their long chains.
  for (std::size_t k = 0; k < kBlock; k += Batch::size) {
    const Batch re = (Batch::load_unaligned(values.re + k) + Batch(shift)) * Batch(factor);
    const Batch im = Batch::load_unaligned(values.im + k) * Batch(factor);
    const Batch square = xsimd::fma(re, re, im * im);
    if (!xsimd::all((square > Batch(1e-300)) & (square < Batch(1e300)))) return __builtin_inf();
    square.store_unaligned(values.re + k);
    angle(re, im).store_unaligned(values.im + k);
  }
  for (std::size_t k = 0; k < kBlock; k += Batch::size) {
    (logarithm(Batch::load_unaligned(values.re + k)) * Batch(0.5)).store_unaligned(values.re + k);
  }
  return decay(values, -exponent) + __builtin_fabs(exponent);
}

struct Complex {
  Batch re;
  Batch im;

  Complex(const Batch& re, const Batch& im) : re(re), im(im) {}
  Complex(double re, double im) : re(re), im(im) {}
  Complex(const Block& block, std::size_t k)
      : re(Batch::load_unaligned(block.re + k)), im(Batch::load_unaligned(block.im + k)) {}

  Complex operator+(const Complex& b) const { return {re + b.re, im + b.im}; }
  Complex operator*(const Complex& b) const {
    return {xsimd::fms(re, b.re, im * b.im), xsimd::fma(re, b.im, im * b.re)};
  }
  [[nodiscard]] Complex inverse() const {
    const Batch factor = Batch(1.0) / xsimd::fma(re, re, im * im);
    return {re * factor, -im * factor};
  }
  [[nodiscard]] Batch size() const { return xsimd::abs(re) + xsimd::abs(im); }
};

FractionSums sum_fractions(const Fractions& terms, const Block& psi,
                           const FractionParameters& with) {
  Complex sum(0.0, 0.0);
  Batch scale(0.0);
  Batch magnified(0.0);
  for (std::size_t k = 0; k < kBlock; k += Batch::size) {
    const Complex value(psi, k);
    const Complex repeats =
        (Complex(1.0, 0.0) + Complex(-with.loop_re, -with.loop_im) * value).inverse();
    const Complex above =
        Complex(terms.factor, k) + Complex(with.shift_re, with.shift_im) * Complex(terms.weight, k);
    const Complex below = Complex(terms.pole, k) + Complex(with.offset_re, with.offset_im);
    const Complex term = value * repeats *
                         (Complex(with.scale_re, with.scale_im) * Complex(terms.constant, k) +
                          Complex(with.gain_re, with.gain_im) * above * below.inverse());
    sum = sum + term;
    scale += term.size();
    magnified = xsimd::fma(term.size(), repeats.size(), magnified);
  }
  FractionSums sums{0, 0, 0, 0, total(scale), total(magnified)};
  Block lanes;
  sum.re.store_unaligned(lanes.re);
  sum.im.store_unaligned(lanes.im);
  for (std::size_t k = 0; k < Batch::size; k += 2) {
    sums.even_re += lanes.re[k];
    sums.even_im += lanes.im[k];
    sums.odd_re += lanes.re[k + 1];
    sums.odd_im += lanes.im[k + 1];
  }
  return sums;
}

}  // namespace

extern const Kernels RENEWAL_KERNELS;
const Kernels RENEWAL_KERNELS{
    RENEWAL_KERNELS_NAME, sum_exponentials, sum_octaves, exponentiate, raise, decay, sum_fractions};

}  // namespace renewal::detail
