#pragma once

#define DOCTEST_CONFIG_SUPER_FAST_ASSERTS
#include <doctest/doctest.h>

#include <cmath>

/// Relative error.
inline double error(double got, double want) { return got == want ? 0 : std::abs(got / want - 1); }
