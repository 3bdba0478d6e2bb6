// Tails of the binomial distribution, for up to 1e300 trials.
#pragma once

namespace renewal::detail {

/// Of at least k successes in n trials. Chances are passed and returned as logarithms.
class BinomialTail {
 public:
  /// Takes time in proportion to k or n - k, whichever is less.
  BinomialTail(double n, double k);

  struct Chances {
    double at_least;
    double fewer;
  };
  [[nodiscard]] Chances operator()(double log_success, double log_failure) const;

  /// The derivative of `at_least` by the chance of success.
  [[nodiscard]] double log_slope(double log_success, double log_failure) const;

 private:
  bool mirrored_;  // failures are the fewer, and are counted instead
  double n_;
  double k_;
  double log_choose_ = 0;
};

}  // namespace renewal::detail
