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
#include "walkers/lanes.hpp"

namespace renewal::detail {
namespace {

constexpr int kSteps = 4;
constexpr double kEndless = __builtin_inf();
#define RENEWAL_INLINE [[gnu::always_inline]] inline

RENEWAL_INLINE float multiply_add(float a, float b, float c) {
#ifdef __FP_FAST_FMAF
  return __builtin_fmaf(a, b, c);
#else
  return a * b + c;
#endif
}

template <class... Rest>
RENEWAL_INLINE float horner(float x, float first, Rest... rest) {
  if constexpr (sizeof...(rest) == 0) {
    return first;
  } else {
    return multiply_add(horner(x, rest...), x, first);
  }
}

RENEWAL_INLINE double least(double a, double b) { return a < b ? a : b; }
RENEWAL_INLINE double most(double a, double b) { return a > b ? a : b; }

// The polynomials below are Chebyshev interpolants, good to single precision.

/// For a normal float above 0.
RENEWAL_INLINE float logarithm(float x) {
  const auto bits = __builtin_bit_cast(std::int32_t, x);
  const std::int32_t twos = (bits - 0x3f3504f3) >> 23;  // leaves a factor within sqrt(2) of 1
  const float y = __builtin_bit_cast(float, bits - (twos << 23)) - 1;
  return multiply_add(
      static_cast<float>(twos), 0.69314718F,
      y * horner(y, 1.0F, -0.49999997F, 0.333333313F, -0.250007808F, 0.200012341F, -0.166266456F,
                 0.142048553F, -0.13127555F, 0.127226725F, -0.0767364129F));
}

/// Above 0 and at most 1.
RENEWAL_INLINE float uniform(std::uint32_t word) {
  return multiply_add(static_cast<float>(static_cast<std::int32_t>(word >> 1)), 0x1p-31F, 0x1p-32F);
}

RENEWAL_INLINE float exponential(std::uint32_t word) { return -logarithm(uniform(word)); }

/// Box and Muller's pair. The lowest bit of `angle` picks a half of the circle.
RENEWAL_INLINE void normals(std::uint32_t radius, std::uint32_t angle, float& first,
                            float& second) {
  const float length = __builtin_sqrtf(2 * exponential(radius));
  const float x =
      static_cast<float>(static_cast<std::int32_t>(angle | 1)) * (1.57079633F * 0x1p-31F);
  const float square = x * x;
  first = length * x *
          horner(square, 1.0F, -0.166666582F, 0.00833304971F, -0.000198090172F, 2.60510774e-06F);
  second = ((angle & 1) != 0 ? length : -length) * horner(square, 1.0F, -0.5F, 0.0416666344F,
                                                          -0.00138883607F, 2.47601092e-05F,
                                                          -2.60506567e-07F);
}

RENEWAL_INLINE Words block(const Counters& counters, int i, std::uint64_t seed, std::uint32_t key) {
  return threefry(
      {counters.walker_low[i], counters.walker_high[i], counters.round_low[i],
       counters.round_high[i]},
      {static_cast<std::uint32_t>(seed), static_cast<std::uint32_t>(seed >> 32), key, 0});
}

struct alignas(64) Variates {
  std::array<Lane<float>, kSteps> normal, depth, allowance;
};

RENEWAL_INLINE void fill_exponentials(std::array<Lane<float>, kSteps>& __restrict out,
                                      const Counters& __restrict counters, int count,
                                      std::uint64_t seed, std::uint32_t key) {
  for (int i = 0; i < count; ++i) {
    const Words words = block(counters, i, seed, key);
    out[0][i] = exponential(words.a);
    out[1][i] = exponential(words.b);
    out[2][i] = exponential(words.c);
    out[3][i] = exponential(words.d);
  }
}

template <bool flat, bool potential>
void move(const Walls walls, Lanes& __restrict lanes, const Variates& __restrict variates, int step,
          int count, double horizon) {
  const auto drift = static_cast<float>(walls.drift);
  const double shortest = walls.span < kEndless ? walls.longest : 1e-150;
  const auto push_out = static_cast<float>(walls.drift * walls.outward);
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
      deviation = least(least(deviation, walls.bulk_share * radius),
                        least(most(walls.target_step, from * 0.3),
                              most(walls.far_step, (walls.span - from) * 0.3)));
    }
    const double last_step = lanes.last_step[i];
    const bool last = last_step <= deviation;
    deviation = least(deviation, last_step);
    const double later = lanes.time[i] + deviation * deviation * walls.pace;
    const bool paused = (!last & (later > horizon)) | (from > walls.remote);

