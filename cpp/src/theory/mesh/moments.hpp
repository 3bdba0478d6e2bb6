// Moments of the absorption time on a mesh. One computation serves every start.
#pragma once

#include "numerics/estimate.hpp"
#include "theory/process.hpp"

namespace renewal::detail {

struct MomentMap;
struct Site;

/// Of order 1 or more. Null if it is infinite. The process's own start does not matter.
std::shared_ptr<const MomentMap> moment_map(const Process& process, int order);
Estimate moment_at(const Process& process, const MomentMap* map, const Site* site);

/// From the process's own start.
Estimate mesh_moment(const Process& process, int order);
Estimate mesh_variance(const Process& process);

}  // namespace renewal::detail
