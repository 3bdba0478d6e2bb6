#pragma once

#include "theory/distribution.hpp"
#include "theory/process.hpp"

namespace renewal::detail {

/// The distribution of the time at which a process is absorbed.
std::shared_ptr<const Distribution> absorption_distribution(std::shared_ptr<const Process> process);

}  // namespace renewal::detail
