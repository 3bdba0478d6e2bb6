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

/// A constant reactivity, in length / time: 0 is inert, and infinity sticks at first touch.
struct Reactivity : Adsorption {
  explicit Reactivity(double value);
};

/// Sticks when the boundary local time, a length, passes a threshold drawn anew after each binding.
struct Threshold : Adsorption {
  explicit Threshold(const Law& law);
};

}  // namespace renewal
