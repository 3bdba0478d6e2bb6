// Integrals of positive functions that span many decades.
#pragma once

#include "numerics/estimate.hpp"

namespace renewal::detail {

/// The integral from `from` towards `limit`, on either side, with adaptive panels that start at
/// this `width`. It stops early once the function falls and no longer matters.
Estimate integrate_outward(const Evaluator& f, double from, double limit, double width,
                           double tolerance);

}  // namespace renewal::detail
