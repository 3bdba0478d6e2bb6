#include "walkers/trajectory.hpp"

#include <stdexcept>

#include "runtime/interrupt.hpp"
#include "runtime/messages.hpp"
#include "walkers/course.hpp"

namespace renewal::detail {
namespace {

constexpr std::size_t kMostSamples = 10'000'000;

void require_finite_path(const Model& model, double horizon) {
  Course(model).require_finite_work(horizon);
  const Parts& parts = *unwrap(model);
  if (std::isinf(horizon) && (!parts.domain->is_bounded() || parts.binding->stuck > 0 ||
                              parts.binding->wait.tail.index <= 1)) {
    throw std::invalid_argument("this path lasts for ever on average; pass a finite horizon=");
  }
}

}  // namespace

Trajectory trajectory(const Model& model, Start start, double dt, std::uint64_t seed,
                      double horizon) {
  require_positive("dt", dt);
  require_finite_path(model, horizon);
  std::mt19937_64 generator(seed);
  Walker walker(model, start, generator);
  Trajectory path{unwrap(model)->domain->traits.target};
  if (walker.bindings() > 0) {
    path.events.push_back({0, State::kBound, 0});
    if (walker.state() != State::kBound) path.events.push_back({0, walker.state(), 0});
  }
  for (double time = 0;;) {
    path.time.push_back(std::min(time, walker.absorption_time()));
    path.position.push_back(walker.position());
    path.contact_time.push_back(walker.contact_time());
    path.state.push_back(walker.state());
    if (walker.state() == State::kAbsorbed || time >= horizon) return path;
    if (path.time.size() + path.events.size() > kMostSamples) {
      refuse("dt", dt,
             "a longer one or an earlier horizon: the path has over 10,000,000 samples and events");
    }
    poll_interrupt();
    time = dt * static_cast<double>(path.time.size());
    if (time > horizon - 1e-9 * dt) time = horizon;
    walker.advance(time - walker.time(), generator, &path.events);
  }
}

}  // namespace renewal::detail
