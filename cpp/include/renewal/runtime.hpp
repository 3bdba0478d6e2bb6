#pragma once

#include <string>

namespace renewal {

/// The vector instructions in use: "avx512", "avx2", "neon" or "baseline".
std::string instruction_set();

}  // namespace renewal
