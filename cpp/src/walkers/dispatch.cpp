#include <string_view>

#include "runtime/kernels.hpp"
#include "walkers/lanes.hpp"

namespace renewal::detail {

extern const StepKernel steps_baseline;
extern const StopKernels stops_baseline;
#ifdef RENEWAL_HAS_AVX
extern const StepKernel steps_avx2;
extern const StopKernels stops_avx2;
extern const StepKernel steps_avx512;
extern const StopKernels stops_avx512;
#endif

WalkerKernels walker_kernels() {
#ifdef RENEWAL_HAS_AVX
  const std::string_view name = kernels().name;
  if (name == "avx2") return {stops_avx2, steps_avx2};
  if (name == "avx512") return {stops_avx512, steps_avx512};
#endif
  return {stops_baseline, steps_baseline};
}

}  // namespace renewal::detail
