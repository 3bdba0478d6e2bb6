#include "laws/panels.hpp"

#include <numeric>
#include <stdexcept>
#include <utility>

#include "runtime/interrupt.hpp"
#include "runtime/messages.hpp"

namespace renewal::detail {
namespace {

constexpr double kNegligible = 1e-295;  // mass
constexpr double kFarthest = 1e300;
constexpr std::size_t kMostPanels = 50'000;

struct Piece {
  double low;
  double high;
  int halvings = 0;
};

class Fitter {
 public:
  Fitter(const Tabulated::Function& pdf, const Tabulated::Function& cdf,
         const std::vector<double>& landmarks)
      : pdf_(pdf), cdf_(cdf), onset_(landmarks.front()) {
    const bool endless = std::isinf(landmarks.back());
    for (std::size_t k = 1; k + (endless ? 1 : 0) < landmarks.size(); ++k) {
      open_.push_back({landmarks[k - 1], landmarks[k]});
    }
    bulk_ = {open_.front().high, open_.back().high};
    if (endless) add_tail();
  }

  std::vector<Panel> run() {
    while (!open_.empty()) {
      poll_interrupt();
      if (panels_.size() + open_.size() > kMostPanels) {
        throw std::invalid_argument(
            "the law's pdf is too rough or noisy to be tabulated; give a "
            "smoother one, a histogram, or its transform as a Custom law");
      }
      refine();
    }
    weigh_slivers();
    std::ranges::sort(panels_, {}, &Panel::low);
    double total = 0;
    for (const Panel& panel : panels_) total += panel.mass;
    if (!(std::abs(total - 1) < 1e-7)) {
      refuse("the integral of the law's pdf", total, "a continuous law whose pdf integrates to 1");
    }
    for (Panel& panel : panels_) panel.mass /= total;
    return std::move(panels_);
  }

 private:
  /// Octaves beyond the last landmark, until the density has died away.
  void add_tail() {
    std::vector<double> edges{bulk_.high};
    while (edges.back() < kFarthest) edges.push_back(onset_ + 2 * (edges.back() - onset_));
    std::vector<double> density(edges.size());
    pdf_(edges, density);
    for (std::size_t k = 0; k + 1 < edges.size(); ++k) {
      if (!(density[k] * edges[k] > kNegligible && density[k] > kNegligible)) break;
      open_.push_back({edges[k], edges[k + 1]});
    }
    if (open_.back().high > 0.5 * kFarthest) slivers_.push_back({edges.back(), kInfinity});
  }

  void refine() {
    const std::vector<Piece> pieces = std::exchange(open_, {});
    std::vector<double> x;
    for (const Piece& piece : pieces) {
      // The ends move inwards a little, to the right side of any jump.
      const double margin = std::min(1e-15 * piece.high, 0.01 * (piece.high - piece.low));
      for (const double u : chebyshev_points()) {
        x.push_back(std::clamp(std::lerp(piece.low, piece.high, 0.5 * (1 + u)), piece.low + margin,
                               piece.high - margin));
      }
    }
    std::vector<double> density(x.size());
    pdf_(x, density);
    for (std::size_t k = 0; k < pieces.size(); ++k) {
      Polynomial values{};
      for (int j = 0; j < kPoints; ++j) {
        const double value = density[k * kPoints + j];
        // Formulas overflow far out in a tail, where the check of the total mass vouches for 0.
        const bool outside = pieces[k].low >= bulk_.high || pieces[k].high <= bulk_.low;
        if (!(value >= 0) && !outside) refuse("the law's pdf", value, "a density, 0 or above");
        values[j] = value >= 0 ? value : 0;
      }
      judge(pieces[k], values);
    }
  }

