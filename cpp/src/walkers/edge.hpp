// A step from the edge of a trap, with the time that it spends inside.
//
// By Levy's laws, the last return to the edge falls at an arcsine share of the step, a uniform
// share of the time before it is spent inside, and the distance at the end is Rayleigh. That is
// exact for a flat edge. On a sphere of radius 1, a path that ends at radius r has the weight
//   r^a exp(-integral of a (a - 1) / 2r^2), with a = (dim - 1) / 2.
// In three dimensions that only favours the outer side, and is exact. In others the integral is
// replaced by its mean, as at a wall.
#pragma once

#include "runtime/random.hpp"
#include "walkers/lanes.hpp"

namespace renewal::detail {

class Edge {
 public:
  struct Step {
    double time_inside;
    bool inside;  ///< At the end.
    double distance;
  };

  /// `deviation` is that of the longest step.
  Edge(const Walls& walls, double deviation)
      : walls_(walls), longest_time_(deviation * deviation * walls.pace) {
    if (walls.flat) return;
    const double relative = deviation / walls.radius;
    const double farthest = std::min(6 * relative, 1.0);
    const double mean =
        0.5 * (std::pow(1 + farthest, walls.drift) + std::pow(1 - farthest, walls.drift));
    ceiling_ = std::max(1.0, mean) * (1 + 3 * std::abs(potential()) * std::pow(relative, 3));
  }

  [[nodiscard]] double longest_time() const { return longest_time_; }

  [[nodiscard]] Step step(double time, Random& random) const {
    const double deviation = std::sqrt(time / walls_.pace);
    for (;;) {
      // As shares of the step, and of its deviation.
      const double root_after = std::sin(std::numbers::pi / 2 * random.uniform());
      const double after = root_after * root_after;
      const double distance = root_after * std::sqrt(2 * random.exponential());
      const double before_inside = (1 - after) * random.uniform();
      const double relative = walls_.flat ? 0 : deviation / walls_.radius;
      const double change = std::min(distance * relative, 1.0);
      double inward = 1 - change;
      double outward = 1 + change;
      if (!walls_.flat && potential() != 0) {
        // The mean areas under the path, before and after its last return.
        const double tilt = potential() * relative * relative * relative;
        const double early = 0.47 * std::sqrt(1 - after) * (1 - after - 2 * before_inside);
        const double late = after * std::sqrt(distance * distance / 4 + 0.393 * after);
        inward = std::pow(inward, walls_.drift) * (1 + tilt * (early - late));
        outward = std::pow(outward, walls_.drift) * (1 + tilt * (early + late));
      }
      const double level = 2 * ceiling_ * random.uniform();
      if (level > inward + outward && ceiling_ > 1) continue;
      const bool inside = level < inward;
      return {time * (before_inside + (inside ? after : 0)), inside, distance * deviation};
    }
  }

 private:
  [[nodiscard]] double potential() const { return walls_.drift * (walls_.drift - 1); }

  Walls walls_;
  double longest_time_;
  double ceiling_ = 1;  // on the mean of the two weights
};

}  // namespace renewal::detail
