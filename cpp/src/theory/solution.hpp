// The solution of the renewal equations: the transform of each quantity that a model reports.
#pragma once

#include <tuple>

#include "numerics/transform.hpp"
#include "theory/process.hpp"

namespace renewal::detail {

enum class Quantity : unsigned char {
  kRate,       ///< The density of the absorption time.
  kFinished,   ///< Its integral up to t.
  kRemaining,  ///< Its integral from t on.
  kBound,
  kFree,
  kDensity  ///< Of the free particle, at one position.
};

struct Question {
  Quantity quantity;
  double position = 0;
  /// Counts only the paths with this many more releases, whose own transform is left out.
  int returns = 0;
  /// Asks the first three quantities about adsorptions, not absorption.
  bool adsorptions = false;
  /// Counts only the paths that desorb at least once. Not for use with `returns`.
  bool after_release = false;
};

class Solution final : public Transform {
 public:
  /// With `from_onset`, time is counted from onset(), since no contour inverts a delay well.
  Solution(std::shared_ptr<const Process> process, Question question, bool from_onset);

  void evaluate(std::span<const Complex<double>> s, std::span<Sample<double>> out) const override;
  void evaluate(std::span<const Complex<Wide>> s, std::span<Sample<Wide>> out) const override;
  [[nodiscard]] Analyticity analyticity() const override;
  [[nodiscard]] double ringing(double tilt, double t) const override;
  [[nodiscard]] double bare_cut() const override;

  /// The rightmost singularity; -inf if there is none.
  [[nodiscard]] double abscissa() const;
  /// Of the first three quantities: the integral of the rate over all time.
  [[nodiscard]] Scaled64 mass() const { return total<double>().mass; }
  /// Nothing is absorbed before the onset, and nothing changes after the end.
  [[nodiscard]] double onset() const;
  [[nodiscard]] double end() const;

 private:
  template <class T>
  struct Total {
    Scaled<T> mass;
    Complex<T> lost;  // 1 - mass, or NaN
  };

  template <class T>
  [[nodiscard]] const Total<T>& total() const;
  template <class T>
  [[nodiscard]] Scaled<T> repeats(const Cycle<T>& cycle) const;
  template <class T>
  [[nodiscard]] Sample<T> rate(const Complex<T>& s, const Cycle<T>& cycle) const;
  template <class T>
  [[nodiscard]] Sample<T> remaining(const Complex<T>& s, const Sample<T>& rate) const;
  template <class T>
  [[nodiscard]] Sample<T> occupancy(const Complex<T>& s, const Cycle<T>& cycle) const;
  template <class T>
  void sample(std::span<const Complex<T>> s, std::span<Sample<T>> out) const;

  [[nodiscard]] bool is_about_time() const { return question_.quantity <= Quantity::kRemaining; }
  [[nodiscard]] bool has_pole() const;

  std::shared_ptr<const Process> process_;
  Question question_;
  double shift_;
  Lazy<double> bare_cut_;
  std::tuple<Lazy<Total<double>>, Lazy<Total<Wide>>> totals_;
};

}  // namespace renewal::detail
