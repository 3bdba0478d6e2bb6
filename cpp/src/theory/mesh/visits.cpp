#include "theory/mesh/visits.hpp"

#include "theory/mesh/fields.hpp"

namespace renewal::detail {
namespace {

Sample<double> read(const Process& process, const Question& question, const Spot& spot,
                    const ComplexMatrix& fields, Index column) {
  const auto field = fields.col(column);
  const Complex64 sum(spot.values.dot(field.real()), spot.values.dot(field.imag()));
  const double terms =
      spot.values.cwiseAbs().dot(field.real().cwiseAbs() + field.imag().cwiseAbs());
  const bool complements =
      process.threshold->traits.has_complement && process.binding->wait.has_complement;
  // Without complements, 1 - desorb psi cancels as much as the sum is large.
  const double growth = complements ? 0 : 30 * size(sum) * (question.spot == nullptr ? 1 : 0);
  return {sum, kNaN,
          process.rounding() * (terms > 0 ? terms / size(sum) : 1) + growth +
              4 * (question.returns + question.desorptions)};
}

}  // namespace

MeshVisits::MeshVisits(const Process& process, const Question& question,
                       std::span<const Complex64> s)
    : process_(process), question_(question), s_(s) {
  if (question.spot != nullptr || !process.threshold->is_never())
    prepare_fields(process, question, s);
}

void MeshVisits::go_to(std::size_t index) {
  if (question_.spot != nullptr) {
    read_forward(s_[index]);
  } else if (!process_.threshold->is_never()) {
    read_backward(s_[index]);
  }
}

void MeshVisits::read_backward(Complex64 s) {
  const Projection& projection = *process_.mesh->projection;
  std::vector<Release<double>> releases = releases_at(process_, s);
  for (std::size_t j = 0; j < releases.size() && releases.size() > 1; ++j) {
    if (!projection.is_perfect(static_cast<int>(j)) || size(releases[j].not_desorb) > 0) continue;
    // A perfect target that never absorbs keeps the particle, which s = 0 shows only as a limit.
    s = -1e-150 * process_.excursion->abscissa();
    releases = releases_at(process_, s);
  }
  const auto fields = backward_fields(process_, question_, s);
  const auto column = [&](Index k) {
    return read(process_, question_, process_.mesh->spot(), *fields, k);
  };
  miss_ = column(kMissed).value + (1 - process_.mesh->share());
  freed_ = column(kFreed);
  adsorbed_ = column(kAdsorbed);
  release_ = releases[0];
  if (releases.size() == 1) return;
  std::vector<Scaled64> parts{adsorbed_.value};
  for (Index j = 1; j < std::ssize(releases); ++j) {
    const Sample<double> own = column(kAdsorbed + j);
    parts.push_back(own.value);
    adsorbed_ = adsorbed_ + own;
  }
  release_ = {};
  const bool weighs = std::isfinite(adsorbed_.value.log_modulus());
  for (std::size_t j = 0; j < releases.size(); ++j) {
    release_.add(releases[j], weighs ? (parts[j] / adsorbed_.value).value()
                                     : 1 / static_cast<double>(releases.size()));
  }
}

void MeshVisits::read_forward(const Complex64& s) {
  const Spot& spot = *question_.spot;
  const auto fields = forward_fields(process_, question_, s);
  const auto column = [&](Index k) { return read(process_, question_, spot, *fields, k); };
  if (!question_.local) {
    densities_ = {column(kBefore), column(kAfter)};
    return;
  }
  const std::vector<Release<double>> releases = releases_at(process_, s);
  release_ = releases[releases.size() == 1 ? 0 : spot.group];
  adsorbed_ = column(kTrace);
  adsorbed_.value = adsorbed_.value * from_std(adsorbing_factor(process_, spot.group, release_));
}

}  // namespace renewal::detail
