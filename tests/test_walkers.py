"""Walkers against theory, at surfaces."""

import math

import numpy as np
import pytest
from scipy import stats

import renewal as rn
from agreement import LAWS, UNLIKELY, N, assert_agrees, assert_mean, assert_same_law
from common import UNIT

GEOMETRIES = [
    rn.Interval(2),
    rn.Interval(math.inf),
    *(rn.Shell(1, 2, dim) for dim in (2, 3, 4)),
    rn.Shell(0.05, 1.5, 2),
    *(rn.Shell(1, math.inf, dim) for dim in (2, 3, 5)),
    *(rn.Ball(2, dim) for dim in (1, 2, 3, 10)),
]


@pytest.mark.parametrize("geometry", GEOMETRIES, ids=repr)
def test_geometry(geometry):
    model = UNIT.replace(geometry=geometry, adsorption=rn.Reactivity(4))
    walkers = assert_agrees(model, 1.3, 3.0)
    # With constant rates, each binding ends in absorption at rate 1 and in desorption at rate 1.
    absorbed = model.absorption_time(1.3).cdf(3)
    assert_mean(walkers.bound_time, absorbed)
    assert_mean(walkers.bindings, 2 * absorbed + model.bound_probability(3, 1.3))


@pytest.mark.parametrize("geometry", GEOMETRIES, ids=repr)
def test_positions_at_the_horizon(geometry):
    model = UNIT.replace(geometry=geometry)
    walkers = model.simulate(N, 1.3, seed=2, horizon=0.3)
    free = walkers.position[walkers.state == rn.State.FREE]
    x = np.linspace(getattr(geometry, "inner", 0), free.max(), 600)
    weight = model.density(x, 0.3, 1.3) * x ** (getattr(geometry, "dim", 1) - 1)
    mass = np.append(0, np.cumsum(weight[1:] + weight[:-1]))
    assert stats.kstest(free, lambda r: np.interp(r, x, mass / mass[-1])).pvalue > UNLIKELY


@pytest.mark.parametrize("law", LAWS, ids=range(len(LAWS)))
@pytest.mark.parametrize("geometry", [rn.Interval(2), rn.Ball(2)], ids=repr)
def test_law(geometry, law):
    model = UNIT.replace(geometry=geometry)
    assert_agrees(model.replace(adsorption=rn.Threshold(law)), 1.3, 6.0)
    assert_agrees(model.replace(binding=rn.Wait(law, absorb=0.4)), 1.3, 6.0)


@pytest.mark.parametrize(
    ("geometry", "start"),
    [
        *((g, "uniform") for g in (rn.Interval(1), rn.Shell(1, 2, 5), rn.Ball(1, 2))),
        (rn.Shell(1, 2), "bound"),
        (rn.Shell(1, 2), 1),
        (rn.Shell(1, 2), 2),
        (rn.Ball(1, 6), 0),
        (rn.Shell(1e6, 1e6 + 1), 1e6),
        (rn.Interval(math.inf), 3),
    ],
    ids=repr,
)
def test_start_with_no_horizon(geometry, start):
    walkers = assert_agrees(UNIT.replace(geometry=geometry), start, math.inf)
    assert np.all(walkers.state == rn.State.ABSORBED)
    counts = np.bincount(np.minimum(walkers.bindings, 8))[1:]
    assert stats.chisquare(counts, N * 0.5 ** np.minimum(np.arange(1, 9), 7)).pvalue > UNLIKELY


@pytest.mark.parametrize("dim", [3, 4, 7])
def test_escape(dim):
    model = UNIT.replace(geometry=rn.Shell(1, math.inf, dim), adsorption=rn.Reactivity(10))
    walkers = assert_agrees(model, 1.2, math.inf)
    escaped = walkers.state == rn.State.ESCAPED
    assert np.array_equal(escaped, np.isinf(walkers.absorption_time))
    assert np.array_equal(escaped, np.isinf(walkers.position))


