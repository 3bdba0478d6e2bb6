"""Seeded comparisons of walkers with theory, with which they share no formula."""

import numpy as np
from scipy import stats

import renewal as rn

N = 40_000
# Seeds are fixed, but another instruction set gives other walkers.
UNLIKELY = 2e-5
LAWS = [
    rn.Exponential(mean=0.5),
    rn.Gamma(shape=0.3, mean=1),
    rn.Gamma(shape=12, mean=1),
    rn.Levy(scale=0.2),
    rn.MittagLeffler(index=0.6, scale=0.5),
    rn.Fixed(0.7),
    rn.Mixture([rn.Fixed(0), rn.Gamma(shape=3, mean=2)], [0.4, 0.6]),
    stats.lognorm(0.6),
    stats.pareto(1.5, scale=0.3),
    rn.Custom(lambda z: (1 + z / 2) ** -2, sample=lambda size, rng: rng.gamma(2, 0.5, size)),
]


def assert_same_law(samples, time, horizon):
    """The share that has finished, and then Kolmogorov and Smirnov's test on those."""
    finished, share = samples[np.isfinite(samples)], float(time.cdf(horizon))
    assert stats.binomtest(finished.size, samples.size, share).pvalue > UNLIKELY
    assert stats.kstest(finished, lambda t: time.cdf(t) / share).pvalue > UNLIKELY


def assert_agrees(model, start, horizon):
    walkers = model.simulate(N, start, seed=1, horizon=horizon)
    assert_same_law(walkers.absorption_time, model.absorption_time(start), horizon)
    if start != "bound":
        assert_same_law(walkers.adsorption_time, model.adsorption_time(start), horizon)
    bound = int(np.sum(walkers.state == rn.State.BOUND))
    assert stats.binomtest(bound, N, model.bound_probability(horizon, start)).pvalue > UNLIKELY
    return walkers


def assert_mean(samples, mean):
    assert stats.ttest_1samp(samples, mean).pvalue > UNLIKELY
