// Through the public headers alone.
#include <limits>
#include <thread>
#include <vector>

#include "check.hpp"
#include "renewal/renewal.hpp"

namespace {

using namespace renewal;

Model unit_model(const Binding& binding = Rates(1, 1)) {
  return {Interval(1), Diffusion(1), Reactivity(1), binding};
}

}  // namespace

TEST_CASE("Moments and transforms have their closed forms") {
  const Model model = unit_model();
  CHECK(error(model.absorption_time(0.5).mean(), 3.375) < 1e-13);
  CHECK(error(model.absorption_time(Start::uniform()).mean(), 10.0 / 3) < 1e-13);
  CHECK(error(model.absorption_time(Start::bound()).mean(), 2) < 1e-13);
  CHECK(error(model.adsorption_time(0.5).laplace(1), std::cosh(0.5) / std::numbers::e) < 1e-13);
  CHECK(error(unit_model({}).green(0, 1, 0.5), std::cosh(0.5) / std::numbers::e) < 1e-13);
}

TEST_CASE("First touch of a sphere has its closed form") {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const PassageTime time =
      Model(Shell(1, kInfinity), Diffusion(1), Reactivity(kInfinity)).absorption_time(2);
  for (const double t : {1e-3, 1.0, 1e9}) {
    CHECK(error(time.cdf(t), 0.5 * std::erfc(0.5 / std::sqrt(t))) < 1e-8);
  }
  CHECK(error(time.cdf(time.ppf(0.1)), 0.1) < 1e-8);
  CHECK(time.tail().power == 0.5);
  CHECK(error(time.fastest(3).probability(), 0.875) < 1e-13);
}

TEST_CASE("Time in a half-line follows the arcsine law") {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const auto survival = [&](const Law& law) {
    return Model(LineTrap(kInfinity), Diffusion(1), Threshold(law)).absorption_time(0).sf(3);
  };
  const double bessel = std::cyl_bessel_i(0, 1.5);
  CHECK(error(survival(Exponential(1)), std::exp(-1.5) * bessel) < 1e-8);
  CHECK(error(survival(Gamma(2, 2)),
              std::exp(-1.5) * (2.5 * bessel - 1.5 * std::cyl_bessel_i(1, 1.5))) < 1e-8);
  CHECK(error(survival(Fixed(1.5)), 0.5) < 1e-6);
}

TEST_CASE("Probability is conserved in every geometry") {
  const Binding chain = Scheme::chain({2}, {1}, 1, 0.5, Scheme::DesorbFrom::kFirst);
  for (const Geometry& geometry : std::vector<Geometry>{Interval(2), Shell(1, 2, 2), Ball(2, 5)}) {
    const Model model(geometry, Diffusion(1), Threshold(Gamma(2.5, 1)), chain);
    const double present = model.free_probability(3, 1.5) + model.bound_probability(3, 1.5);
    CHECK(error(present, model.absorption_time(1.5).sf(3)) < 1e-8);
  }
}

TEST_CASE("A miss is thrown, or recorded if the caller asks") {
  const Custom law([](auto z, auto out) {
    for (std::size_t k = 0; k < z.size(); ++k) out[k] = 1.0 / (1.0 + z[k]);
  });
  const PassageTime time = unit_model(Wait(law, 0.5)).absorption_time(0.5);
  CHECK_THROWS_AS(static_cast<void>(time.pdf(500)), AccuracyError);
  Accuracy accuracy;
  CHECK(time.pdf(500, &accuracy) >= 0);
  CHECK(accuracy.misses == 1);
  CHECK(accuracy.worst_at == 500);
  CHECK_THROWS_AS(static_cast<void>(time.tail()), NotImplemented);
}

TEST_CASE("Bad input is refused") {
  CHECK_THROWS_AS(Shell(2, 1), std::invalid_argument);
  CHECK_THROWS_AS(Ball(1, 11), std::invalid_argument);
  CHECK_THROWS_AS(static_cast<void>(unit_model().absorption_time(2)), std::invalid_argument);
  const std::vector<double> t(3);
  std::vector<double> out(2);
  CHECK_THROWS_AS(unit_model().absorption_time(1).pdf(t, out), std::invalid_argument);
}

TEST_CASE("Threads share a distribution and get the same bits") {
  const PassageTime time = unit_model().absorption_time(0.5);
  std::vector<double> t(100'000);
  for (std::size_t i = 0; i < t.size(); ++i) t[i] = 0.01 + 1e-3 * static_cast<double>(i);
  std::vector<double> first(t.size());
  std::thread other([&] { time.pdf(t, first); });
  std::vector<double> second = t;
  time.pdf(second, second);
  other.join();
  CHECK(first == second);
}
