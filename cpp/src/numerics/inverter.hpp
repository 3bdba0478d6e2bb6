// Laplace inversion to relative accuracy: chooses among the contours, time by time.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "numerics/contours.hpp"

namespace renewal::detail {

class Inverter {
 public:
  /// `usual_tolerance` sizes the rules that are kept between calls.
  Inverter(std::unique_ptr<const Transform> transform, double usual_tolerance);

  /// The best estimates found at finite times t > 0. They may miss the tolerance, and say so.
  void operator()(std::span<const double> t, std::span<Estimate> out, double tolerance) const;

  /// The limit from above at t = 0.
  [[nodiscard]] Estimate initial_value() const;

 private:
  class Search;

  void invert(std::span<const double> t, std::span<Estimate> out, double tolerance,
              bool may_extrapolate) const;
  [[nodiscard]] int window_of(double t) const;
  [[nodiscard]] std::shared_ptr<const Rule<double>> window_rule(int window) const;
  [[nodiscard]] Estimate extrapolate(double t, double tolerance) const;

  std::unique_ptr<const Transform> transform_;
  Analyticity shape_;
  double usual_tolerance_;
  int octaves_;  // in one window

  mutable std::mutex mutex_;
  mutable std::map<int, std::shared_ptr<const Rule<double>>> windows_;
  mutable std::size_t cached_terms_ = 0;
};

}  // namespace renewal::detail
