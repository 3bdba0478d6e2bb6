// Every rate is 1. The peer is the usual Euler scheme at dt = 0.01, whose bias is printed too.
#include <benchmark/benchmark.h>

#include <array>
#include <cmath>
#include <numbers>
#include <random>

#include "renewal/renewal.hpp"

namespace {

using namespace renewal;

Model unit_model(bool shell) {
  return {shell ? Geometry(Shell(1, 2)) : Geometry(Interval(1)), Diffusion(1), Reactivity(1),
          Rates(1, 1)};
}

void check(benchmark::State& state, double mean, double exact, double allowed) {
  if (!(std::abs(mean / exact - 1) < allowed)) state.SkipWithError("wrong mean");
  state.counters["bias"] = mean / exact - 1;
}

void walkers(benchmark::State& state, bool shell) {
  constexpr std::int64_t kCount = 500'000;
  const Model model = unit_model(shell);
  const double start = shell ? 1.5 : 0.5;
  const Run run{.seed = 1, .threads = static_cast<unsigned>(state.range(0))};
  Tally found;
  while (state.KeepRunning()) found = tally(model, start, run, kCount, std::array{0.0, 1.0});
  state.SetItemsProcessed(state.iterations() * kCount);
  check(state, found.mean, model.absorption_time(start).mean(), 0.005);
}

/// Interval(1), where a step that crosses the target sticks with chance sqrt(pi dt).
void euler_walkers(benchmark::State& state) {
  constexpr double kStep = 0.01;
  std::mt19937_64 generator(1);  // NOLINT(bugprone-random-generator-seed): runs must be alike
  std::normal_distribution<double> move(0, std::sqrt(2 * kStep));
  std::bernoulli_distribution sticks(std::sqrt(std::numbers::pi * kStep));
  std::bernoulli_distribution absorbs(0.5);
  std::exponential_distribution<double> wait(2);
  double total = 0;
  while (state.KeepRunning()) {
    for (double x = 0.5;;) {
      x += move(generator);
      total += kStep;
      if (x < 0 && sticks(generator)) {
        total += wait(generator);
        if (absorbs(generator)) break;
        x = 0;
      }
      x = 1 - std::abs(1 - std::abs(x));
    }
  }
  state.SetItemsProcessed(state.iterations());
  if (state.iterations() > 10'000)
    check(state, total / static_cast<double>(state.iterations()), 3.375, 0.1);
}

/// One walker under a host's time loop.
void advance(benchmark::State& state) {
  const Model model(Interval(1), Diffusion(1), Reactivity(1), Rates(1, 0));
  std::mt19937_64 generator(1);  // NOLINT(bugprone-random-generator-seed): runs must be alike
  Walker walker(model, 0.5, generator);
  while (state.KeepRunning()) walker.advance(0.01, generator);
  if (walker.time() > 2000) check(state, walker.bound_time() / walker.time(), 0.5, 0.1);
}

// NOLINTBEGIN: the library's macros define globals
BENCHMARK_CAPTURE(walkers, interval, false)
    ->Arg(1)
    ->Arg(2)
    ->UseRealTime()
    ->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(walkers, shell, true)
    ->Arg(1)
    ->Arg(2)
    ->UseRealTime()
    ->Unit(benchmark::kMillisecond);
BENCHMARK(euler_walkers);
BENCHMARK(advance);
// NOLINTEND

}  // namespace
