#include <string_view>

#include "runtime/kernels.hpp"
#include "walkers/lanes.hpp"

namespace renewal::detail {

extern const StepKernels steps_baseline;
#ifdef RENEWAL_HAS_AVX
extern const StepKernels steps_avx2;
extern const StepKernels steps_avx512;
#endif

const StepKernels& step_kernels() {
#ifdef RENEWAL_HAS_AVX
  const std::string_view name = kernels().name;
  if (name == "avx2") return steps_avx2;
  if (name == "avx512") return steps_avx512;
#endif
  return steps_baseline;
}

}  // namespace renewal::detail
