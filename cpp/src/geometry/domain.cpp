#include "geometry/domain.hpp"

#include <stdexcept>

#include "runtime/messages.hpp"

namespace renewal::detail {

void Domain::require_inside(std::string_view name, double x) const {
  const double near = traits.interior ? traits.interior->traits.far : traits.target;
  const auto [low, high] = std::minmax(near, traits.far);
  if (x >= low && x <= high && std::isfinite(x)) return;
  const std::string range = std::isinf(low)    ? (std::isinf(high) ? "" : " up to " + text(high))
                            : std::isinf(high) ? " from " + text(low) + " up"
                                               : " from " + text(low) + " to " + text(high);
  throw std::invalid_argument(std::string(name) + "=" + text(x) + " is outside " + traits.name +
                              "; give a " + (has_volume() ? "" : "finite ") +
                              (traits.radial ? "radius" : "position") + range);
}

void Domain::require_start(Start start) const {
  if (start.is_bound() && traits.interior) {
    throw std::invalid_argument("start='bound' does not say where in " + traits.name +
                                " the particle is; give the position at which it starts free");
  }
  if (start.is_uniform() && !has_volume()) {
    throw std::invalid_argument("start='uniform' needs a bounded geometry, and " + traits.name +
                                " is not; give a position");
  }
  if (!start.is_uniform() && !start.is_bound()) require_inside("start", start.position());
}

}  // namespace renewal::detail
