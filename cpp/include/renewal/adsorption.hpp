// When a particle that touches the target sticks to it.
#pragma once

#include "renewal/handle.hpp"
#include "renewal/laws.hpp"

namespace renewal {
namespace detail {
struct AdsorptionImpl;
}

class Adsorption : public detail::Handle<detail::AdsorptionImpl> {
 public:
  using Handle::Handle;
};

/// A constant reactivity: in length / time on a surface, and 1 / time in a trap. Zero is inert, and
/// infinity sticks to a surface at first touch.
struct Reactivity : Adsorption {
  explicit Reactivity(double value);
};

/// Sticks when the contact time passes a threshold drawn anew after each binding. That is the
/// boundary local time, a length, on a surface, and the time spent inside a trap.
struct Threshold : Adsorption {
  explicit Threshold(const Law& law);
};

}  // namespace renewal
