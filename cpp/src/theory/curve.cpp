#include "theory/curve.hpp"

#include <optional>

#include "numerics/inverter.hpp"

namespace renewal::detail {
namespace {

bool vanishes(const Process& process, const Question& question) {
  const bool bound = process.start.is_bound();
  const bool never_returns = process.threshold->is_never() && (!bound || question.returns > 0);
  switch (question.quantity) {
    case Quantity::kBound:
      return never_returns || process.binding->wait.end == 0;
    case Quantity::kFree:
    case Quantity::kDensity: {
      if (question.returns > 0) {
        return process.threshold->is_zero() ||
               (process.threshold->is_never() && (!bound || question.returns > 1));
      }
      if (bound && process.binding->desorb.chance == 0) return true;
      const bool at_target = question.quantity == Quantity::kDensity &&
                             process.domain->distance(question.position) == 0;
      return process.threshold->is_zero() && (!process.starts_off_target() || at_target);
    }
    default:
      return never_returns || (!question.adsorptions && process.binding->absorb.chance == 0);
  }
}

class InvertedCurve final : public Curve {
 public:
  InvertedCurve(const std::shared_ptr<const Process>& process, Question question) {
    if (vanishes(*process, question)) return;
    auto solution = std::make_unique<Solution>(process, question, true);
    onset_ = solution->onset();
    end_ = solution->end();
    if (question.quantity == Quantity::kRemaining) before_ = {solution->mass().log_modulus(), 1e-15};
    if (question.quantity == Quantity::kFinished) after_ = {solution->mass().log_modulus(), 1e-15};
    if (end_ > onset_) inverter_.emplace(std::move(solution), kMargin * process->contract());
  }

  void operator()(std::span<const double> t, std::span<Estimate> out,
                  double tolerance) const override {
    const auto inside = [&](double time) { return time > onset_ && time < end_; };
    if (inverter_ && onset_ == 0 && std::ranges::all_of(t, inside)) {
      (*inverter_)(t, out, tolerance);
      return;
    }
    for (std::size_t i = 0; i < t.size(); ++i) {
      out[i] = t[i] < onset_ ? before_ : after_;
      if (t[i] == onset_ && inverter_)
        out[i] = initial_.get([&] { return inverter_->initial_value(); });
    }
    evaluate_where(
        t, out, [&](std::size_t i) { return inverter_ && inside(t[i]); },
        [&](std::span<double> times, std::span<Estimate> values) {
          for (double& time : times) time -= onset_;
          (*inverter_)(times, values, tolerance);
        });
  }

 private:
  double onset_ = 0;
  double end_ = 0;
  Estimate before_ = Estimate::exact(0);
  Estimate after_ = Estimate::exact(0);
  std::optional<Inverter> inverter_;
  Lazy<Estimate> initial_;
};

}  // namespace

std::unique_ptr<const Curve> inverted_curve(const std::shared_ptr<const Process>& process,
                                            Question question) {
  return std::make_unique<InvertedCurve>(process, question);
}

}  // namespace renewal::detail
