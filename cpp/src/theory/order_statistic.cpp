// The k-th of n times is at most t if k or more of them are: a binomial tail.
#include "numerics/binomial.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/roots.hpp"
#include "theory/curve.hpp"
#include "theory/distribution.hpp"
#include "theory/report.hpp"

namespace renewal::detail {
namespace {

constexpr double kLogShortest = -690;
constexpr double kLogLongest = 690;

DistributionTraits describe(DistributionTraits traits, const BinomialTail& binomial) {
  const auto [at_least, fewer] = binomial(traits.log_finished, traits.log_lost);
  traits.log_finished = at_least;
  traits.log_lost = fewer;
  return traits;
}

class OrderStatistic final : public Distribution {
 public:
  OrderStatistic(std::shared_ptr<const Distribution> parent, double n, double k,
                 const BinomialTail& binomial)
      : Distribution(describe(parent->traits, binomial)),
        parent_(std::move(parent)),
        n_(n),
        k_(k),
        binomial_(binomial) {}

  [[nodiscard]] Estimate moment(int order) const override {
    if (!converges(order)) return Estimate::exact(kInfinity);
    // With c the typical time, c^m plus the integrals of m t^(m-1) sf above c and cdf below it.
    const auto weight = [&](double t) { return std::log(order) + (order - 1) * std::log(t); };
    return (Estimate{order * std::log(typical()), 0} +
            side(Function::kSf, typical(), order, weight)) -
           side(Function::kCdf, typical(), order, weight);
  }

  [[nodiscard]] Estimate variance() const override {
    if (!converges(2)) return Estimate::exact(kInfinity);
    const double mean = std::exp(moment(1).log);
    const auto weight = [&](double t) { return std::log(2 * std::abs(t - mean)); };
    return side(Function::kSf, mean, 2, weight) + side(Function::kCdf, mean, 2, weight);
  }

  void laplace(std::span<const std::complex<double>> s, std::span<std::complex<double>> out,
               Accuracy* accuracy) const override {
    require_same_length(s.size(), out.size());
    for (std::size_t i = 0; i < s.size(); ++i) {
      const double rate = s[i].real();
      if (s[i].imag() != 0 || rate < 0) {
        throw NotImplemented("laplace of fastest(n) takes a real s of 0 or more; or use moment");
      }
      out[i] = deliver(std::isnan(rate) ? Estimate{} : discounted(rate), rate,
                       {traits.contract, false, 0}, accuracy);
    }
  }

  [[nodiscard]] Tail tail() const override {
    const Tail one = parent_->tail();
    const DistributionTraits& limits = parent_->traits;
    if (limits.log_lost > -kInfinity) {
      const double slope = std::exp(binomial_.log_slope(limits.log_finished, limits.log_lost));
      return {one.amplitude * slope, one.rate, one.power, one.log_power};
    }
    const double late = n_ - k_ + 1;  // so many must be unfinished
    const double log_choose = binomial_.log_slope(0, 0) - std::log(late);
    return {std::exp(log_choose + late * std::log(one.amplitude)), late * one.rate,
            late * one.power, late * one.log_power};
  }

  [[nodiscard]] double typical() const override {
    return typical_.get([&] {
      const auto excess = [&](double t) {
        Estimate cdf;
        evaluate(Function::kCdf, {&t, 1}, {&cdf, 1}, 1e-6);
        return cdf.log - traits.log_finished + std::numbers::ln2;
      };
      return std::clamp(increasing_root(excess, parent_->typical(), 1e-5), 1e-290, 1e290);
    });
  }

 private:
  void compute(Function function, std::span<const double> t, std::span<Estimate> out,
               double tolerance) const override {
    const auto attempt = [&](std::span<const double> times, std::span<Estimate> values,
                             double aim) {
      std::vector<Estimate> cdf(times.size());
      std::vector<Estimate> sf(times.size());
      parent_->evaluate(Function::kCdf, times, cdf, aim);
      evaluate_where(
          times, sf, [&](std::size_t i) { return !(cdf[i].log < -0.5); },
          [&](auto late, auto found) { parent_->evaluate(Function::kSf, late, found, aim); });
      if (function == Function::kPdf) parent_->evaluate(function, times, values, aim);
      for (std::size_t i = 0; i < times.size(); ++i) {
        if (cdf[i].log < -0.5) {
          sf[i] = Estimate::exact(1) - cdf[i];
        } else {
          cdf[i] = Estimate::exact(1) - sf[i];
        }
        values[i] = from_parent(function, cdf[i], sf[i], values[i]);
      }
    };
    attempt(t, out, tolerance);
    // Many particles magnify the error of one.
    evaluate_where(
        t, out,
        [&](std::size_t i) { return out[i].miss() > tolerance && std::isfinite(out[i].error); },
        [&](auto times, auto values) {
          attempt(times, values, std::max(1e-14, 1e-3 * tolerance));
        });
  }

