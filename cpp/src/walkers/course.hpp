// A model as walkers see it, and the moves that are too rare to vectorise.
#pragma once

#include <optional>

#include "geometry/parts.hpp"
#include "renewal/walkers.hpp"
#include "runtime/random.hpp"
#include "walkers/lanes.hpp"

namespace renewal::detail {

class Course {
 public:
  /// Throws std::invalid_argument for a law that cannot be sampled.
  explicit Course(const Model& model);

  /// Throws std::invalid_argument if a walker's expected work up to the horizon is unbounded.
  void require_finite_work(double horizon) const;

  [[nodiscard]] const Domain& domain() const { return *parts_.domain; }
  [[nodiscard]] const Walls& walls() const { return walls_; }
  [[nodiscard]] double position(const Life& life) const;

  // Each of these leaves the walker free, or bound with its release drawn.

  [[nodiscard]] Life begin(Start start, Random& random) const;
  void adsorb(Life& life, Random& random) const;
  /// An exact step near the centre of a ball, an escape or return far from a sphere, or the whole
  /// way to the threshold on the half-line.
  void leap(Life& life, double horizon, Random& random) const;

  /// Follows a bound walker to its release or to the horizon.
  void wait(Life& life, double horizon, Random& random, std::vector<Event>* events) const;

  /// Walls::remote, which for an unbounded shell depends on whether there is a horizon.
  [[nodiscard]] double remote(double horizon) const;

 private:
  Parts parts_;
  Walls walls_;
};

inline State state_of(const Life& life) { return static_cast<State>(life.state); }
inline void set_state(Life& life, State state) { life.state = static_cast<std::int8_t>(state); }
inline double absorption_time_of(const Life& life) {
  return state_of(life) == State::kAbsorbed ? life.time : kInfinity;
}

}  // namespace renewal::detail
