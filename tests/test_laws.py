"""Laws by themselves, and the same law given in different ways."""

import math

import numpy as np
import pytest
from scipy import special, stats

import renewal as rn
from common import UNIT, close

GAMMA = rn.Gamma(shape=2, mean=1)
TWINS = [
    (rn.Exponential(mean=2), stats.expon(scale=2)),
    (rn.Gamma(shape=0.3, mean=2), stats.gamma(0.3, scale=2 / 0.3)),
    (rn.Gamma(shape=40, mean=2), stats.gamma(40, scale=0.05)),
    (rn.Levy(scale=2), stats.levy(scale=2)),
]


def gamma_transform(z):
    return (1 + z / 2) ** -2


@pytest.mark.parametrize(("law", "twin"), TWINS)
def test_built_in_laws(law, twin):
    x = twin.ppf([1e-30, 0.01, 0.5, 0.999999])
    close(law.pdf(x), twin.pdf(x))
    close(law.cdf(x), twin.cdf(x))
    close(law.mean(), twin.mean())
    assert stats.kstest(law.rvs(5000, 1), twin.cdf).pvalue > 0.01


def test_mittag_leffler():
    x = np.geomspace(1e-6, 1e6, 7)
    close(rn.MittagLeffler(index=0.5, scale=3).cdf(x), 1 - special.erfcx(np.sqrt(x / 3)))


def test_fixed_and_mixture():
    law = rn.Mixture([rn.Fixed(2), stats.uniform(0, 4)], [0.25, 0.75])
    close(law.cdf([1, 2, 5]), [0.1875, 0.625, 1])
    close([law.pdf(1), law.mean()], [0.1875, 2])
    close(law.laplace(1), 0.25 * math.exp(-2) + 0.1875 * (1 - math.exp(-4)))
    assert stats.binomtest(int(np.sum(law.rvs((50, 40), 1) == 2)), 2000, 0.25).pvalue > 0.01


def in_both_roles(law):
    yield UNIT.replace(adsorption=rn.Threshold(law)).absorption_time(0.5)
    yield UNIT.replace(binding=rn.Wait(law, absorb=0.3)).absorption_time(0.5)


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        *TWINS,
        (GAMMA, stats.make_distribution(stats.gamma)(a=2) * 0.5),
        (GAMMA, rn.Custom(gamma_transform, moments=[1, 1.5])),
        (GAMMA, rn.Custom(gamma_transform, abscissa=-2)),
    ],
)
def test_one_law_in_two_forms(law, twin):
    for exact, time in zip(in_both_roles(law), in_both_roles(twin), strict=True):
        levels = np.array([1e-4, 0.1, 0.9, 1 - 1e-4])
        t = exact.ppf(levels)
        close(time.pdf(t), exact.pdf(t), 1e-6)
        close(time.sf(t), 1 - levels, 1e-6)
        close(time.ppf(levels), t, 1e-6)
        close([time.mean(), time.var()], [exact.mean(), exact.var()], 1e-6)


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(1, 1),
        stats.beta(0.5, 0.5),
        stats.lognorm(2),
        stats.weibull_min(8),
        stats.pareto(3.5),
        stats.rv_histogram(([1, 0, 3, 2], [0, 0.5, 1, 2, 2.2]), density=False),
    ],
)
def test_scipy_law_passes_through_unchanged(law):
    time = UNIT.replace(binding=rn.Wait(law, absorb=1)).absorption_time("bound")
    t = law.ppf([0.1, 0.4, 0.8])
    close(time.pdf(t), law.pdf(t), 1e-6)
    close(time.cdf(t), law.cdf(t), 1e-6)
    close([time.mean(), time.var()], [law.mean(), law.var()], 1e-6)


def test_scipy_law_is_prepared_once():
    law = stats.lognorm(0.6)
    wait = rn.Wait(law, absorb=0.5)
    law.pdf = law.cdf = None
    assert UNIT.replace(binding=wait).absorption_time(0.5).pdf(1) > 0


def test_custom_law_asks_for_what_it_lacks():
    time = UNIT.replace(binding=rn.Wait(rn.Custom(gamma_transform), absorb=0.3)).absorption_time(1)
    with pytest.raises(ValueError, match="moments="):
        time.mean()
    with pytest.raises(ValueError, match="abscissa="):
        time.laplace(-0.01)
    with pytest.warns(rn.AccuracyWarning, match="pdf: 1 value misses .* at 300") as caught:
        time.pdf([1, 300])
    assert caught[0].filename == __file__


def test_complement_keeps_digits_when_absorption_is_rare():
    law = rn.Custom(gamma_transform, complement=lambda z: z * (1 + z / 4) * gamma_transform(z))
    exact, time = (
        UNIT.replace(binding=rn.Wait(wait, absorb=1e-13)).absorption_time(1)
        for wait in (GAMMA, law)
    )
    close(time.sf(3e13), exact.sf(3e13), 1e-6)


def test_an_error_in_a_custom_law_reaches_the_caller_from_any_thread():
    def transform(z):
        if np.any(z.imag != 0):
            raise KeyError("from the law")
        return gamma_transform(z)

    time = UNIT.replace(binding=rn.Wait(rn.Custom(transform), absorb=1)).absorption_time(1)
    with pytest.raises(KeyError, match="from the law"):
        time.pdf(np.ones(200_000))


def test_chain_of_equal_steps_is_a_gamma_wait():
    chain = rn.Scheme.chain([2], [0], desorption=1.4, absorption=0.6)
    t = [0.1, 3, 100]
    exact = UNIT.replace(binding=rn.Wait(GAMMA, absorb=0.3)).absorption_time(0.5)
    close(UNIT.replace(binding=chain).absorption_time(0.5).pdf(t), exact.pdf(t))


def test_narrow_laws():
    law = stats.lognorm(0.01)
    time = UNIT.replace(binding=rn.Wait(law, absorb=1)).absorption_time("bound")
    close(time.pdf(law.ppf(2e-4)), law.pdf(law.ppf(2e-4)), 1e-6)
    model = UNIT.replace(adsorption=rn.Reactivity(30))
    narrow, fixed = (
        model.replace(binding=rn.Wait(wait, absorb=0.05)).absorption_time(0.5).cdf(10.3)
        for wait in (rn.Gamma(shape=1e6, mean=1), rn.Fixed(1))
    )
    close(narrow, fixed, 1e-5)


def test_a_table_cannot_vouch_for_a_transform_at_negative_s():
    with pytest.warns(rn.AccuracyWarning):
        rn.Wait(stats.weibull_min(0.5), absorb=1).law.laplace(-1e-4)
