// Checks of parameters, with messages that name the parameter, its value and the valid range.
#pragma once

#include <string>
#include <string_view>

namespace renewal::detail {

/// The shortest text that reads back as `value`.
std::string text(double value);

/// Throws std::invalid_argument: "name=value is not valid; give <wanted>".
[[noreturn]] void refuse(std::string_view name, double value, std::string_view wanted);

// Each returns its value if valid. Sizes are limited so that products of several stay finite.
inline constexpr double kSmallestParameter = 1e-100;
inline constexpr double kLargestParameter = 1e100;
double require_positive(std::string_view name, double value);
double require_non_negative(std::string_view name, double value);
double require_positive_or_infinite(std::string_view name, double value);

}  // namespace renewal::detail
