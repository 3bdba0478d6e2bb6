// Not for direct use: nothing in renewal::detail is part of the interface.
#pragma once

#include <memory>
#include <utility>

namespace renewal::detail {

/// Shares an immutable implementation, so a derived part may be sliced to its base.
template <class Impl>
class Handle {
 public:
  explicit Handle(std::shared_ptr<const Impl> impl) : impl_(std::move(impl)) {}
  friend const std::shared_ptr<const Impl>& unwrap(const Handle& handle) { return handle.impl_; }

 private:
  std::shared_ptr<const Impl> impl_;
};

}  // namespace renewal::detail
