// The transform of a piecewise polynomial density is exact at any frequency, panel by panel.
#include <stdexcept>
#include <string>

#include "laws/panels.hpp"
#include "numerics/special.hpp"

namespace renewal {
namespace detail {
namespace {

constexpr int kSeriesTerms = 28;  // enough for |w| <= 3
constexpr int kPrefixTerms = 20;  // enough for |z| y <= 1

template <std::size_t N>
Complex64 horner(const std::array<double, N>& coefficients, Complex64 x, std::size_t first = 0) {
  // Two chains in x^2 keep the multiplier busy.
  const Complex64 square = x * x;
  Complex64 even;
  Complex64 odd;
  for (std::size_t k = first + (N - first + 1) / 2 * 2; k > first; k -= 2) {
    even = even * square + coefficients[k - 2];
    odd = odd * square + (k - 1 < N ? coefficients[k - 1] : 0);
  }
  return even + odd * x;
}

/// The mean of (centre + half u)^order over a panel, for centre + half = 1.
double mean_power(const std::array<double, kSeriesTerms>& series, double half, int order) {
  const double centre = 1 - half;
  double sum = 0;
  double factor = std::pow(centre, order);
  for (int j = 0; j <= std::min(order, kSeriesTerms - 1); ++j) {
    sum += factor * series[j];
    factor *= (order - j) * half / centre;
  }
  return sum;
}

/// A panel, prepared for transforms.
struct Block {
  double low = 0;
  double high = 0;
  double mass = 0;
  double log_mass = 0;
  Polynomial shape;
  double ceiling = 0;                         // of the shape
  double beyond = 0;                          // the mass from here on
  std::array<double, kSeriesTerms> series{};  // mean of u^j / j!
  Polynomial at_low{};                        // derivatives of the shape at each end
  Polynomial at_high{};
  std::array<double, kPrefixTerms> prefix{};  // integral of (y / high)^j / j! up to `high`

  Block(const Panel& panel, const Block* previous)
      : low(panel.low),
        high(panel.high),
        mass(panel.mass),
        log_mass(std::log(mass)),
        shape(panel.shape) {
    for (const double coefficient : shape) ceiling += std::abs(coefficient);
    double factorial = 1;
    for (int j = 0; j < kSeriesTerms; factorial *= ++j) {
      series[j] = integrate(panel.shape, j) / factorial;
    }
    Polynomial derivative = panel.shape;
    for (int j = 0; j < kPoints; ++j) {
      at_low[j] = evaluate(derivative, -1);
      at_high[j] = evaluate(derivative, 1);
      for (int k = 0; k < kPoints; ++k) {
        derivative[k] = k + 1 < kPoints ? (k + 1) * derivative[k + 1] : 0;
      }
    }
    double shrink = 1;
    factorial = 1;
    for (int j = 0; j < kPrefixTerms; factorial *= ++j) {
      prefix[j] = mass * mean_power(series, half() / high, j) / factorial;
      if (previous == nullptr) continue;
      prefix[j] += previous->prefix[j] * shrink;
      shrink *= previous->high / high;
    }
  }

  [[nodiscard]] double half() const { return 0.5 * (high - low); }
  [[nodiscard]] double log_bound(double rate) const {
    return log_mass - rate * (rate > 0 ? low : high);
  }

  /// Its share of the transform, over exp(shift).
  [[nodiscard]] Complex64 transform(Complex64 z, double shift) const {
    const Complex64 w = z * half();
    const double level = log_mass - shift;
    if (w.re * w.re + w.im * w.im <= 9) return exp(level - z * (low + half())) * horner(series, -w);
    const Complex64 over = inverse(w);  // by parts
    return (exp(level - z * low) * horner(at_low, over) -
            exp(level - z * high) * horner(at_high, over)) *
           over;
  }
};

class TabulatedLaw final : public LawImpl {
 public:
  TabulatedLaw(const std::vector<Panel>& panels, double onset, double end, PowerTail tail)
      : LawImpl(describe(panels, onset, end, tail)) {
    blocks_.reserve(panels.size());
    for (const Panel& panel : panels) {
      blocks_.emplace_back(panel, blocks_.empty() ? nullptr : &blocks_.back());
    }
    double beyond = 0;
    for (std::size_t k = blocks_.size(); k-- > 0;) blocks_[k].beyond = beyond += blocks_[k].mass;
  }

  using LawImpl::transform;
  void transform(std::span<const Complex64> z, std::span<Kernel<double>> out) const override {
    for (std::size_t k = 0; k < z.size(); ++k) {
      out[k] = from_onset(z[k]);
      if (traits.onset == 0) continue;
      const auto delay = Kernel<double>::from_log(z[k] * -traits.onset);
      const Scaled64 value = out[k].value * delay.value;
      out[k] = {value, size(delay.complement) < 0.5
                           ? delay.complement + out[k].complement * (1 - delay.complement)
                           : 1 - value.value()};
    }
  }

  [[nodiscard]] double log_moment(int order) const override {
    const auto [index, log_scale] = traits.tail;
    if (order >= index) return kInfinity;
    double total = -kInfinity;
    double last = 0;
    for (const Block& block : blocks_) {
      const double high = traits.onset + block.high;
      last = block.log_mass + order * std::log(high) +
             std::log(mean_power(block.series, block.half() / high, order));
      total = log_add(total, last);
    }
    if (std::isfinite(index)) {
      const double log_end = std::log(traits.onset + blocks_.back().high);
      return log_add(
          total, std::log(index / (index - order)) + index * log_scale + (order - index) * log_end);
    }
    if (std::isinf(traits.end) && last > total - 25) {
      throw NotImplemented("moment " + std::to_string(order) +
                           " of this law diverges or lies beyond the range of its pdf; ask for a "
                           "lower one, or for quantiles");
    }
    return total;
  }

