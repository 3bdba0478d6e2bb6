// One particle's cycle of contact, adsorption and release, in the Laplace domain.
#pragma once

#include "geometry/parts.hpp"
#include "runtime/lazy.hpp"

namespace renewal::detail {

/// Every factor of the renewal equations at one s, with psi the threshold's transform at mu(s).
template <class T>
struct Cycle {
  Complex<T> multiplier;  ///< mu
  Kernel<T> stick;        ///< psi: from contact to adsorption.
  Release<T> release;
  Scaled<T> first;        ///< To the first adsorption.
  Scaled<T> released;     ///< To the first moment at which it is free on the target.
  Scaled<T> miss;         ///< 1 - H
  Scaled<T> not_stick;    ///< 1 - psi
  Scaled<T> denominator;  ///< 1 - desorb psi
  double noise;           ///< In ulps.

  [[nodiscard]] Scaled<T> loop() const { return release.desorb * stick.value; }
  /// The transform of the absorption time.
  [[nodiscard]] Scaled<T> absorbed() const {
    return release.absorb.is_zero() ? Scaled<T>() : first * release.absorb / denominator;
  }
  /// 1 - absorbed(), from the complements.
  [[nodiscard]] Scaled<T> deficit() const {
    if (release.absorb.is_zero()) return 1.0;
    return miss + (released * not_stick + first * release.complement) / denominator;
  }
};

class Process {
 public:
  /// Throws std::invalid_argument for a start that the domain does not have.
  Process(Parts parts, Start start);

  template <class T>
  [[nodiscard]] std::vector<Cycle<T>> cycles(std::span<const Complex<T>> s) const;
  template <class T = double>
  [[nodiscard]] Cycle<T> at(std::type_identity_t<Complex<T>> s) const {
    return cycles<T>({&s, 1})[0];
  }

  [[nodiscard]] bool starts_off_target() const {
    return !start.is_bound() && (start.is_uniform() || domain->distance(start.position()) > 0);
  }
  /// Whether the Green's function is infinite at x.
  [[nodiscard]] bool is_singular_at(double x) const {
    return !start.is_bound() && !start.is_uniform() && start.position() == x &&
           domain->is_singular(x);
  }
  /// Whether time can pass between contact and adsorption.
  [[nodiscard]] bool has_threshold() const {
    return !threshold->is_zero() && !threshold->is_never();
  }
  [[nodiscard]] bool loops() const { return binding->desorb.chance > 0 && !threshold->is_never(); }
  [[nodiscard]] bool is_formula() const {
    return threshold->traits.formula && binding->wait.formula;
  }
  /// The relative error that is promised for results in time.
  [[nodiscard]] double contract() const {
    return threshold->traits.strict && binding->wait.strict ? 1e-8 : 1e-6;
  }
  [[nodiscard]] double grain() const {
    return std::min(threshold->traits.grain, binding->wait.grain);
  }

  /// The rightmost singularity of psi(mu(s)) / denominator(s); -inf if there is none.
  [[nodiscard]] double cycle_abscissa() const;
  /// Left of this, the end of a tabulated law decides its transform; -inf if there is none.
  [[nodiscard]] double table_edge() const;

  const Start start;
  const std::shared_ptr<const Domain> domain;
  const std::shared_ptr<const MotionImpl> motion;
  const std::shared_ptr<const LawImpl> threshold;
  const std::shared_ptr<const BindingImpl> binding;
  const std::shared_ptr<const Excursion> excursion;

 private:
  /// The real s at which mu is this, which is at most 0.
  [[nodiscard]] double solve_multiplier(double multiplier) const;
  /// The zero of the denominator right of `left`, or else `left`.
  [[nodiscard]] double loop_root(double left) const;

  Lazy<double> cycle_abscissa_;
};

}  // namespace renewal::detail
