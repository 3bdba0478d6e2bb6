#include "geometry/domain.hpp"

#include <stdexcept>

#include "runtime/messages.hpp"

namespace renewal::detail {

void Domain::require_inside(std::string_view name, double x) const {
  const auto [low, high] = std::minmax(traits.target, traits.far);
  if (x >= low && x <= high && std::isfinite(x)) return;
  throw std::invalid_argument(std::string(name) + "=" + text(x) + " is outside " + traits.name +
                              "; give a " + (is_bounded() ? "" : "finite ") +
                              (traits.radial ? "radius" : "position") + " from " + text(low) +
                              (is_bounded() ? " to " + text(high) : " up"));
}

void Domain::require_start(Start start) const {
  if (start.is_uniform() && !is_bounded()) {
    throw std::invalid_argument("start='uniform' needs a bounded geometry, and " + traits.name +
                                " is not; give a position");
  }
  if (!start.is_uniform() && !start.is_bound()) require_inside("start", start.position());
}

}  // namespace renewal::detail