  void judge(const Piece& piece, Polynomial values) {
    const double width = piece.high - piece.low;
    const auto [least, most] = std::ranges::minmax(values);
    if (most * width < kNegligible || most < kNegligible) return;
    for (double& value : values) value /= most;
    const Interpolant fit = interpolate(values);
    const double rounding = 2e-15 * piece.high / width * (1 - least / most);
    // What many halvings have not cured is noise in the formula.
    const double wanted = piece.halvings < 10 ? 1e-10 : 1e-8;
    if (fit.tail <= wanted * std::max(least / most, 1e-3) + rounding) {
      Panel panel{piece.low - onset_, piece.high - onset_, 0, fit.monomials};
      const double area = integrate(fit.monomials);
      for (double& coefficient : panel.shape) coefficient /= area;
      panel.mass = most * width * area / 2;
      panels_.push_back(panel);
    } else if (width < 0x1p-36 * piece.high || piece.high < 1 / kFarthest) {
      slivers_.push_back(piece);
    } else {
      // A singularity at the lower end takes many halvings, so make them at once.
      double high = piece.high;
      for (int k = 0; k < (piece.low == 0 ? 64 : 1) && high > 0.5 / kFarthest; ++k) {
        const double middle = std::midpoint(piece.low, high);
        open_.push_back({middle, high, piece.low == 0 ? 0 : piece.halvings + 1});
        high = middle;
      }
      open_.push_back({piece.low, high, piece.low == 0 ? 0 : piece.halvings + 1});
    }
  }

  /// Pieces too narrow or too far to resolve get a flat density with the right mass.
  void weigh_slivers() {
    if (slivers_.empty()) return;
    std::vector<double> ends;
    for (const Piece& piece : slivers_) ends.insert(ends.end(), {piece.low, piece.high});
    std::vector<double> below(ends.size());
    cdf_(ends, below);
    for (std::size_t k = 0; k < slivers_.size(); ++k) {
      const double mass = below[2 * k + 1] - below[2 * k];
      const double high = std::min(slivers_[k].high, 2 * slivers_[k].low + 1);
      if (mass > 1e-15 * below[2 * k]) {
        panels_.push_back({slivers_[k].low - onset_, high - onset_, mass, {0.5}});
      }
    }
  }

  const Tabulated::Function& pdf_;
  const Tabulated::Function& cdf_;
  double onset_;
  Piece bulk_{};  // between the inner landmarks
  std::vector<Piece> open_;
  std::vector<Piece> slivers_;
  std::vector<Panel> panels_;
};

}  // namespace

std::vector<Panel> fit_panels(const Tabulated::Function& pdf, const Tabulated::Function& cdf,
                              const std::vector<double>& landmarks) {
  const auto unordered = [](double a, double b) { return !(a < b); };
  if (landmarks.size() < 3 || std::ranges::adjacent_find(landmarks, unordered) != landmarks.end()) {
    throw std::invalid_argument(
        "landmarks must ascend, and include both ends of the support and "
        "a point between");
  }
  if (!(landmarks[0] >= 0)) {
    refuse("the lower end of the law's support", landmarks[0], "a law on [0, inf)");
  }
  return Fitter(pdf, cdf, landmarks).run();
}

PowerTail find_power_tail(const Tabulated::Function& pdf, double onset,
                          const std::vector<Panel>& panels) {
  const double bulk = std::log(onset + std::ranges::max(panels, {}, &Panel::mass).high);
  const double span = std::log(onset + panels.back().low) - bulk;
  if (span < 5) return {};
  const std::array<double, 3> logs{bulk + 0.7 * span, bulk + 0.8 * span, bulk + 0.9 * span};
  const std::array<double, 3> x{std::exp(logs[0]), std::exp(logs[1]), std::exp(logs[2])};
  std::array<double, 3> density{};
  pdf(x, density);
  const double near = std::log(density[0] / density[1]) / (0.1 * span) - 1;
  const double far = std::log(density[1] / density[2]) / (0.1 * span) - 1;
  if (!(far > 0 && std::abs(far - near) < 1e-8 * far)) {
    // A slope that creeps is a power with corrections; one that steepens is a lighter tail.
    return {far > 1.02 * near ? kInfinity : kNaN};
  }
  // Rounding must not decide whether a whole moment diverges, or two equal tails add.
  const double index = std::round(far * 1e10) / 1e10;
  return {index, (std::log(density[2] / index) + (1 + index) * logs[2]) / index};
}

}  // namespace renewal::detail
