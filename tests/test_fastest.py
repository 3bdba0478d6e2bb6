"""Order statistics, for which a single exponential wait has exact formulas."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import renewal as rn
from common import UNIT, close

EXPONENTIAL = UNIT.replace(binding=rn.Rates(desorption=0, absorption=1)).absorption_time("bound")


@pytest.mark.parametrize(("n", "k"), [(5, 1), (5, 3), (5, 5), (1000, 400), (1e23, 1), (1e23, 7)])
def test_moments_and_transform(n, k):
    time, rates = EXPONENTIAL.fastest(n, k), n - np.arange(k)
    close([time.mean(), time.var()], [np.sum(1 / rates), np.sum(rates**-2.0)])
    close(time.laplace(n / k), np.prod(rates / (rates + n / k)))
    close(time.tail().rate, rates[-1])


@pytest.mark.parametrize(("n", "k"), [(5, 3), (5, 5), (300, 100), (300, 299)])
def test_distribution(n, k):
    time, t = EXPONENTIAL.fastest(n, k), np.array([0.2, 0.5, 1, 3])
    early, late = stats.beta(k, n - k + 1), stats.beta(n - k + 1, k)
    close(time.cdf(t), early.cdf(-np.expm1(-t)))
    close(time.sf(t), late.cdf(np.exp(-t)))
    close(time.pdf(t), late.pdf(np.exp(-t)) * np.exp(-t))
    close(time.ppf([1e-30, 0.5]), -np.log1p(-early.ppf([1e-30, 0.5])))


def test_a_mole_of_particles():
    model = rn.Model(rn.Interval(math.inf), rn.Diffusion(1), rn.Reactivity(math.inf))
    time, t = model.absorption_time(1).fastest(6e23), [0.003, 0.0047, 0.0052, 1]
    with mp.workdps(80):
        exact = [6e23 * mp.log(mp.erf(1 / mp.sqrt(4 * mp.mpf(u)))) for u in t]
    close(time.logsf(t), exact)
    assert stats.kstest(time.rvs(5000, 1), time.cdf).pvalue > 0.01


def test_moments_of_heavy_tails_converge_with_enough_particles():
    model = rn.Model(rn.Interval(math.inf), rn.Diffusion(1), rn.Reactivity(math.inf))
    time = model.absorption_time(1)
    assert time.fastest(2).mean() == math.inf
    exact = mp.quad(lambda u: mp.erf(u) ** 3 / (2 * u**3), [0, 1, 10, mp.inf])
    close(time.fastest(3).mean(), exact)


def test_some_never_finish():
    time = UNIT.replace(geometry=rn.Shell(1, math.inf)).absorption_time(1.5).fastest(10, 2)
    close(time.probability, stats.binom.sf(1, 10, 2 / 9))
    close(time.cdf(time.ppf(0.6)), 0.6)


def test_transform_far_from_the_bulk():
    s = np.array([1e-9, 1e5, 1e100])
    close(EXPONENTIAL.fastest(2).laplace(s), 2 / (2 + s))


def test_moment_that_a_rare_slow_path_dominates():
    law = rn.Mixture([rn.Exponential(mean=1), rn.Exponential(mean=1e12)], [1, 1e-22])
    time = UNIT.replace(binding=rn.Wait(law, absorb=1)).absorption_time("bound")
    close(time.fastest(2, 2).moment(2), 3.5 + 400)


def test_nobody_beats_a_fixed_wait():
    time = UNIT.replace(binding=rn.Wait(rn.Fixed(1), absorb=0.5)).absorption_time(0)
    close(time.fastest(1e23).mean(), 1)


def test_slowest_of_two_with_a_tabulated_power_tail():
    time = UNIT.replace(binding=rn.Wait(stats.lomax(4), absorb=1)).absorption_time("bound")
    close(time.fastest(2, 2).mean(), 2 / 3 - 1 / 7, 1e-6)
