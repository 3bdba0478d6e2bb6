// Each trial goes through the adsorptions and releases of its particles in order of time. When it
// needs a particle's next binding it waits, and the particles that all trials of a group are
// waiting for walk together.
#include <bit>
#include <queue>
#include <stdexcept>

#include "runtime/interrupt.hpp"
#include "runtime/messages.hpp"
#include "walkers/crowd.hpp"
#include "walkers/engine.hpp"

namespace renewal {
namespace detail {
namespace {

constexpr std::uint64_t kMostParticles = 10'000'000;

class Trial {
 public:
  explicit Trial(std::uint64_t particles) : lives(particles), alive_(particles) {}

  /// Takes note of a particle that has walked until it stuck, or for good.
  void note(std::size_t particle) {
    if (state_of(lives[particle]) == State::kBound) {
      queue_.emplace(lives[particle].time, kSticks, particle);
    } else {
      --alive_;
    }
  }

  /// Goes on until the outcome is known, or returns the particle that must walk next.
  std::optional<std::size_t> advance(std::uint64_t needed, double horizon) {
    while (alive_ >= needed && !queue_.empty()) {
      const auto [when, change, particle] = queue_.top();
      if (when > horizon || std::isinf(when)) break;
      queue_.pop();
      const Life& life = lives[particle];
      if (change == kSticks) {
        if (++bound_ == needed) {
          time = when;
          break;
        }
        queue_.emplace(life.release, kLeaves, particle);
        continue;
      }
      --bound_;
      if (!life.absorbs) return particle;
      --alive_;
    }
    return std::nullopt;
  }

  std::vector<Life> lives;
  double time = kInfinity;

 private:
  /// A binding that takes no time still counts, at its instant.
  enum Change : unsigned char { kSticks, kLeaves };
  using Entry = std::tuple<double, Change, std::size_t>;

  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
  std::uint64_t alive_;
  std::uint64_t bound_ = 0;
};

class Trials final : public Population {
 public:
  Trials(const Course& course, Start start, const Run& run, std::size_t count,
         std::uint64_t particles)
      : course_(course), start_(start), run_(run), trials_(count, Trial(particles)) {
    for (Trial& trial : trials_) {
      for (std::size_t particle = 0; particle < particles; ++particle)
        waiting_.push_back({&trial, particle});
    }
  }

  /// `first` is the index of the first trial, which names the random streams.
  void run(std::uint64_t first, std::uint64_t needed, std::span<double> out) {
    Reservoirs unused;
    Random seeds(run_.seed, first, unused);
    for (; !waiting_.empty(); begun_ = true) {
      // A particle that starts bound has its first binding at once.
      if (!begun_ && start_.is_bound() && run_.starts.empty()) {
        for (const auto& [trial, particle] : waiting_)
          trial->lives[particle] = course_.begin(start_, seeds);
      } else {
        walk(course_, {seeds(), 0, waiting_.size(), run_.horizon, nullptr, true}, *this);
      }
      for (const auto& [trial, particle] : waiting_) trial->note(particle);
      std::vector<Waiting> next;
      for (const Trial* last = nullptr; const auto& [trial, particle] : waiting_) {
        if (std::exchange(last, trial) == trial) continue;
        if (const auto wanted = trial->advance(needed, run_.horizon))
          next.push_back({trial, *wanted});
      }
      waiting_ = std::move(next);
      poll_interrupt();
    }
    std::ranges::transform(trials_, out.begin(), &Trial::time);
  }

  Life arrive(std::uint64_t index, Random& random) override {
    const auto& [trial, particle] = waiting_[index];
    if (begun_) return trial->lives[particle];
    return course_.begin(run_.starts.empty() ? start_ : run_.starts[particle], random);
  }
  void depart(std::uint64_t index, const Life& life) override {
    waiting_[index].trial->lives[waiting_[index].particle] = life;
  }

 private:
  struct Waiting {
    Trial* trial;
    std::size_t particle;
  };

  const Course& course_;
  Start start_;
  const Run& run_;
  std::vector<Trial> trials_;
  std::vector<Waiting> waiting_;
  bool begun_ = false;
};

/// Particles that are never absorbed go on until they coincide.
void require_coincidence(const Course& course, const BindingImpl& binding) {
  const Domain& domain = course.domain();
  const bool escapes =
      !domain.is_bounded() && domain.traits.dim > 2 && course.motion().reset_rate == 0;
  if (binding.absorb.chance > 0 || binding.stuck > 0 || escapes) return;
  if (binding.wait.end == 0 || course.strays()) {
    throw std::invalid_argument(
        "particles that are never absorbed, and are bound for a vanishing share of the time, may "
        "take for ever to coincide; pass a finite horizon=");
  }
}

}  // namespace
}  // namespace detail

void simulate_trigger(const Model& model, Start start, const Run& run, std::uint64_t particles,
                      std::uint64_t needed, std::span<double> out) {
  if (particles < 1 || particles > detail::kMostParticles) {
    detail::refuse("particles", static_cast<double>(particles),
                   "a whole number from 1 to 10000000");
  }
  if (needed < 1 || needed > particles) {
    detail::refuse("needed", static_cast<double>(needed),
                   "a whole number from 1 to particles=" + std::to_string(particles));
  }
  const detail::Course course(model);
  require_run(course.domain(), start, run, particles);
  course.require_finite_work(run.starts.empty() ? start : run.starts[0], run.horizon, false);
  if (needed > 1 && std::isinf(run.horizon))
    detail::require_coincidence(course, *unwrap(model)->binding);
  // It divides kWalkerGroup, so that a run may be split.
  const std::uint64_t size =
      std::bit_floor(std::clamp<std::uint64_t>((1 << 17) / particles, 1, 1024));
  detail::for_each_group(run, out.size(), size, [&](std::size_t group) {
    const std::span<double> own =
        out.subspan(group * size, std::min(size, out.size() - group * size));
    detail::Trials(course, start, run, own.size(), particles)
        .run(run.first + group * size, needed, own);
  });
}

}  // namespace renewal
