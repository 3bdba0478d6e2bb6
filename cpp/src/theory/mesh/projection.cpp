#include "theory/mesh/projection.hpp"

namespace renewal::detail {

Projection::Projection(const MeshDomain& mesh, int piece, double diffusivity, Brief brief,
                       std::vector<double> reactivities)
    : mesh(mesh),
      piece(piece),
      diffusivity(diffusivity),
      brief(std::move(brief)),
      reactivities(std::move(reactivities)) {}

std::shared_ptr<const Projection> Projection::forward(const std::optional<Site>& start,
                                                      bool local) const {
  Brief wanted = brief;
  if (start) wanted = {brief.bands, Source::kPoint, start->cell, start->weights};
  // The flux is then no multiple of the density, and needs more functions on the targets.
  for (Band& band : wanted.bands) {
    if (local && (!is_markovian() || band.level == Band::kPerfect))
      band.level = std::max(band.level, 2);
  }
  return std::make_shared<Projection>(mesh, piece, diffusivity, wanted, reactivities);
}

const std::shared_ptr<const Projection>& Projection::apart() const {
  return apart_.get([&] {
    return std::make_shared<Projection>(mesh, piece, diffusivity,
                                        Brief{brief.bands, Source::kTargets}, reactivities);
  });
}

const Condensed& Projection::basis() const {
  return *basis_.get([&] { return mesh.piece(piece).condensed(brief); });
}

int Projection::group_of(int target) const {
  const auto band = std::ranges::find_if(brief.bands, [&](const Band& own) {
    return std::ranges::binary_search(own.targets, target);
  });
  return band == brief.bands.end() ? -1 : static_cast<int>(band - brief.bands.begin());
}

bool Projection::contact_is_time() const {
  return !is_markovian() && mesh.cells.targets[brief.bands[0].targets[0]].is_trap;
}

double Projection::share() const { return mesh.outlines[piece].volume / mesh.volume; }

Spot Projection::spot(const std::optional<Site>& site) const {
  if (!site) return {site, basis().integrals / mesh.volume};
  return {site, basis().at(*site), group_of(site->target)};
}

Number Projection::weight(std::size_t group, Number kept) const {
  const double top = brief.bands[group].top();
  if (!is_markovian()) return 1 / (contact_is_time() ? top * diffusivity : top);
  const double own = reactivities[group] / diffusivity / top;
  const double penalty = brief.bands[group].level == Band::kPerfect ? Band::kPenalty : 1;
  return own <= 1 ? own : 1.0 / (1 / own + kept / penalty);
}

}  // namespace renewal::detail
