#include "walkers/engine.hpp"

#include <bit>

#include "runtime/interrupt.hpp"

namespace renewal::detail {
namespace {

void copy_counter(const Counters& from, int i, Counters& to, int k) {
  to.walker_low[k] = from.walker_low[i];
  to.walker_high[k] = from.walker_high[i];
  to.round_low[k] = from.round_low[i];
  to.round_high[k] = from.round_high[i];
}

class Engine {
 public:
  Engine(const Course& course, const Stretch& stretch, Population& population)
      : course_(course),
        stretch_(stretch),
        population_(population),
        kernels_(step_kernels()),
        walls_(course.walls()),
        next_(stretch.first) {
    walls_.remote = course.remote(stretch.horizon);
    lanes_.halt.fill(kIdle);
  }

  void run() {
    for (unsigned round = 0;; ++round) {
      if (round % 64 == 0) poll_interrupt();
      admit();
      if (active_ == 0) {
        if (next_ == stretch_.first + stretch_.count) return;
        continue;
      }
      attend(kernels_.step(walls_, lanes_, active_, stretch_.seed, stretch_.horizon));
    }
  }

 private:
  [[nodiscard]] Random stream(const Stops& stops, int k) {
    const Counters& at = stops.counters;
    return {{at.walker_low[k], at.walker_high[k], at.round_low[k], at.round_high[k]},
            {static_cast<std::uint32_t>(stretch_.seed),
             static_cast<std::uint32_t>(stretch_.seed >> 32), kVectorKeys, 0},
            {std::uint64_t{stops.high_bits[k]} << 32 | stops.low_bits[k],
             {stops.exponentials[0][k], stops.exponentials[1][k]}},
            reservoirs_};
  }

  [[nodiscard]] std::uint64_t index(int lane) const {
    return std::uint64_t{lanes_.counters.walker_high[lane]} << 32 |
           lanes_.counters.walker_low[lane];
  }

  /// Fills the empty lanes. The numbers of round 0 are made for many newcomers at once.
  void admit() {
    const std::uint64_t end = stretch_.first + stretch_.count;
    for (int room = kWalkerLanes - active_; room > 0 && next_ < end; --room) {
      const auto k = static_cast<int>((next_ - stretch_.first) % kWalkerLanes);
      if (k == 0) {
        const auto count = static_cast<int>(std::min<std::uint64_t>(kWalkerLanes, end - next_));
        for (int j = 0; j < count; ++j) {
          newcomers_.counters.walker_low[j] = static_cast<std::uint32_t>(next_ + j);
          newcomers_.counters.walker_high[j] = static_cast<std::uint32_t>((next_ + j) >> 32);
        }
        kernels_.draw(newcomers_, count, stretch_.seed);
      }
      const int lane = active_++;
      copy_counter(newcomers_.counters, k, lanes_.counters, lane);
      Random random = stream(newcomers_, k);
      lives_[lane] = population_.arrive(next_++, random);
      settle(lane, random);
    }
  }

  /// Deals with every lane that has stopped, from the last, since a departure moves the last.
  void attend(std::uint64_t bits) {
    if (bits == 0) return;
    const int count = std::popcount(bits);
    for (int k = count; k-- > 0; bits &= bits - 1) {
      const int lane = stopped_[k] = std::countr_zero(bits);
      copy_counter(lanes_.counters, lane, stops_.counters, k);
      stops_.distance[k] = lanes_.distance[lane];
      stops_.room[k] = lanes_.threshold[lane] - lanes_.contact[lane];
      stops_.deviation[k] = lanes_.deviation[lane];
      stops_.gap[k] = lanes_.gap[lane];
      stops_.approach[k] = lanes_.approach[lane];
    }
    kernels_.draw(stops_, count, stretch_.seed);
    kernels_.cross(walls_, stops_, count, stretch_.seed);
    for (int k = 0; k < count; ++k) {
      const int lane = stopped_[k];
      Life& life = lives_[lane];
      life.distance = lanes_.distance[lane];
      life.contact = lanes_.contact[lane];
      life.time = lanes_.halt[lane] == kArrived ? stretch_.horizon : lanes_.time[lane];
      Random random = stream(stops_, k);
      if (lanes_.halt[lane] == kCrossed && stops_.duration[k] >= 0) {
        life.time += stops_.duration[k];
        adsorb(life, random);
      }
      settle(lane, random);
    }
  }

  void adsorb(Life& life, Random& random) const {
    if (stretch_.events != nullptr)
      stretch_.events->push_back({life.time, State::kBound, life.threshold});
    course_.adsorb(life, random);
  }

  /// Follows a walker until the kernel can move it again, or it departs.
  void settle(int lane, Random& random) {
    Life& life = lives_[lane];
    const double horizon = stretch_.horizon;
    for (unsigned turns = 1;; ++turns) {
      if (turns % 1024 == 0) poll_interrupt();
      if (state_of(life) == State::kBound) course_.wait(life, horizon, random, stretch_.events);
      const bool free = state_of(life) == State::kFree;
      if (free && life.distance == 0 && life.contact >= life.threshold) {
        adsorb(life, random);
      } else if (!free || life.time >= horizon) {
        population_.depart(index(lane), life);
        release(lane);
        return;
      } else if (life.distance > walls_.remote) {
        course_.leap(life, horizon, random);
      } else {
        break;
      }
    }
    lanes_.distance[lane] = life.distance;
    lanes_.contact[lane] = life.contact;
    lanes_.threshold[lane] = life.threshold;
    lanes_.time[lane] = life.time;
    lanes_.last_step[lane] =
        std::isinf(horizon) ? horizon : std::sqrt(horizon - life.time) / std::sqrt(walls_.pace);
    lanes_.halt[lane] = kMoving;
  }

  /// Moves the last walker into this lane, so that the active lanes stay together.
  void release(int lane) {
    const int last = --active_;
    copy_counter(lanes_.counters, last, lanes_.counters, lane);
    for (Lane<double>* values : {&lanes_.distance, &lanes_.contact, &lanes_.threshold, &lanes_.time,
                                 &lanes_.last_step, &lanes_.halt}) {
      (*values)[lane] = (*values)[last];
    }
    lives_[lane] = lives_[last];
    lanes_.halt[last] = kIdle;
  }

  Lanes lanes_{};
  Stops stops_{};
  Stops newcomers_{};
  const Course& course_;
  const Stretch& stretch_;
  Population& population_;
  const StepKernels& kernels_;
  Walls walls_;
  Lane<Life> lives_;
  Lane<int> stopped_{};
  Reservoirs reservoirs_;
  std::uint64_t next_;
  int active_ = 0;
};

}  // namespace

void walk(const Course& course, const Stretch& stretch, Population& population) {
  Engine(course, stretch, population).run();
}

}  // namespace renewal::detail
