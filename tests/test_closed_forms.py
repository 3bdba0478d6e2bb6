"""Against formulas in the time domain, which involve no transform."""

import math

import numpy as np
import pytest
from scipy import special, stats

import renewal as rn
from common import UNIT, close


def test_first_touch_on_the_half_line_is_levy():
    time = rn.Model(rn.Interval(math.inf), rn.Diffusion(2), rn.Reactivity(math.inf))
    time, exact = time.absorption_time(3), stats.levy(scale=9 / 4)
    t = np.geomspace(2e-3, 1e150, 200)
    close(time.pdf(t), exact.pdf(t))
    close(time.cdf(t), exact.cdf(t))
    close(time.sf(t), special.erf(np.sqrt(9 / 8 / t)))
    t = np.geomspace(1e-300, 1e300, 21)
    close(time.logpdf(t), 0.5 * np.log(9 / 8 / np.pi) - 1.5 * np.log(t) - 9 / 8 / t)
    close(time.ppf([1e-200, 0.3]), 9 / 8 / special.erfcinv([1e-200, 0.3]) ** 2)
    close(time.isf([1e-100, 0.3]), 9 / 8 / special.erfinv([1e-100, 0.3]) ** 2)


def test_collins_kimball_sphere():
    radius, start, kappa = 0.5, 2.0, 3.0
    model = rn.Model(rn.Shell(radius, math.inf), rn.Diffusion(1), rn.Reactivity(kappa))
    t = np.geomspace(1e-3, 1e6, 100)
    u, h = (start - radius) / np.sqrt(4 * t), kappa + 1 / radius
    reached = np.exp(-(u**2)) * (special.erfcx(u) - special.erfcx(u + h * np.sqrt(t)))
    close(model.absorption_time(start).cdf(t), radius / start * kappa / h * reached)
    close(model.absorption_time(start).probability, radius / start * kappa / h)


def test_density_by_images_deep_in_the_left_tail():
    """The phase of the transform passes through every value between one node and the next."""
    model = rn.Model(rn.Interval(math.inf), rn.Diffusion(1), rn.Reactivity(0))
    x, t = np.linspace(0.5, 20, 1500)[:, None], np.array([0.2, 1.3, 7.0])
    exact = (np.exp(-((x - 0.3) ** 2) / (4 * t)) + np.exp(-((x + 0.3) ** 2) / (4 * t))) / 2
    close(model.density(x, t, 0.3), exact / np.sqrt(np.pi * t))


@pytest.mark.parametrize("dim", range(1, 11))
def test_early_density_at_the_centre_of_a_ball_is_gaussian(dim):
    model = UNIT.replace(geometry=rn.Ball(1, dim))
    x, t = np.array([0, 0.02, 0.1]), 1e-3
    close(model.density(x, t, 0), np.exp(-(x**2) / (4 * t)) / (4 * np.pi * t) ** (dim / 2))


def test_absorbing_interval_by_its_eigenfunctions():
    time = rn.Model(rn.Interval(1), rn.Diffusion(1), rn.Reactivity(math.inf)).absorption_time(0.3)
    k = np.pi * (np.arange(200) + 0.5)
    t = np.geomspace(0.01, 250, 2000)
    close(time.sf(t), np.exp(-np.outer(t, k**2)) @ (2 * np.sin(0.3 * k) / k))
    close(time.logsf(1e8), -1e8 * k[0] ** 2 + np.log(2 * np.sin(0.3 * k[0]) / k[0]), 1e-12)
    tail = time.tail()
    close([tail.amplitude, tail.rate], [2 * np.sin(0.3 * k[0]) / k[0], k[0] ** 2])
    assert (tail.power, tail.log_power) == (0, 0)


def test_mean_in_si_units():
    inner, outer, start, diffusivity, kappa = 5e-9, 3e-6, 1e-6, 1e-12, 1e-3
    binding = rn.Rates(desorption=30, absorption=2)
    model = rn.Model(
        rn.Shell(inner, outer), rn.Diffusion(diffusivity), rn.Reactivity(kappa), binding
    )
    reach = (outer**3 * (1 / inner - 1 / start) / 3 - (start**2 - inner**2) / 6) / diffusivity
    stick = (outer**3 - inner**3) / (3 * inner**2 * kappa)
    close(model.adsorption_time(start).mean(), reach + stick, 1e-12)
    close(model.absorption_time(start).mean(), reach + 16 * stick + 0.5, 1e-12)


def test_limits_at_time_zero():
    assert UNIT.absorption_time(0.5).pdf(0) == 0
    assert UNIT.adsorption_time(0).pdf(0) == math.inf
    assert UNIT.adsorption_time("bound").cdf(0) == 1
    close([UNIT.absorption_time("bound").pdf(0), UNIT.adsorption_time("uniform").pdf(0)], 1)
    close(UNIT.density([0.2, 0.5], 0, 0.5), [0, math.inf])
    close(UNIT.absorption_time(0).pdf([5e-324, 1e-300]), 2 * np.sqrt([5e-324, 1e-300]) / np.pi**0.5)


def test_an_inert_target_absorbs_nothing():
    model = UNIT.replace(adsorption=rn.Reactivity(0))
    time = model.absorption_time(0.5)
    assert (time.probability, time.pdf(1), time.sf(1e9), time.laplace(1)) == (0, 0, 1, 0)
    assert time.mean() == time.rvs() == time.median() == math.inf
    close(model.density(0.9, [50, math.inf], 0.5), 1)
    close(model.absorption_time("bound").cdf(1), (1 - math.exp(-2)) / 2)


def test_just_beside_the_start_at_once():
    gap = 2.0**-30
    close(UNIT.density(0.25 + gap, gap**2, 0.25), math.exp(-0.25) / (2 * gap * math.sqrt(math.pi)))
    close(UNIT.green(0.25, [1e40, math.inf], 0.25), [5e-21, 0])
