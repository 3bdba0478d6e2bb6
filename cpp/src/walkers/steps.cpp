// One step is a Brownian motion with constant drift, reflected at the nearer wall. The lowest point
// of its bridge gives the local time, which is exact for a flat wall and any length of step.
//
// A radius drifts by a / r, with a = (dim - 1) / 2. The step is then a proposal with the drift
// frozen. By Girsanov's theorem its weight, over a bound on all weights, is exp(-cost), where
//   cost = a (x - ln(1 + x)) + |a / wall - a / r| local time + integral of a (a - 1) / 2r^2
// and x is the relative change of r. It is kept with that chance. In three dimensions the integral
// vanishes, and the step is exact; elsewhere its mean over the bridge stands for it.
//
// This file is compiled once for each instruction set, and its loops are written to vectorise.
#include "runtime/threefry.hpp"
#include "runtime/variates.hpp"
#include "walkers/lanes.hpp"

namespace renewal::detail {
namespace {

constexpr int kSteps = 4;
constexpr double kEndless = __builtin_inf();
enum Key : unsigned char { kNormalKey, kDepthKey, kAllowanceKey, kCrossingKey, kEventKey };
static_assert(kEventKey + 1 == kVectorKeys);

inline double least(double a, double b) { return a < b ? a : b; }
inline double most(double a, double b) { return a > b ? a : b; }
inline int padded(int count) { return (count + kLaneStride - 1) & -kLaneStride; }

[[gnu::always_inline]] inline Words block(const Counters& counters, int i, std::uint64_t seed,
                                          Key key) {
  return threefry(
      {counters.walker_low[i], counters.walker_high[i], counters.round_low[i],
       counters.round_high[i]},
      {static_cast<std::uint32_t>(seed), static_cast<std::uint32_t>(seed >> 32), key, 0});
}

/// The cost of a path that lasts for this `share` of its step. `variance` is that of the whole step
/// over radius^2, `ratio` is of the radii, and `pushed` is the term in the local time.
template <bool potential>
[[gnu::always_inline]] inline float cost(float drift, float variance, float share, float ratio,
                                         float pushed) {
  const float total = multiply_add(drift, ratio - 1 - logarithm(ratio), pushed);
  if constexpr (!potential) return total;
  const float mean = share * variance / (2 * (ratio > 0.1F ? ratio : 0.1F));
  // In two dimensions the potential is negative, and a little more keeps the cost positive.
  const float slack = drift < 1 ? 0.2F : 0;
  return total + drift * (drift - 1) * mean * (1 + mean) + slack * variance;
}

using StepValues = std::array<Lane<float>, kSteps>;
struct alignas(64) Variates {
  StepValues normal, depth, allowance;
};

void fill_exponentials(StepValues& __restrict out, const Counters& __restrict counters, int count,
                       std::uint64_t seed, Key key) {
  for (int i = 0; i < count; ++i) {
    const Words words = block(counters, i, seed, key);
    out[0][i] = exponential(words.a);
    out[1][i] = exponential(words.b);
    out[2][i] = exponential(words.c);
    out[3][i] = exponential(words.d);
  }
}

template <bool flat, bool potential, bool timed>
void move(const Walls walls, Lanes& __restrict lanes, const Variates& __restrict variates, int step,
          int count) {
  const auto drift = static_cast<float>(walls.drift);
  const auto push_out = static_cast<float>(walls.drift * walls.outward);
  const double shortest = walls.span < kEndless ? walls.longest : 1e-150;
  for (int i = 0; i < count; ++i) {
    const double from = lanes.distance[i];
    const double contact = lanes.contact[i];
    const double room = lanes.threshold[i] - contact;
    const double radius = walls.radius + walls.outward * from;
    double deviation = walls.longest;
    if constexpr (flat) {
      // With no other wall, a step that probably passes the threshold does the most.
      deviation = least(deviation, most(4 * (from + room), shortest));
    } else {
      deviation = least(deviation, walls.bulk_share * radius);
    }
    if constexpr (potential) {
      deviation = least(deviation, least(most(walls.target_step, from * 0.3),
                                         most(walls.far_step, (walls.span - from) * 0.3)));
    }
    const double last_step = lanes.last_step[i];
    const bool last = timed && last_step <= deviation;
    if constexpr (timed) deviation = least(deviation, last_step);
    const double later = lanes.time[i] + deviation * deviation * walls.pace;
    bool paused = false;
    if constexpr (!flat) paused = from > walls.remote;
    if constexpr (timed) paused |= !last & (later > lanes.deadline[i]);

    const double curvature = flat ? 0 : 1 / radius;
    const auto relative = static_cast<float>(deviation * curvature);
    const float normal = variates.normal[step][i];
    const float shift = flat ? normal : multiply_add(push_out, relative, normal);
    const double change = deviation * shift;
    const double root = __builtin_sqrtf(multiply_add(shift, shift, 2 * variates.depth[step][i]));
    const bool far = 2 * from + change > walls.span;
    const double gap = far ? walls.span - from : from;
    const double approach = far ? change : -change;
    const double push = most(0, 0.5 * (deviation * root + approach) - gap);
    const double free = from + change + (far ? -push : push);
    const double to = most(0, least(free, flat ? walls.span - free : walls.reach));
    const double touch = flat ? push : (far ? 0 : push);

    double excess = 0;  // of the cost over what is allowed
    if constexpr (!flat) {
      const auto ratio =
          static_cast<float>((walls.radius + walls.outward * to) * curvature + 1e-30);
      const double mismatch =
          (far ? walls.far_drift : walls.target_drift) - walls.drift * curvature;
      excess = cost<potential>(drift, relative * relative, 1, ratio,
                               static_cast<float>(__builtin_fabs(mismatch) * push)) -
               variates.allowance[step][i];
    }

    const double halt = lanes.halt[i];
    const bool moving = halt == kMoving;
    const bool crossed = touch > room;
    const bool moves = moving & !paused & !crossed & (excess <= 0);
    const double stop = crossed ? kCrossed : (last & (excess <= 0) ? kArrived : kMoving);
    lanes.halt[i] = moving ? (paused ? kPaused : stop) : halt;
    lanes.distance[i] = moves ? to : from;
    lanes.contact[i] = moves ? contact + touch : contact;
    lanes.time[i] = moves ? later : lanes.time[i];
    if constexpr (timed) lanes.last_step[i] = moves ? kEndless : last_step;
    // A lane that has stopped tries the same step again, so its deviation stays.
    lanes.deviation[i] = deviation;
    lanes.gap[i] = moving ? gap : lanes.gap[i];
    lanes.approach[i] = moving ? approach : lanes.approach[i];
  }
}

template <bool timed>
auto choose_move(const Walls& walls) {
  return walls.flat         ? move<true, false, timed>
         : walls.drift == 1 ? move<false, false, timed>
                            : move<false, true, timed>;
}

std::uint64_t step(const Walls& walls, Lanes& __restrict lanes, int count, std::uint64_t seed) {
  count = padded(count);
  Counters& counters = lanes.counters;
  Variates variates;
  for (int i = 0; i < count; ++i) {
    counters.round_high[i] += ++counters.round_low[i] == 0 ? 1 : 0;
    const Words words = block(counters, i, seed, kNormalKey);
    normals(words.a, words.b, variates.normal[0][i], variates.normal[1][i]);
    normals(words.c, words.d, variates.normal[2][i], variates.normal[3][i]);
  }
  fill_exponentials(variates.depth, counters, count, seed, kDepthKey);
  if (!walls.flat) fill_exponentials(variates.allowance, counters, count, seed, kAllowanceKey);
  const auto kernel = walls.timed ? choose_move<true>(walls) : choose_move<false>(walls);
  for (int k = 0; k < kSteps; ++k) kernel(walls, lanes, variates, k, count);
  std::uint64_t stopped = 0;
  for (std::uint64_t i = 0; i < kWalkerLanes; ++i) {
    const double halt = lanes.halt[i];
    stopped |= std::uint64_t{(halt > kMoving) & (halt < kIdle) ? 1U : 0U} << i;
  }
  return stopped;
}

// The bridge first reaches its level after a share of the step whose odds are inverse Gaussian.
// They are drawn by the method of Michael, Schucany and Haas.
template <bool flat, bool potential>
void cross_at(const Walls walls, Stops& __restrict stops, int count, std::uint64_t seed) {
  const auto drift = static_cast<float>(walls.drift);
  for (int i = 0; i < count; ++i) {
    const Words words = block(stops.counters, i, seed, kCrossingKey);
    float normal = 0;
    float unused = 0;
    normals(words.a, words.b, normal, unused);
    const double deviation = stops.deviation[i];
    const double level = stops.gap[i] + stops.room[i];
    const double unit = 1 / deviation;
    const double before = most(level * unit, 1e-70);
    const double after = most(__builtin_fabs(level - stops.approach[i]) * unit, 1e-70);
    const double w = 0.5 * (normal * normal) / (before * after);
    const double root = 1 + w + __builtin_sqrt(w * (w + 2));
    const bool early = uniform(words.c) * (1 + root) <= root;
    const double first = early ? before : before * root;
    const double share = (level > 0 ? first : 0) / (first + (early ? after * root : after));

    double excess = 0;
    if constexpr (!flat) {
      const double curvature = 1 / (walls.radius + walls.outward * stops.distance[i]);
      const auto variance = static_cast<float>((deviation * curvature) * (deviation * curvature));
      const double pushed =
          __builtin_fabs(walls.target_drift - walls.drift * curvature) * stops.room[i];
      // The bound on the weights is that of a whole step, which this path does not use up.
      const float unspent = static_cast<float>(1 - share) * 0.5F * drift * drift * variance;
      excess = cost<potential>(drift, variance, static_cast<float>(share),
                               static_cast<float>(walls.radius * curvature),
                               static_cast<float>(pushed)) +
               unspent - exponential(words.d);
    }
    stops.duration[i] = excess <= 0 ? share * deviation * deviation * walls.pace : -1;
  }
}

void cross(const Walls& walls, Stops& stops, int count, std::uint64_t seed) {
  const auto kernel = walls.flat         ? cross_at<true, false>
                      : walls.drift == 1 ? cross_at<false, false>
                                         : cross_at<false, true>;
  kernel(walls, stops, padded(count), seed);
}

void draw(Stops& stops, int count, std::uint64_t seed) {
  for (int i = 0; i < padded(count); ++i) {
    const Words words = block(stops.counters, i, seed, kEventKey);
    stops.high_bits[i] = words.a;
    stops.low_bits[i] = words.b;
    stops.exponentials[0][i] = exponential(words.c);
    stops.exponentials[1][i] = exponential(words.d);
  }
}

}  // namespace

extern const StepKernels RENEWAL_STEPS;
const StepKernels RENEWAL_STEPS{step, draw, cross};

}  // namespace renewal::detail
