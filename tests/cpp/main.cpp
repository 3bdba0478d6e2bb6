#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>

#include <cstdlib>

#include "renewal/runtime.hpp"

int main(int count, char** arguments) {
  constexpr int kSkipped = 77;
  const char* wanted = std::getenv("RENEWAL_SIMD");
  const bool wide = wanted != nullptr && std::string(wanted).starts_with("avx");
  if (wide && renewal::instruction_set() != wanted) return kSkipped;
  return doctest::Context(count, arguments).run();
}
