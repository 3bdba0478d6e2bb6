#include "geometry/domain.hpp"

#include <stdexcept>

#include "runtime/messages.hpp"

namespace renewal {

Start Start::point(std::span<const double> coordinates) {
  if (coordinates.size() != 2 && coordinates.size() != 3) {
    detail::refuse("len(start)", static_cast<double>(coordinates.size()), "2 or 3 coordinates");
  }
  Start start(0.0);
  start.count_ = static_cast<unsigned char>(coordinates.size());
  std::ranges::copy(coordinates, start.coordinates_.begin());
  return start;
}

namespace detail {
namespace {

[[noreturn]] void no_formula() { throw std::logic_error("a mesh has no closed form"); }

}  // namespace

Contact<double> Domain::solve(const Complex64& /*q*/, double /*x*/) const { no_formula(); }
Contact<Wide> Domain::solve(const Complex<Wide>& /*q*/, double /*x*/) const { no_formula(); }
Scaled64 Domain::rise(const Complex64& /*q*/, double /*x*/) const { no_formula(); }
Scaled<Wide> Domain::rise(const Complex<Wide>& /*q*/, double /*x*/) const { no_formula(); }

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
  if (start.coordinates().size() > 1) {
    throw std::invalid_argument("start is a point, but " + traits.name +
                                " is not a mesh; give one " +
                                (traits.radial ? "radius" : "position"));
  }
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

}  // namespace detail
}  // namespace renewal
