#pragma once

#include "geometry/excursion.hpp"
#include "laws/binding.hpp"

namespace renewal::detail {

class Projection;

/// What a Model holds.
struct Parts {
  std::shared_ptr<const Domain> domain;
  std::shared_ptr<const MotionImpl> motion;
  std::shared_ptr<const LawImpl> threshold;
  std::shared_ptr<const BindingImpl> binding;
  /// A whole mesh leaves its laws to its connected pieces, and each of those has a projection.
  std::shared_ptr<const std::vector<Parts>> pieces;
  std::shared_ptr<const Projection> projection;
};

}  // namespace renewal::detail
