#include "laws/law.hpp"

#include <stdexcept>

#include "numerics/special.hpp"

namespace renewal::detail {

void LawImpl::transform(std::span<const Complex<Wide>> /*z*/,
                        std::span<Kernel<Wide>> /*out*/) const {
  throw std::logic_error("this law has no transform in extended precision");
}

double LawImpl::transform(Block& z) const {
  std::array<Complex64, kBlock> points;
  std::array<Kernel<double>, kBlock> values;
  for (std::size_t k = 0; k < kBlock; ++k) points[k] = {z.re[k], z.im[k]};
  transform(points, values);
  double noise = 0;
  for (std::size_t k = 0; k < kBlock; ++k) {
    const Complex64 value = values[k].value.value();
    z.re[k] = value.re;
    z.im[k] = value.im;
    if (size(value) > 0) noise = std::max(noise, size(values[k].value.exponent));
  }
  return noise;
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
