// The mean time that a particle spends free, stretch by stretch.
#pragma once

#include "numerics/estimate.hpp"
#include "theory/process.hpp"

namespace renewal::detail {

class FreeTime {
 public:
  explicit FreeTime(const Process& process);

  /// Of the stretch after exactly this many desorptions, times the chance of there being one.
  [[nodiscard]] Estimate stretch(double desorptions) const { return mean(once_, desorptions); }
  /// The sum of those from this one on.
  [[nodiscard]] Estimate from(double desorptions) const { return mean(whole_, desorptions); }

 private:
  [[nodiscard]] static Estimate mean(const std::shared_ptr<const Process>& process,
                                     double desorptions);

  std::shared_ptr<const Process> whole_;
  std::shared_ptr<const Process> once_;
};

}  // namespace renewal::detail