def test_scheme_with_a_dead_end():
    rates = [[0, 2, 0], [1, 0, 0.3], [0, 0, 0]]
    model = UNIT.replace(binding=rn.Scheme(rates=rates, desorption=[1, 0, 0], absorption=[0, 2, 0]))
    assert_agrees(model, 0.5, 2.0)
    walkers = assert_agrees(model, 0.5, math.inf)
    assert np.array_equal(walkers.state == rn.State.BOUND, np.isinf(walkers.bound_time))


def test_first_touch_in_si_units():
    model = rn.Model(rn.Shell(5e-8, 1e-6), rn.Diffusion(1e-12), rn.Reactivity(math.inf))
    walkers = assert_agrees(model, 2e-7, 1.0)
    assert np.array_equal(walkers.absorption_time, walkers.adsorption_time)


def test_times_beyond_the_largest_double():
    threshold = rn.Threshold(rn.MittagLeffler(index=0.01, scale=1))
    model = rn.Model(rn.Interval(math.inf), rn.Diffusion(1), threshold)
    walkers = model.simulate(N, 0.5, seed=1)
    late = np.isinf(walkers.absorption_time)
    assert_mean(late, model.absorption_time(0.5).sf(1.7e308))
    assert np.all(walkers.state[late] == rn.State.FREE)
    assert not walkers.bindings[late].any()


def test_a_perfect_target_takes_no_time():
    model = UNIT.replace(adsorption=rn.Reactivity(math.inf), binding=None)
    assert model.simulate(2, 0, horizon=0).absorption_time.tolist() == [0, 0]
    assert model.trajectory(0, dt=1).time.tolist() == [0]
    model = model.replace(binding=rn.Wait(rn.Fixed(1), absorb=0))
    assert np.all(model.trajectory(0, dt=0.5, horizon=3).state == rn.State.BOUND)


def test_reversible_binding():
    model = UNIT.replace(binding=rn.Rates(desorption=2, absorption=0))
    walkers = model.simulate(N, 0.5, seed=1, horizon=10)
    assert_mean(walkers.state == rn.State.BOUND, 1 / 3)


def test_one_start_for_each_walker():
    starts = np.tile([0.0, 1.0], N)
    times = UNIT.simulate(2 * N, starts, seed=1).absorption_time
    assert_mean(times[::2], 3)
    assert_mean(times[1::2], 3.5)


def test_trajectories():
    model = UNIT.replace(adsorption=rn.Threshold(rn.Fixed(0.4)))
    paths = [model.trajectory(0.5, dt=0.05, seed=seed) for seed in range(1000)]
    assert_same_law(
        np.array([path.time[-1] for path in paths]), model.absorption_time(0.5), math.inf
    )
    for path in paths[:50]:
        kinds, times = [event.kind for event in path.events], [event.time for event in path.events]
        assert kinds == ["adsorption", "desorption"] * (len(kinds) // 2 - 1) + [
            "adsorption",
            "absorption",
        ]
        assert times == sorted(times)
        assert (times[-1], path.state[-1]) == (path.time[-1], rn.State.ABSORBED)
        assert path.events[0].contact_time == 0.4 > path.contact_time.max()
        bound = np.searchsorted(times, path.time[:-1]) % 2 == 1
        assert np.array_equal(path.state[:-1] == rn.State.BOUND, bound)
        assert not path.position[:-1][bound].any()
    short = model.trajectory("bound", dt=0.3, seed=1, horizon=0.001)
    assert (short.time.tolist(), short.events[0][:2]) == ([0, 0.001], (0, "adsorption"))


def test_a_bound_start_that_cannot_desorb_needs_no_horizon():
    model = UNIT.replace(adsorption=rn.Reactivity(0), binding=rn.Rates(desorption=0, absorption=2))
    assert_mean(model.simulate(N, "bound", seed=1).absorption_time, 0.5)


def test_a_tally_of_huge_times_has_a_finite_deviation():
    model = UNIT.replace(binding=rn.Wait(rn.MittagLeffler(index=0.02, scale=1), absorb=1))
    times = model.simulate(5000, 0.5, seed=1).absorption_time
    times = times[np.isfinite(times)]
    assert times.max() > 1e160
    want = np.std(times / times.max(), ddof=1) * times.max()
    assert model.tally(5000, 0.5, seed=1).std == pytest.approx(want)