  [[nodiscard]] std::optional<double> chance_beside(double x, bool above) const override {
    x -= traits.onset;
    const auto block = std::ranges::upper_bound(blocks_, x, {}, &Block::high);
    if (block == blocks_.end()) return above ? 0 : 1;
    const double u = std::max(-1.0, (x - block->low) / block->half() - 1);
    double share = 0;
    for (int k = 0; k < kPoints; ++k) {
      share += block->shape[k] * (std::pow(u, k + 1) - std::pow(above ? 1 : -1, k + 1)) / (k + 1);
    }
    const double others = above ? (std::next(block) == blocks_.end() ? 0 : std::next(block)->beyond)
                                : (block == blocks_.begin() ? 0 : std::prev(block)->prefix[0]);
    return others + block->mass * std::abs(share);
  }

  /// A panel by its mass, then a point in it by rejection.
  [[nodiscard]] double sample(Random& random) const override {
    const double level = random.uniform();
    const auto later =
        std::ranges::partition_point(blocks_, [&](const Block& b) { return b.beyond >= level; });
    const Block& block = later == blocks_.begin() ? *later : *std::prev(later);
    for (;;) {
      const double u = 2 * random.uniform() - 1;
      if (random.uniform() * block.ceiling <= evaluate(block.shape, u)) {
        return traits.onset + block.low + block.half() * (1 + u);
      }
    }
  }

  [[nodiscard]] double variance() const override {
    const double second = std::exp(log_moment(2));
    if (std::isinf(second)) return kInfinity;
    const double direct = second - mean() * mean();
    if (direct > 1e-3 * second) return direct;
    const double centre = mean() - traits.onset;
    double total = 0;
    for (const Block& block : blocks_) {
      const double half = block.half();
      const double offset = block.low + half - centre;
      total += block.mass * (offset * offset + 2 * offset * half * block.series[1] +
                             2 * half * half * block.series[2]);
    }
    return total;
  }

 private:
  static LawTraits describe(const std::vector<Panel>& panels, double onset, double end,
                            PowerTail tail) {
    LawTraits traits{.abscissa = -kInfinity,
                     .formula = false,
                     .strict = false,
                     .trusted_log = std::log(1e-280),
                     .onset = onset,
                     .end = end,
                     .tail = tail};
    // A table ends, so its transform has no singularity. Tilting further than its last panel
    // can balance would rest on the part that is missing.
    if (std::isinf(end)) {
      traits.abscissa =
          std::isinf(tail.index) ? std::log(panels.back().mass) / panels.back().high : 0;
    }
    double mean = 0;
    double square = 0;
    for (const Panel& panel : panels) {
      const double width = panel.high - panel.low;
      const double x = onset + panel.low + 0.5 * width;
      mean += panel.mass * x;
      square += panel.mass * (x * x + width * width / 12);
      if (panel.mass > 1e-3) traits.grain = std::min(traits.grain, width / (x * panel.mass));
    }
    if (square < (1 + kNarrow * kNarrow) * mean * mean) traits.peaks = {mean};
    return traits;
  }

  /// The transform of the time since the onset.
  [[nodiscard]] Kernel<double> from_onset(Complex64 z) const {
    const double reach = 1 / modulus(z);
    if (std::isnan(reach)) return {kNaN, kNaN};
    const auto first = std::ranges::upper_bound(blocks_, reach, {}, &Block::high);
    // The panels before `first` are one Taylor series.
    double head = 0;
    Complex64 head_change;
    if (first != blocks_.begin()) {
      const Block& last = *std::prev(first);
      head = last.prefix[0];
      head_change = horner(last.prefix, z * -last.high, 1) * (z * -last.high);
    }
    double shift = std::log(head);
    auto stop = first;
    for (; stop != blocks_.end() && !(z.re > 0 && -z.re * stop->low < shift - 45); ++stop) {
      shift = std::max(shift, stop->log_bound(z.re));
    }
    // The complement may be far smaller than the transform, and needs the panels that matter to it.
    const double beyond = first == blocks_.end() ? 0 : first->beyond;
    const double floor = std::min(shift, std::log(beyond + size(head_change))) - 42;
    Complex64 rest;
    for (auto block = first; block != stop; ++block) {
      if (block->log_bound(z.re) > floor) rest += block->transform(z, shift);
    }
    const Scaled64 tail(rest, shift);
    return {tail + (head_change + head), beyond - tail.value() - head_change};
  }

  std::vector<Block> blocks_;
};

std::shared_ptr<const LawImpl> tabulate(const Tabulated::Function& pdf,
                                        const Tabulated::Function& cdf,
                                        const std::vector<double>& landmarks) {
  const std::vector<Panel> panels = fit_panels(pdf, cdf, landmarks);
  const double onset = landmarks.front();
  const double end = landmarks.back();
  return std::make_shared<TabulatedLaw>(
      panels, onset, end, std::isinf(end) ? find_power_tail(pdf, onset, panels) : PowerTail{});
}

}  // namespace
}  // namespace detail

Tabulated::Tabulated(const Function& pdf, const Function& cdf, const std::vector<double>& landmarks)
    : Law(detail::tabulate(pdf, cdf, landmarks)) {}

}  // namespace renewal
