#include "laws/law.hpp"

#include <stdexcept>

#include "numerics/special.hpp"

namespace renewal::detail {

void LawImpl::transform(std::span<const Complex<Wide>> /*z*/,
                        std::span<Kernel<Wide>> /*out*/) const {
  throw std::logic_error("this law has no transform in extended precision");
}

Scaled64 taylor_coefficient(const LawImpl& law, int order) {
  const double logarithm = law.log_moment(order) - log_factorial(order);
  return logarithm == -kInfinity ? Scaled64() : Scaled64(1.0, logarithm);
}

std::vector<Component> flatten(const std::shared_ptr<const LawImpl>& law) {
  std::vector<Component> parts = law->components();
  if (parts.empty()) parts.push_back({law, 1});
  return parts;
}

}  // namespace renewal::detail
