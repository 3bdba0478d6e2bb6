#pragma once

#include "laws/law.hpp"
#include "renewal/adsorption.hpp"

namespace renewal::detail {

struct AdsorptionImpl {
  std::shared_ptr<const LawImpl> law;  ///< Null for a constant reactivity.
  double reactivity = 0;

  /// The law of the contact time at which the particle sticks. A reactivity is an exponential
  /// threshold of mean unit / reactivity; the unit is the diffusivity on a surface, and 1 in a
  /// trap.
  [[nodiscard]] std::shared_ptr<const LawImpl> threshold(double unit) const;
};

}  // namespace renewal::detail
