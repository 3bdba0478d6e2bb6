// What the renewal equations need to know about the free particle: a geometry, a motion and a
// start, as functions of the Laplace variable s.
#pragma once

#include "geometry/domain.hpp"
#include "numerics/series.hpp"
#include "renewal/motion.hpp"

namespace renewal::detail {

/// Transforms of the density at one position.
template <class T>
struct Presence {
  Scaled<T> direct;  ///< Before first contact.
  Scaled<T> source;  ///< From the excursions that leave in a unit of local time.
  double noise = 0;  ///< Of `direct`, in ulps.
};

/// Taylor coefficients in -s, which are all positive.
struct ContactSeries {
  Series hitting;
  Series multiplier;  ///< Of -mu.
};

class Excursion {
 public:
  virtual ~Excursion() = default;

  virtual void contact(std::span<const Complex<double>> s,
                       std::span<Contact<double>> out) const = 0;
  virtual void contact(std::span<const Complex<Wide>> s, std::span<Contact<Wide>> out) const = 0;

  /// Just right of the rightmost singularity of H and mu; zero in unbounded space.
  [[nodiscard]] virtual double abscissa() const = 0;
  /// The leading term of mu as s falls to 0.
  [[nodiscard]] virtual Asymptote slow_multiplier() const = 0;
  [[nodiscard]] virtual FarField far_field() const = 0;
};

/// One to a surface, whose multiplier is all of its contact operator.
class SurfaceExcursion : public Excursion {
 public:
  virtual void presence(std::span<const Complex<double>> s, double x,
                        std::span<Presence<double>> out) const = 0;
  virtual void presence(std::span<const Complex<Wide>> s, double x,
                        std::span<Presence<Wide>> out) const = 0;
  /// Only for a negative abscissa.
  [[nodiscard]] virtual ContactSeries series(int order) const = 0;
};

class MotionImpl {
 public:
  virtual ~MotionImpl() = default;

  /// `start` is a position or uniform.
  [[nodiscard]] virtual std::shared_ptr<const SurfaceExcursion> excursion(
      std::shared_ptr<const Domain> domain, Start start) const = 0;
  [[nodiscard]] virtual double diffusivity() const = 0;
};

}  // namespace renewal::detail
