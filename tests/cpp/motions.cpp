#include <algorithm>
#include <array>
#include <limits>
#include <thread>

#include "check.hpp"
#include "renewal/renewal.hpp"

namespace {

using namespace renewal;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

std::vector<Motion> motions() {
  return {Resetting(Diffusion(1), 2, 0.75), Subdiffusion(1, 0.7), RunAndTumble(2, 30)};
}

}  // namespace

TEST_CASE("Each motion has its closed form") {
  const Model reset(Interval(kInfinity), Resetting(Diffusion(1), 4, 1), Reactivity(kInfinity));
  CHECK(error(reset.absorption_time(1).mean(), std::expm1(2) / 4) < 1e-12);
  const Model slow(Interval(kInfinity), Subdiffusion(1, 0.5), Reactivity(kInfinity));
  CHECK(error(slow.absorption_time(1).laplace(16), std::exp(-2)) < 1e-12);
  const Model runs(Interval(1), RunAndTumble(2, 3), Reactivity(0.5), Rates(1, 1));
  CHECK(error(runs.absorption_time(0.5).mean(), 9.0625) < 1e-12);
  const PassageTime first =
      Model(Interval(1), RunAndTumble(2, 3), Reactivity(2)).absorption_time(0.5);
  CHECK(error(first.cdf(0.25), std::exp(-0.75) / 2) < 1e-6);
  CHECK(error(first.ppf(0.1), 0.25) < 1e-12);
  CHECK_THROWS_AS(Model(LineTrap(1), Subdiffusion(1, 0.5), Reactivity(1)), NotImplemented);
}

TEST_CASE("Each motion agrees with its walkers") {
  for (const Motion& motion : motions()) {
    const Model model(Interval(1), motion, Threshold(Gamma(2, 1)), Rates(1, 1));
    constexpr int kCount = 3 * kWalkerGroup;
    const Tally found = tally(model, 0.5, {.seed = 1, .horizon = 3}, kCount, std::array{0.0, 3.0});
    const double share = static_cast<double>(found.absorbed) / kCount;
    CHECK(std::abs(share - model.absorption_time(0.5).cdf(3)) < 2 / std::sqrt(kCount));
  }
}

TEST_CASE("One particle of three triggers at the fastest adsorption") {
  const Model model(Ball(1), Resetting(Diffusion(1), 1, 0.2), Reactivity(1), Rates(1, 1));
  std::vector<double> times(3000);
  simulate_trigger(model, 0.5, {.seed = 1, .threads = 2}, 3, 1, times);
  const double median = model.adsorption_time(0.5).fastest(3).median();
  const auto early = std::ranges::count_if(times, [&](double t) { return t < median; });
  CHECK(std::abs(early - 1500) < 110);
}

TEST_CASE("Threads share a model and its distribution, whatever the motion") {
  for (const Motion& motion : motions()) {
    const Model model(Interval(1), motion, Threshold(Gamma(2, 1)), Rates(1, 1));
    const PassageTime time = model.absorption_time(0.5);
    const auto ask = [&] {
      return std::array{time.ppf(0.7), time.var(), model.density(0.2, 2, 0.5)};
    };
    std::array<double, 3> first{};
    std::thread other([&] { first = ask(); });
    const std::array<double, 3> second = ask();
    other.join();
    CHECK(first == second);
  }
}
