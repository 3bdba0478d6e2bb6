"""Waits of a fixed length, which put kinks and point masses in the curves."""

import math

import mpmath as mp
import numpy as np
import pytest

import reference
import renewal as rn
from common import UNIT, close

DELAYED = UNIT.replace(binding=rn.Wait(rn.Fixed(2), absorb=0.25))


def adsorption(n, t, integrated=False):
    """The n-th adsorption, by the clock that stops while the particle is bound."""
    plain = UNIT.replace(binding=None)

    def transform(s):
        first, again = (reference.transforms(plain, start, s)["pdf"] for start in (0.5, 0))
        return first * again ** (n - 1) / (s if integrated else 1)

    return mp.invertlaplace(transform, t) if t > 0 else 0


@pytest.mark.parametrize("t", [1.9, 2.05, 4.01, 11.0])
def test_sum_over_paths(t):
    time, paths = DELAYED.absorption_time(0.5), range(1, 7)
    pdf, cdf = (
        sum(0.25 * 0.75 ** (n - 1) * adsorption(n, t - 2 * n, integrated) for n in paths)
        for integrated in (False, True)
    )
    come = sum(0.75 ** (n - 1) * adsorption(n, t - 2 * (n - 1), True) for n in paths)
    bound = come - 4 * cdf
    close([time.pdf(t), time.cdf(t), time.sf(t)], [pdf, cdf, 1 - cdf])
    close(DELAYED.bound_probability(t, 0.5), bound)
    close(DELAYED.free_probability(t, 0.5), 1 - cdf - bound)


def test_late_times_join_the_early_ones():
    time = DELAYED.absorption_time(0.5)
    t = np.array([120, 127.9, 128.1, 400])
    tail = time.tail()
    close(time.sf(t), tail.amplitude * np.exp(-tail.rate * t), 1e-6)


def test_point_masses():
    model = DELAYED.replace(adsorption=rn.Reactivity(math.inf))
    time = model.absorption_time("bound")
    close(time.cdf([1.9, 2, 3, 4]), [0, 0.25, 0.25, 1 - 0.75**2])
    assert time.pdf([2, 3]).tolist() == [0, 0]
    assert time.ppf([0.1, 0.3, 0.99]).tolist() == [2, 4, 34]
    assert set(time.rvs(2000, 1) % 2) == {0}
    close(model.bound_probability([1, 3], "bound"), [1, 0.75])
    with pytest.raises(NotImplementedError, match="periodic"):
        time.tail()


@pytest.mark.parametrize("start", [0.5, "bound"])
def test_mixture_of_fixed_and_random_waits(start):
    law = rn.Mixture([rn.Fixed(1), rn.Fixed(1.7), rn.Exponential(mean=2)], [0.3, 0.3, 0.4])
    model = UNIT.replace(binding=rn.Wait(law, absorb=0.4))
    time, t = model.absorption_time(start), np.array([0.5, 1.2, 3.9, 9.3, 30])
    close(model.free_probability(t, start) + model.bound_probability(t, start), time.sf(t), 1e-6)
    with mp.workdps(20):
        discounted = mp.quad(
            lambda u: 3 * mp.exp(-3 * u) * time.cdf(float(u)),
            np.linspace(0, 7, 71),
            method="gauss-legendre",
            maxdegree=2,
        )
    close(time.laplace(3), discounted, 1e-5)
