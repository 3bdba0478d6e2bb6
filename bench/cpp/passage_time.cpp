// The model is built afresh in each run, and every rate is 1. Set RENEWAL_NUM_THREADS=1.
#include <benchmark/benchmark.h>

#include <array>
#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>
#include <random>
#include <vector>

#include "renewal/renewal.hpp"

namespace {

using Complex = std::complex<double>;
using Values = std::vector<double>;

renewal::PassageTime fresh(bool shell) {
  using namespace renewal;
  const Geometry geometry = shell ? Geometry(Shell(1, 2, 2)) : Geometry(Interval(1));
  return Model(geometry, Diffusion(1), Reactivity(1), Rates(1, 1))
      .absorption_time(shell ? 1.5 : 0.5);
}

Values uniform(std::int64_t count) {
  std::mt19937_64 generator(1);  // NOLINT(bugprone-random-generator-seed): runs must be alike
  Values values(static_cast<std::size_t>(count));
  for (double& value : values) value = std::generate_canonical<double, 53>(generator);
  return values;
}

Values unsorted_times(std::int64_t count) {
  Values t = uniform(count);
  for (double& time : t) time = std::pow(10.0, 4 * time - 2);
  return t;
}

/// The peer: Interval(1) by hand, on a Talbot contour of 24 nodes.
void talbot(const Values& t, Values& out) {
  constexpr int kNodes = 24;
  std::array<Complex, kNodes> points{0.4 * kNodes};
  std::array<Complex, kNodes> weights{0.2 * std::exp(0.4 * kNodes)};
  for (int k = 1; k < kNodes; ++k) {
    const double angle = std::numbers::pi * k / kNodes;
    const double cot = 1 / std::tan(angle);
    points[k] = 0.4 * kNodes * angle * Complex(cot, 1);
    weights[k] = 0.4 * std::exp(points[k]) * Complex(1, angle * (1 + cot * cot) - cot);
  }
  for (std::size_t i = 0; i < t.size(); ++i) {
    out[i] = 0;
    for (int k = 0; k < kNodes; ++k) {
      const Complex s = points[k] / t[i];
      const Complex q = std::sqrt(s);
      const Complex half = std::exp(-0.5 * q);
      const Complex whole = half * half;
      const Complex echo = whole * whole;
      const Complex below = (1.0 + echo + q * (1.0 - echo)) * (s + 2.0) - (1.0 + echo);
      out[i] += (weights[k] * half * (1.0 + whole) / below).real() / t[i];
    }
  }
}

void interval_by_talbot(benchmark::State& state) {
  const Values t = unsorted_times(state.range(0));
  Values out(t.size());
  while (state.KeepRunning()) {
    talbot(t, out);
    benchmark::DoNotOptimize(out.data());
  }
}

void interval_pdf(benchmark::State& state) {
  Values t = unsorted_times(state.range(0));
  Values out(t.size());
  while (state.KeepRunning()) fresh(false).pdf(t, out);
  t.resize(1000);
  Values peer(t.size());
  talbot(t, peer);
  for (std::size_t i = 0; i < t.size(); ++i) {
    if (!(std::abs(out[i] - peer[i]) < 1e-11 + 1e-8 * peer[i])) state.SkipWithError("wrong pdf");
  }
}

void shell_pdf(benchmark::State& state) {
  Values t = unsorted_times(state.range(0));
  t[0] = 3;
  Values out(t.size());
  while (state.KeepRunning()) fresh(true).pdf(t, out);
  if (!(std::abs(out[0] / 0.13491109297177425 - 1) < 1e-8))
    state.SkipWithError("differs from mpmath");
}

void quantiles(benchmark::State& state) {
  const Values levels = uniform(state.range(0));
  Values out(levels.size());
  while (state.KeepRunning()) fresh(false).ppf(levels, out);
  const double mean =
      std::accumulate(out.begin(), out.end(), 0.0) / static_cast<double>(out.size());
  if (!(std::abs(mean - 3.375) < 0.01)) state.SkipWithError("wrong mean");
}

// NOLINTBEGIN: the library's macros define globals
BENCHMARK(interval_by_talbot)->Arg(1000)->Unit(benchmark::kMicrosecond);
BENCHMARK(interval_pdf)->Arg(1000)->Arg(1'000'000)->Unit(benchmark::kMicrosecond);
BENCHMARK(shell_pdf)->Arg(1000)->Unit(benchmark::kMicrosecond);
BENCHMARK(quantiles)->Arg(10'000'000)->Unit(benchmark::kMicrosecond);
// NOLINTEND

}  // namespace