  [[nodiscard]] Estimate from_parent(Function function, const Estimate& cdf, const Estimate& sf,
                                     const Estimate& pdf) const {
    if (std::isnan(cdf.log + sf.log)) return {};
    const double log_slope = binomial_.log_slope(cdf.log, sf.log);
    const auto scaled = [](double count, double error) { return count == 0 ? 0 : count * error; };
    const double crude = scaled(k_ - 1, cdf.error) + scaled(n_ - k_, sf.error);
    const Estimate& small = cdf.log < sf.log ? cdf : sf;
    const double rounding = 4e-16 * (1 + std::abs(small.log));
    if (function == Function::kPdf) {
      if (log_slope == -kInfinity) return Estimate::exact(0);
      if (!(small.error < 1e-3) || small.log == -kInfinity)
        return {pdf.log + log_slope, pdf.error + crude};
      // The errors of the two chances are opposed.
      const double change =
          (k_ - 1) * std::exp(small.log - cdf.log) - (n_ - k_) * std::exp(small.log - sf.log);
      return {pdf.log + log_slope, pdf.error + std::abs(change) * (small.error + rounding)};
    }
    const auto [at_least, fewer] = binomial_(cdf.log, sf.log);
    const bool lower = at_least < fewer;
    Estimate tail{lower ? at_least : fewer, 0};
    if (tail.log > -kInfinity) {
      // The tail grows no faster than this power of the chance behind it.
      const double most = lower ? k_ : n_ - k_ + 1;
      const double gain =
          std::abs(tail.log) < 1e12 ? std::exp(log_slope + small.log - tail.log) : 0;
      tail.error = gain > 0 ? gain * (small.error + rounding)
                            : most * (lower ? cdf : sf).error + 1e-15 * std::abs(tail.log);
    }
    const Estimate rest = Estimate::exact(1) - tail;
    const Estimate& finished = lower ? tail : rest;
    const Estimate& unfinished = lower ? rest : tail;
    if (function != Function::kRemaining) return function == Function::kCdf ? finished : unfinished;
    return better(unfinished - Estimate{traits.log_lost, 1e-14},
                  Estimate{traits.log_finished, 1e-14} - finished);
  }

  [[nodiscard]] bool converges(int order) const {
    if (parent_->moment(order).log < kInfinity) return true;
    const Tail form = tail();
    return form.power > order || (form.power == order && form.log_power > 1);
  }

  /// exp(log_weight(t)) times a function, per unit of ln t.
  template <class LogWeight>
  [[nodiscard]] Evaluator integrand(Function function, LogWeight log_weight) const {
    return [=, this](std::span<const double> logs, std::span<Estimate> out) {
      std::vector<double> t(logs.begin(), logs.end());
      for (double& time : t) time = std::exp(time);
      evaluate(function, t, out, kMargin * traits.contract);
      for (std::size_t i = 0; i < t.size(); ++i) out[i] = out[i].times(log_weight(t[i]) + logs[i]);
    };
  }

  /// The weighted integral of the sf above `centre`, or of the cdf below it. The weight grows no
  /// faster than t^(order - 1).
  template <class LogWeight>
  [[nodiscard]] Estimate side(Function function, double centre, int order,
                              const LogWeight& log_weight) const {
    const bool above = function == Function::kSf;
    const Outward range{std::log(centre), above ? kLogLongest : kLogShortest,
                        above ? order + 1.0 : 0};
    return integrate_outward(integrand(function, log_weight), range, kMargin * traits.contract);
  }

  /// The integral of s exp(-s t) cdf(t), outward from its peak.
  [[nodiscard]] Estimate discounted(double s) const {
    if (s == 0) return {traits.log_finished, 0};
    if (s > 1e290 || s < 1e-290) {
      const double zero = 0;
      Estimate at_once;
      evaluate(Function::kCdf, {&zero, 1}, {&at_once, 1}, 1e-10);
      return std::isinf(s) ? at_once : Estimate{};
    }
    const Evaluator f = integrand(Function::kCdf, [s](double t) { return std::log(s) - s * t; });
    const auto fall = [&](double t) {
      const std::array<double, 2> logs{std::log(t), std::log(t) + 1e-4};
      std::array<Estimate, 2> values;
      f(logs, values);
      return values[0].log == -kInfinity ? -1 : values[0].log - values[1].log;
    };
    const double peak = std::log(increasing_root(fall, 1 / s, 1e-4));
    const double tolerance = kMargin * traits.contract;
    if (peak + std::log(s) > std::log(800)) return Estimate::exact(0);
    return integrate_outward(f, {peak, std::log(1e-18 / s), kInfinity}, tolerance) +
           integrate_outward(f, {peak, std::log(2000 / s), kInfinity}, tolerance);
  }

  std::shared_ptr<const Distribution> parent_;
  double n_;
  double k_;
  BinomialTail binomial_;
  Lazy<double> typical_;
};

}  // namespace

std::shared_ptr<const Distribution> order_statistic(std::shared_ptr<const Distribution> parent,
                                                    double n, double k) {
  if (n == 1) return parent;
  return std::make_shared<OrderStatistic>(std::move(parent), n, k, BinomialTail(n, k));
}

}  // namespace renewal::detail
