// A counter-based stream of random numbers.
#pragma once

#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <numbers>
#include <span>
#include <vector>

#include "runtime/threefry.hpp"

namespace renewal::detail {

/// Values from samplers that are cheap only in bulk. The order of use must be reproducible.
class Reservoirs {
 public:
  using Sampler = std::function<void(std::uint64_t seed, std::span<double> out)>;

  double next(const Sampler& sampler, std::uint64_t seed) {
    Reservoir& own = reservoirs_[&sampler];
    if (own.used == own.values.size()) {
      own.values.resize(std::min<std::size_t>(4096, 8 * own.values.size() + 1));
      sampler(seed, own.values);
      own.used = 0;
    }
    return own.values[own.used++];
  }

 private:
  struct Reservoir {
    std::vector<double> values;
    std::size_t used = 0;
  };
  std::map<const Sampler*, Reservoir> reservoirs_;
};

/// The blocks of one counter under keys that count up. It is a uniform random bit generator.
class Random {
 public:
  using result_type = std::uint64_t;
  /// Numbers that were cheaper to make for many streams at once. They are used first.
  struct Ahead {
    std::uint64_t bits;
    std::array<float, 2> exponentials;
  };

  Random(const Words& counter, const Words& key, const Ahead& ahead, Reservoirs& reservoirs)
      : counter_(counter), key_(key), ahead_(ahead), reservoirs_(reservoirs) {}
  /// The stream with this index, with no numbers made ahead.
  Random(std::uint64_t seed, std::uint64_t index, Reservoirs& reservoirs)
      : counter_{static_cast<std::uint32_t>(index), static_cast<std::uint32_t>(index >> 32), 0, 0},
        key_{static_cast<std::uint32_t>(seed), static_cast<std::uint32_t>(seed >> 32), 0, 0},
        ahead_{},
        has_bits_(false),
        used_(ahead_.exponentials.size()),
        reservoirs_(reservoirs) {}

  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return ~result_type{0}; }
  result_type operator()() {
    has_bits_ = !has_bits_;
    if (!has_bits_) return ahead_.bits;
    const Words block = threefry(counter_, key_);
    if (++key_.c == 0) ++key_.d;
    ahead_.bits = std::uint64_t{block.a} << 32 | block.b;
    return std::uint64_t{block.c} << 32 | block.d;
  }

  /// Strictly between 0 and 1.
  double uniform() {
    return (static_cast<double>(static_cast<std::int64_t>((*this)() >> 12)) + 0.5) * 0x1p-52;
  }
  double exponential() {
    return used_ < ahead_.exponentials.size() ? ahead_.exponentials[used_++] : -std::log(uniform());
  }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));  // heavy tails divide by it
    return radius * std::cos(std::numbers::pi * uniform());
  }
  double from(const Reservoirs::Sampler& sampler) { return reservoirs_.next(sampler, (*this)()); }

 private:
  Words counter_;
  Words key_;
  Ahead ahead_;
  bool has_bits_ = true;
  std::size_t used_ = 0;
  Reservoirs& reservoirs_;
};

}  // namespace renewal::detail
