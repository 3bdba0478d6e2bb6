#pragma once

#include "geometry/excursion.hpp"
#include "laws/binding.hpp"

namespace renewal::detail {

/// What a Model holds.
struct Parts {
  std::shared_ptr<const Domain> domain;
  std::shared_ptr<const MotionImpl> motion;
  std::shared_ptr<const LawImpl> threshold;
  std::shared_ptr<const BindingImpl> binding;
};

}  // namespace renewal::detail
