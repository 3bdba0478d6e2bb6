import math
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import optimize, stats

import renewal as rn
from common import UNIT, close

TRUTH = {"diffusivity": 1.0, "reactivity": 2.0, "absorption": 5.0}


def build(diffusivity, reactivity, absorption):
    parts = rn.Diffusion(diffusivity), rn.Reactivity(reactivity)
    binding = rn.Rates(desorption=1, absorption=absorption)
    return rn.Model(rn.Interval(1), *parts, binding).absorption_time(0.5)


def waiting(law):
    return UNIT.replace(binding=rn.Wait(law, absorb=1)).absorption_time("bound")


def exponential(mean):
    return waiting(rn.Exponential(mean=mean))


@pytest.fixture(scope="module")
def data():
    times = build(**TRUTH).rvs(5000, 1)
    return np.minimum(times, 2), times > 2


@pytest.fixture(scope="module")
def result(data):
    return rn.fit(build, data[0], dict.fromkeys(TRUTH, 1), censored=data[1])


def test_censored_exponential_has_a_closed_form():
    times, censored = [0.5, 1, 3, 4, 4], [0, 0, 0, 1, 1]
    found = rn.fit(exponential, times, {"mean": 1e4}, censored=censored)
    mean, width = 12.5 / 3, stats.norm.ppf(0.95) / math.sqrt(3)
    close([found.params["mean"], found.stderr["mean"]], [mean, mean / math.sqrt(3)], 1e-3)
    close(found.interval(0.9)["mean"], mean * np.exp([-width, width]), 1e-3)
    close([found.loglik, found.aic], [-3 * math.log(mean) - 3, 6 * math.log(mean) + 8], 1e-6)


def test_gamma_agrees_with_scipy():
    times = np.random.default_rng(0).gamma(2.5, 1e-6, 300)
    found = rn.fit(lambda **given: waiting(rn.Gamma(**given)), times, {"shape": 1, "mean": 1})
    close(list(found.params.values()), [stats.gamma.fit(times, floc=0)[0], times.mean()], 1e-4)


def test_recovers_three_parameters(result):
    assert result.converged
    for name, (low, high) in result.interval(0.999).items():
        assert low < TRUTH[name] < high < 10 * low
        assert name in str(result)
    assert pickle.loads(pickle.dumps(result)).interval() == result.interval()


@pytest.mark.parametrize(
    "guess", [(1e3, 1e-3, 1e3), (1e-3, 1e3, 1e-3), (100, 100, 100), (1e-4, 1e-4, 1e-4)]
)
def test_poor_guess(data, result, guess):
    found = rn.fit(build, data[0], dict(zip(TRUTH, guess, strict=True)), censored=data[1])
    assert found.loglik == pytest.approx(result.loglik, abs=1e-4)


def test_outliers_beyond_the_range_of_the_pdf():
    def spreading(diffusivity):
        return rn.Model(
            rn.Interval(1), rn.Diffusion(diffusivity), rn.Reactivity(math.inf)
        ).absorption_time(0.5)

    times = np.append(spreading(1).rvs(2000, 2), [1e-5, 3000])
    assert not spreading(1).pdf(times[-2:]).any()
    best = optimize.minimize_scalar(lambda d: -spreading(d).logpdf(times).sum(), bounds=(0.1, 100))
    close(rn.fit(spreading, times, {"diffusivity": 1}).params["diffusivity"], best.x, 1e-4)


def test_pandas_columns_and_a_start_for_each_row():
    starts = np.tile([0.1, 0.9], 100)
    walkers = UNIT.simulate(200, starts, seed=1, horizon=8)
    frame = pd.DataFrame({"t": walkers.absorption_time.clip(max=8)}, index=np.arange(200) * 3)

    def sticking(reactivity):
        return UNIT.replace(adsorption=rn.Reactivity(reactivity)).absorption_time(starts)

    found = rn.fit(sticking, frame.t, {"reactivity": 5}, censored=(frame.t == 8).astype("boolean"))
    assert abs(found.params["reactivity"] - 1) < 4 * found.stderr["reactivity"] < 1


