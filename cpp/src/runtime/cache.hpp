// Values that a const object computes on demand, and keeps within a budget.
#pragma once

#include <map>
#include <memory>
#include <mutex>

namespace renewal::detail {

/// Holds no lock while it computes, so it cannot deadlock with a callback.
template <class Key, class Value>
class Cache {
 public:
  using Pointer = std::shared_ptr<const Value>;

  explicit Cache(double budget) : budget_(budget) {}

  [[nodiscard]] Pointer find(const Key& key) const {
    const std::scoped_lock lock(mutex_);
    const auto found = known_.find(key);
    return found == known_.end() ? nullptr : found->second;
  }

  /// `make` returns a Pointer. A value that would pass the budget replaces all the others.
  template <class Make>
  Pointer get(const Key& key, double cost, const Make& make) const {
    if (Pointer found = find(key)) return found;
    Pointer made = make();
    std::map<Key, Pointer> dropped;  // destroyed after the lock is released
    const std::scoped_lock lock(mutex_);
    if (spent_ + cost > budget_) {
      dropped.swap(known_);
      spent_ = 0;
    }
    spent_ += cost;
    return known_.try_emplace(key, made).first->second;
  }

 private:
  double budget_;
  mutable double spent_ = 0;
  mutable std::mutex mutex_;
  mutable std::map<Key, Pointer> known_;
};

}  // namespace renewal::detail
