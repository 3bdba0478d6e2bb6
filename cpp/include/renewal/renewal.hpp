// The whole public interface. Parts are immutable and cheap to copy, and const objects are
// thread-safe. Any consistent units work. Bad parameters throw std::invalid_argument.
#pragma once

// IWYU pragma: begin_exports
#include "renewal/adsorption.hpp"
#include "renewal/binding.hpp"
#include "renewal/errors.hpp"
#include "renewal/geometry.hpp"
#include "renewal/laws.hpp"
#include "renewal/mesh.hpp"
#include "renewal/model.hpp"
#include "renewal/motion.hpp"
#include "renewal/neumann_series.hpp"
#include "renewal/passage_time.hpp"
#include "renewal/runtime.hpp"
#include "renewal/walkers.hpp"
// IWYU pragma: end_exports
