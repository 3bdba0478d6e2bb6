// Free walkers side by side, and the vector kernels that move them. Each instruction set compiles
// this header, so its functions are static.
#pragma once

#include <array>
#include <cstdint>

#include "runtime/threefry.hpp"

namespace renewal::detail {

inline constexpr int kWalkerLanes = 64;
/// Kernels work on a multiple of this many lanes.
inline constexpr int kLaneStride = 16;
/// Each round of a walker's life has its own counter. These keys make its steps and the first
/// numbers of its event; the rest are for whatever else the event needs.
inline constexpr std::uint32_t kStepKeys = 3;
inline constexpr std::uint32_t kVectorKeys = 6;

/// What the kernels know of a geometry. A walker's coordinate is its distance from the target.
struct Walls {
  bool flat;
  double span;     ///< To the other wall, or to the target's mirror image if flat; may be infinite.
  double reach;    ///< The largest distance.
  double pace;     ///< Time per unit variance: 1 / 2D.
  double longest;  ///< The largest deviation of a step that is sure to meet one wall only.

  // Curved walls only. The radius drifts by drift / radius per unit variance.
  double radius;
  double outward;  ///< 1 if the radius grows with the distance, or else -1.
  double drift;
  double target_drift;
  double far_drift;
  double bulk_share;   ///< The largest deviation over the radius,
  double target_step;  ///< and the largest deviation at each wall.
  double far_step;
  double remote;  ///< Beyond this distance, another kind of step takes over.
};

/// Why a lane has stopped. It is a double to share vector lanes with the rest.
inline constexpr double kMoving = 0;
inline constexpr double kCrossed = 1;  ///< Its trial step passes the threshold.
inline constexpr double kPaused = 2;   ///< It is remote, or within a step of the horizon.
inline constexpr double kArrived = 3;  ///< It is at the horizon.
inline constexpr double kIdle = 4;

template <class Value>
using Lane = std::array<Value, kWalkerLanes>;

struct Counters {
  Lane<std::uint32_t> walker_low, walker_high, round_low, round_high;
};

struct alignas(64) Lanes {
  Counters counters;
  Lane<double> distance, time, contact, threshold, halt;
  Lane<double> last_step;  ///< The deviation that reaches the horizon; infinite after any move.
  // Of the trial that crossed:
  Lane<double> deviation;
  Lane<double> gap;       ///< From its start to the target.
  Lane<double> approach;  ///< Its displacement towards the target.
};

/// The first random numbers of an event.
struct alignas(64) Draws {
  Counters counters;
  Lane<float> normal, uniform, exponential;
  std::array<Lane<std::uint32_t>, 8> words;
};

struct StepKernels {
  /// Up to four steps for each moving lane. Every lane's round goes up by one.
  void (*step)(const Walls& walls, Lanes& lanes, int count, std::uint64_t seed, double horizon);
  void (*draw)(Draws& draws, int count, std::uint64_t seed);
};

/// For the instruction set in use.
const StepKernels& step_kernels();

/// The part of a step's cost, in the sense of steps.cpp, that the curvature of the path's drift
/// adds outside three dimensions. `variance` is over radius^2, and `ratio` is of the radii.
template <class Real>
[[gnu::always_inline]] static inline Real potential_cost(Real drift, Real variance, Real ratio) {
  const Real mean = variance / (2 * (ratio > Real(0.1) ? ratio : Real(0.1)));
  return drift * (drift - 1) * mean * (1 + mean);
}

/// Keeps the cost positive in two dimensions, where the potential is negative.
template <class Real>
[[gnu::always_inline]] static inline Real slack_cost(Real drift, Real variance) {
  return drift < 1 ? Real(0.2) * variance : 0;
}

}  // namespace renewal::detail
