// How the particle moves while it is free.
#pragma once

#include "renewal/handle.hpp"

namespace renewal {
namespace detail {
class MotionImpl;
}

class Motion : public detail::Handle<detail::MotionImpl> {
 public:
  using Handle::Handle;
};

/// Brownian motion, with a diffusivity in length^2 / time.
struct Diffusion : Motion {
  explicit Diffusion(double diffusivity);
};

}  // namespace renewal
