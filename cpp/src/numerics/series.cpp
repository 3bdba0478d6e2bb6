#include "numerics/series.hpp"

namespace renewal::detail {

Series operator*(const Series& a, const Series& b) {
  Series product(a.size());
  for (std::size_t n = 0; n < a.size(); ++n) {
    for (std::size_t j = 0; j <= n; ++j) product[n] = product[n] + a[j] * b[n - j];
  }
  return product;
}

Series compose(const Series& outer, const Series& inner) {
  Series result(outer.size());
  for (std::size_t n = outer.size(); n-- > 0;) {
    result = result * inner;
    result[0] = outer[n];
  }
  return result;
}

Series geometric_sum(const Series& loop, double complement) {
  Series sum(loop.size());
  for (std::size_t n = 0; n < loop.size(); ++n) {
    Scaled64 numerator = n == 0 ? 1.0 : 0.0;
    for (std::size_t j = 1; j <= n; ++j) numerator = numerator + loop[j] * sum[n - j];
    sum[n] = numerator / complement;
  }
  return sum;
}

}  // namespace renewal::detail
