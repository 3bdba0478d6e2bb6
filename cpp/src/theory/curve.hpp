// A quantity as a function of time.
#pragma once

#include "numerics/estimate.hpp"
#include "theory/solution.hpp"

namespace renewal::detail {

/// Inversions aim this far below the contract, which leaves room for tables and sums.
inline constexpr double kMargin = 0.02;

class Curve {
 public:
  virtual ~Curve() = default;

  /// At finite times from 0 up.
  virtual void operator()(std::span<const double> t, std::span<Estimate> out,
                          double tolerance) const = 0;
};

/// The inverse of the whole transform.
std::unique_ptr<const Curve> inverted_curve(const std::shared_ptr<const Process>& process,
                                            Question question);

/// The same, unless the binding has waits of fixed length, whose kinks need a sum over paths.
std::unique_ptr<const Curve> make_curve(const std::shared_ptr<const Process>& process,
                                        Question question);

}  // namespace renewal::detail
