// A host program that owns its time loop and its random generator, and checks the mean time.
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <random>
#include <renewal/renewal.hpp>
#include <vector>

namespace {

bool agrees() {
  const renewal::Model model(renewal::Shell(1, 2), renewal::Diffusion(1), renewal::Reactivity(5),
                             renewal::Rates(1, 1));
  constexpr double kStart = 1.5;
  constexpr int kCount = 4000;
  std::mt19937 generator(1);  // NOLINT(bugprone-random-generator-seed): a repeatable example

  std::vector<renewal::Walker> walkers;
  walkers.reserve(kCount);
  for (int i = 0; i < kCount; ++i) walkers.emplace_back(model, kStart, generator);

  double total = 0;
  // Any steps will do, and they may differ: they say when the host looks, not how well.
  for (double dt = 0.01; !walkers.empty();) {
    for (renewal::Walker& walker : walkers) {
      walker.advance(dt, generator);
      if (walker.state() == renewal::State::kAbsorbed) total += walker.absorption_time();
    }
    std::erase_if(walkers, [](const auto& w) { return w.state() == renewal::State::kAbsorbed; });
    dt *= 1.2;
  }

  const renewal::PassageTime exact = model.absorption_time(kStart);
  const double error = exact.std() / std::sqrt(kCount);
  std::cout << "mean " << total / kCount << " +- " << error << ", exact " << exact.mean() << '\n';
  return std::abs(total / kCount - exact.mean()) < 4 * error;
}

}  // namespace

int main() try {
  return agrees() ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return EXIT_FAILURE;
}