@pytest.mark.parametrize("bounds", [(0, 100), (None, None), (1, None), (None, 50)])
def test_bounds_do_not_move_an_inner_maximum(bounds):
    found = rn.fit(exponential, [1, 2, 3, 6] * 9, {"mean": 1}, bounds={"mean": bounds})
    close([found.params["mean"], found.stderr["mean"]], [3, 0.5], 1e-3)


def test_maximum_at_a_bound():
    with pytest.warns(rn.FitWarning, match="mean.*bound"):
        found = rn.fit(exponential, [1, 2, 3, 6], {"mean": 1}, bounds={"mean": (0, 2)})
    close(found.params["mean"], 2, 1e-4)


@pytest.mark.parametrize("combine", [lambda a, b: a * b, lambda a, b: a + b])
def test_names_parameters_that_cannot_be_told_apart(data, combine):
    guess = {"left": 1, "right": 0.5, "absorption": 2}
    with pytest.warns(rn.FitWarning, match="tell left and right apart"):
        found = rn.fit(
            lambda left, right, absorption: build(combine(left, right), 2, absorption),
            data[0],
            guess,
            censored=data[1],
        )
    assert found.stderr["left"] == found.stderr["right"] == math.inf
    assert found.stderr["absorption"] < 0.1 * TRUTH["absorption"]
    assert found.interval()["left"] == (0, math.inf)


def test_says_when_it_has_not_converged():
    """The likelihood rises until the delay rules out the first time."""
    with pytest.warns(rn.FitWarning, match="did not converge"):
        found = rn.fit(lambda delay: stats.expon(delay, 1), [1, 2, 3], {"delay": 5})
    assert not found.converged
    assert "NOT" in str(found)
    close(found.params["delay"], 1, 1e-3)


def test_leaves_a_plateau_that_is_a_local_maximum():
    def rates(reactivity, absorption):
        return build(1, reactivity, absorption)

    found = rn.fit(rates, rates(2, 5).rvs(1000, 1), {"reactivity": 10, "absorption": 1})
    assert abs(found.params["reactivity"] - 2) < 3 * found.stderr["reactivity"] < 1


def test_point_masses_are_not_passed_over():
    def running(tumble_rate):
        motion = rn.RunAndTumble(1, tumble_rate)
        return rn.Model(rn.Interval(math.inf), motion, rn.Reactivity(1)).absorption_time(0.5)

    with pytest.raises(ValueError, match="sharp times"):
        rn.fit(running, [0.5, 1, 2], {"tumble_rate": 1})
    with pytest.warns(rn.FitWarning, match="sharp times"):
        rn.fit(running, [0.6, 1, 2], {"tumble_rate": 1})


def test_plot():
    found = rn.fit(exponential, [1, 2, 3, 4], {"mean": 1}, censored=[False, True, False, True])
    ax = rn.plot.fit(found)
    steps, curve, _ = rn.plot.fit(found, ax=ax).lines
    close(steps.get_ydata(), [1, 0.75, 0.75, 0.375, 0.375])
    close(curve.get_ydata(), np.exp(-curve.get_xdata() / 5), 1e-3)
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([], {}, "empty"),
        ([1, -1, 2, math.nan], {}, "rows 1, 3"),
        ([1, None], {}, "row 1"),
        (pd.Series([1, None, 2], dtype="Float64"), {}, "row 1"),
        ([1, math.inf], {}, "row 1.*censored"),
        ([[1, 2]], {}, "one column"),
        ([1, 2], {"censored": [True]}, "length 1"),
        ([1, 2], {"censored": [0, 2]}, "row 1"),
        ([1, 2], {"censored": [True, True]}, "all times are censored"),
        ([1, 2], {"guess": {"reactivity": -1}}, r"guess\['reactivity'\]=-1.*bounds"),
        ([1, 2], {"guess": {}}, "empty"),
        ([1, 2], {"bounds": {"reactivity": (2, 3)}}, "from 2.0 to 3.0"),
        ([1, 2], {"bounds": {"reactivity": (3, 2)}}, "low below high"),
        ([1, 2], {"bounds": {"other": (0, 1)}}, "other"),
        ([1, 0], {}, "density of 0.*row 1"),
    ],
)
def test_bad_input(times, options, message):
    with pytest.raises(ValueError, match=message):
        rn.fit(
            lambda reactivity: build(1, reactivity, 1),
            times,
            **({"guess": {"reactivity": 1}} | options),
        )
