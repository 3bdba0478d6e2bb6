#include "theory/long_time.hpp"

#include "numerics/singularity.hpp"

namespace renewal::detail {
namespace {

[[noreturn]] void unknown_tail(const std::string& reason) {
  throw NotImplemented("the form of the tail is unknown: " + reason +
                       "; use sf or logsf at long times");
}

/// Of the survival function.
Asymptote power_tail(const LawTraits& law) {
  const auto [index, log_scale] = law.tail;
  if (std::isnan(index)) unknown_tail("a Custom law does not reveal it without abscissa= below 0");
  return std::isinf(index) ? Asymptote{} : Asymptote{index * log_scale, index};
}

/// The leading term of 1 - L(z), given that of z. `mean` is asked for only if it may be finite.
template <class Mean>
Asymptote slow_complement(const LawTraits& law, const Asymptote& z, const Mean& mean) {
  const auto [index, log_scale] = law.tail;
  if (!(index <= 1) && std::isfinite(mean())) return z.times(std::log(mean()));
  if (index < 1) return z.times(log_scale).raised(index).times(log_gamma(1 - index));
  if (index == 1 && z.power > 0) {
    return {z.log_amplitude + log_scale + std::log(z.power), z.power, z.log_power - 1};
  }
  throw NotImplemented("the long-time limit of this law is unknown; ask at a finite time");
}

/// The leading term of 1 - psi(mu(s)), where mu(0) = 0.
Asymptote slow_sticking(const Process& process) {
  return slow_complement(process.threshold->traits, process.excursion->slow_multiplier(),
                         [&] { return process.threshold->mean(); });
}

/// The chance that the time from contact to adsorption is finite and above t.
Asymptote sticking_tail(const Process& process) {
  if (!process.has_threshold()) return {};
  const Asymptote multiplier = process.excursion->slow_multiplier();
  if (process.domain->is_bounded()) {
    const Asymptote tail = power_tail(process.threshold->traits);
    return tail.is_zero() ? tail : tail.times(tail.power * multiplier.log_amplitude);
  }
  if (multiplier.power > 0 || multiplier.log_power > 0) {
    const Asymptote complement = slow_sticking(process);
    return complement.times(-log_gamma(1 - complement.power));  // Karamata's theorem
  }
  // One long excursion comes during the contact time, whose mean is -psi'(mu(0)).
  const Complex64 z = Complex64(1, 1e-8) * std::exp(multiplier.log_amplitude);
  Kernel<double> stick;
  process.threshold->transform({&z, 1}, {&stick, 1});
  const Scaled64 value = stick.value.unwound();
  const Scaled64 slope(value.mantissa.im / z.im, value.exponent);
  return process.excursion->far_field().returns.times(slope.log_modulus());
}

/// One stage takes nearly all of a long time, so each tail counts with the derivative of the
/// transform by that stage.
Tail heavy_tail(const Process& process) {
  const Cycle<double> rest = process.at(0.0);
  const Scaled64 per_visit = rest.release.absorb / rest.denominator;
  const auto weighted = [](const Asymptote& tail, const Scaled64& weight) {
    return tail.times(weight.log_modulus());
  };
  const bool unbounded = !process.domain->is_bounded();
  const LawTraits& wait = process.binding->wait;
  Asymptote sum = weighted(sticking_tail(process), rest.released * per_visit / rest.denominator) +
                  weighted(power_tail(wait), rest.first * per_visit / rest.denominator);
  if (unbounded && process.starts_off_target()) {
    sum = sum + weighted(process.excursion->far_field().hitting, rest.stick.value * per_visit);
  }
  if (sum.is_zero()) unknown_tail("it is neither exponential nor a power");
  return {std::exp(sum.log_amplitude), 0, sum.power, sum.log_power};
}

}  // namespace

Tail absorption_tail(const std::shared_ptr<const Process>& process) {
  const Solution remaining(process, {Quantity::kRemaining}, false);
  if (remaining.mass().is_zero() || std::isfinite(remaining.end())) return {};
  const double abscissa = remaining.abscissa();
  if (abscissa == 0) return heavy_tail(*process);
  if (abscissa < process->table_edge()) unknown_tail("a tabulated law decides it");
  const BindingImpl& binding = *process->binding;
  if (process->loops() && process->threshold->is_zero() && !binding.delays().empty() &&
      binding.undelayed()->wait.end == 0) {
    unknown_tail("waits of fixed length make it periodic");
  }
  const auto singularity = fit_singularity(remaining);
  if (!singularity) unknown_tail("it is not a power times an exponential");
  const auto [position, order, log_coefficient] = *singularity;
  return {std::exp(log_coefficient - log_gamma(order)), -position, 1 - order, 0};
}

double log_steady_state(const Process& process, Quantity quantity) {
  const bool bound = quantity == Quantity::kBound;
  if (quantity == Quantity::kDensity) {
    if (!process.domain->is_bounded()) return -kInfinity;
    const DomainTraits& domain = process.domain->traits;
    return log_steady_state(process, Quantity::kFree) - domain.log_area -
           std::log(domain.depth.high);
  }
  const Cycle<double> rest = process.at(0.0);
  if (!rest.denominator.is_zero()) {
    return (bound ? rest.first * rest.release.lingering / rest.denominator
                  : rest.miss + rest.released * rest.not_stick / rest.denominator)
        .log_modulus();
  }
  // It cycles for ever, unless it never arrives, and shares its time as the complements do.
  const Asymptote waiting = slow_complement(
      process.binding->wait, {0, 1}, [&] { return process.binding->spread(Way::kDesorb).mean; });
  const Asymptote moving = slow_sticking(process);
  const Asymptote& own = bound ? waiting : moving;
  const Asymptote both = waiting + moving;
  const double share = both.outlasts(own) ? -kInfinity : own.log_amplitude - both.log_amplitude;
  const double arrived = rest.first.log_modulus() + share;
  return bound ? arrived : log_add(arrived, rest.miss.log_modulus());
}

}  // namespace renewal::detail
