#include "runtime/memory.hpp"

#include <unistd.h>

#include <algorithm>
#include <fstream>

namespace renewal::detail {

double memory_bytes() {
  const double machine =
      static_cast<double>(sysconf(_SC_PAGE_SIZE)) * static_cast<double>(sysconf(_SC_PHYS_PAGES));
  double container = 0;
  return std::ifstream("/sys/fs/cgroup/memory.max") >> container ? std::min(machine, container)
                                                                 : machine;
}

}  // namespace renewal::detail
