// A density as a piecewise polynomial.
#pragma once

#include <vector>

#include "laws/law.hpp"
#include "numerics/chebyshev.hpp"

namespace renewal::detail {

/// Positions are measured from the lower end of the support.
struct Panel {
  double low;
  double high;
  double mass;
  Polynomial shape;  ///< In the coordinate that runs from -1 to 1, over which it integrates to 1.
};

/// Panels in order, each to a relative accuracy near 1e-10, as far out as doubles reach. Their
/// masses sum to 1. Throws std::invalid_argument if the density cannot be resolved.
std::vector<Panel> fit_panels(const Tabulated::Function& pdf, const Tabulated::Function& cdf,
                              const std::vector<double>& landmarks);

/// The power law that the density follows towards the last panel, if it does.
PowerTail find_power_tail(const Tabulated::Function& pdf, double onset,
                          const std::vector<Panel>& panels);

}  // namespace renewal::detail