    const double curvature = flat ? 0 : 1 / radius;
    const auto share = static_cast<float>(deviation * curvature);
    const float shift =
        flat ? variates.normal[step][i] : multiply_add(push_out, share, variates.normal[step][i]);
    const double change = deviation * shift;
    const double root = __builtin_sqrtf(multiply_add(shift, shift, 2 * variates.depth[step][i]));
    const bool far = 2 * from + change > walls.span;
    const double gap = far ? walls.span - from : from;
    const double approach = far ? change : -change;
    const double push = most(0, 0.5 * (deviation * root + approach) - gap);
    const double free = from + change + (far ? -push : push);
    const double to = most(0, least(free, flat ? walls.span - free : walls.reach));
    const double touch = flat ? push : (far ? 0 : push);

    bool kept = true;
    if constexpr (!flat) {
      const auto ratio =
          static_cast<float>((walls.radius + walls.outward * to) * curvature + 1e-30);
      const double mismatch =
          (far ? walls.far_drift : walls.target_drift) - walls.drift * curvature;
      float cost = multiply_add(drift, ratio - 1 - logarithm(ratio),
                                static_cast<float>(__builtin_fabs(mismatch) * push));
      if constexpr (potential) {
        cost += potential_cost(drift, share * share, ratio) + slack_cost(drift, share * share);
      }
      kept = static_cast<double>(cost) <= static_cast<double>(variates.allowance[step][i]);
    }

    const double halt = lanes.halt[i];
    const bool moving = halt == kMoving;
    const bool crossed = touch > room;
    const bool moves = moving & !paused & !crossed & kept;
    const double stop = crossed ? kCrossed : (last & kept ? kArrived : kMoving);
    lanes.halt[i] = moving ? (paused ? kPaused : stop) : halt;
    lanes.distance[i] = moves ? to : from;
    lanes.contact[i] = contact + (moves ? touch : 0);
    lanes.time[i] = moves ? later : lanes.time[i];
    lanes.last_step[i] = moves ? kEndless : last_step;
    lanes.deviation[i] = moving ? deviation : lanes.deviation[i];
    lanes.gap[i] = moving ? gap : lanes.gap[i];
    lanes.approach[i] = moving ? approach : lanes.approach[i];
  }
}

void step(const Walls& walls, Lanes& __restrict lanes, int count, std::uint64_t seed,
          double horizon) {
  count = (count + kLaneStride - 1) & -kLaneStride;
  Counters& counters = lanes.counters;
  Variates variates;
  for (int i = 0; i < count; ++i) {
    counters.round_high[i] += ++counters.round_low[i] == 0 ? 1 : 0;
    const Words words = block(counters, i, seed, 0);
    normals(words.a, words.b, variates.normal[0][i], variates.normal[1][i]);
    normals(words.c, words.d, variates.normal[2][i], variates.normal[3][i]);
  }
  fill_exponentials(variates.depth, counters, count, seed, 1);
  if (!walls.flat) fill_exponentials(variates.allowance, counters, count, seed, 2);
  const auto kernel = walls.flat         ? move<true, false>
                      : walls.drift == 1 ? move<false, false>
                                         : move<false, true>;
  for (int k = 0; k < kSteps; ++k) kernel(walls, lanes, variates, k, count, horizon);
}

void draw(Draws& draws, int count, std::uint64_t seed) {
  count = (count + kLaneStride - 1) & -kLaneStride;
  for (int i = 0; i < count; ++i) {
    const Words words = block(draws.counters, i, seed, kStepKeys);
    float unused = 0;
    normals(words.a, words.b, draws.normal[i], unused);
    draws.uniform[i] = uniform(words.c);
    draws.exponential[i] = exponential(words.d);
#pragma GCC unroll 2
    for (std::uint32_t k = 0; k < 2; ++k) {
      const Words more = block(draws.counters, i, seed, kStepKeys + 1 + k);
      draws.words[4 * k][i] = more.a;
      draws.words[4 * k + 1][i] = more.b;
      draws.words[4 * k + 2][i] = more.c;
      draws.words[4 * k + 3][i] = more.d;
    }
  }
}

}  // namespace

extern const StepKernels RENEWAL_STEPS;
const StepKernels RENEWAL_STEPS{step, draw};

}  // namespace renewal::detail
