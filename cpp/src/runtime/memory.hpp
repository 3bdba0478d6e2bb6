#pragma once

namespace renewal::detail {

/// The bytes of this machine, or of this container if that is less.
double memory_bytes();

}  // namespace renewal::detail
