// What happens while the particle is stuck.
#pragma once

#include <vector>

#include "renewal/handle.hpp"
#include "renewal/laws.hpp"

namespace renewal {
namespace detail {
class BindingImpl;
}

class Binding : public detail::Handle<detail::BindingImpl> {
 public:
  using Handle::Handle;
  /// No bound state: adsorption is absorption.
  Binding();
};

/// Constant rates, in 1 / time. With no absorption, binding is reversible.
struct Rates : Binding {
  Rates(double desorption, double absorption);
};

/// Waits a time drawn from `law`, then is absorbed with probability `absorb`, or else desorbs.
struct Wait : Binding {
  Wait(const Law& law, double absorb);
};

/// A network of up to 100 bound states, entered at state 0. rates[i][j] leads from i to j, and
/// the two vectors hold the rates of leaving from each state.
struct Scheme : Binding {
  enum class DesorbFrom : unsigned char { kLast, kFirst };

  Scheme(const std::vector<std::vector<double>>& rates, const std::vector<double>& desorption,
         const std::vector<double>& absorption);

  /// States in a row, absorbed from the last. forward[m] leads from m to m + 1, backward[m] back.
  static Scheme chain(const std::vector<double>& forward, const std::vector<double>& backward,
                      double desorption, double absorption,
                      DesorbFrom desorb_from = DesorbFrom::kLast);
};

}  // namespace renewal
