#include "laws/binding.hpp"

namespace renewal::detail {
namespace {

class TruncatedBinding final : public BindingImpl {
 public:
  TruncatedBinding(std::shared_ptr<const BindingImpl> whole, int order)
      : BindingImpl(*whole), whole_(std::move(whole)) {
    poles.clear();
    wait = {.abscissa = -kInfinity, .order = 0, .calm = 0, .end = order == 0 ? 0 : kInfinity};
    for (const Way way : {Way::kDesorb, Way::kAbsorb}) {
      Exit& exit = way == Way::kDesorb ? desorb : absorb;
      const Series terms = exit.chance > 0 ? whole_->series(way, order) : Series(1);
      // Within this radius, no term is far above the first.
      for (std::size_t n = 1; n < terms.size(); ++n) {
        const double log_growth = (terms[n] / terms[0]).log_modulus() / static_cast<double>(n);
        wait.abscissa = std::max(wait.abscissa, -std::exp(-log_growth));
      }
      terms_[static_cast<std::size_t>(way)] = terms;
    }
    desorb.abscissa = absorb.abscissa = wait.abscissa;
  }

  void release(std::span<const Complex<double>> s, std::span<Release<double>> out) const override {
    sum(s, out);
  }
  void release(std::span<const Complex<Wide>> s, std::span<Release<Wide>> out) const override {
    sum(s, out);
  }
  [[nodiscard]] Series series(Way way, int order) const override {
    return whole_->series(way, order);
  }
  [[nodiscard]] Stay sample(Random& random) const override { return whole_->sample(random); }
  [[nodiscard]] Spread spread(Way way) const override {
    return wait.end == 0 ? Spread{0, 0} : whole_->spread(way);
  }

 private:
  template <class T>
  [[nodiscard]] Complex<T> change(Way way, const Complex<T>& s) const {
    const Series& terms = terms_[static_cast<std::size_t>(way)];
    Scaled<T> total;
    for (std::size_t n = terms.size() - 1; n > 0; --n) {
      const Scaled64 term = terms[n].real_part();
      total = (total + Scaled<T>(term.mantissa.re, term.exponent.re)) * -s;
    }
    return total.value();
  }

  template <class T>
  void sum(std::span<const Complex<T>> s, std::span<Release<T>> out) const {
    const T total = T(desorb.chance) + absorb.chance + stuck;
    for (std::size_t k = 0; k < s.size(); ++k) {
      const Complex<T> desorbs = change(Way::kDesorb, s[k]);
      const Complex<T> absorbs = change(Way::kAbsorb, s[k]);
      const Complex<T> rest = stuck / total - desorbs - absorbs;
      out[k] = {desorbs + desorb.chance / total, absorbs + absorb.chance / total,
                (T(absorb.chance) + stuck) / total - desorbs, rest, rest};
    }
  }

  std::shared_ptr<const BindingImpl> whole_;
  std::array<Series, 2> terms_;
};

}  // namespace

std::shared_ptr<const BindingImpl> truncated(std::shared_ptr<const BindingImpl> binding,
                                             int order) {
  return std::make_shared<TruncatedBinding>(std::move(binding), order);
}

}  // namespace renewal::detail
