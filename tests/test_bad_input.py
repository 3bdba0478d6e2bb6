"""Each mistake gets an error that names its cause."""

import math

import pytest
from scipy import stats

import renewal as rn
from common import UNIT

TIME = UNIT.absorption_time(0.5)
LAW = rn.Exponential(mean=1)
PARAMETERS = {
    "length": rn.Interval,
    "inner": lambda v: rn.Shell(v, 2),
    "outer": lambda v: rn.Shell(1, v),
    "dim": lambda v: rn.Ball(1, v),
    "radius": rn.Ball,
    "diffusivity": rn.Diffusion,
    "value": rn.Reactivity,
    "desorption": lambda v: rn.Rates(desorption=v, absorption=1),
    "absorption": lambda v: rn.Scheme(rates=[[0]], desorption=[1], absorption=[v]),
    "forward": lambda v: rn.Scheme.chain([v], [1], desorption=1, absorption=1),
    "absorb": lambda v: rn.Wait(LAW, absorb=v),
    "mean": lambda v: rn.Exponential(mean=v),
    "shape": lambda v: rn.Gamma(shape=v, mean=1),
    "scale": lambda v: rn.Levy(scale=v),
    "index": lambda v: rn.MittagLeffler(index=v, scale=1),
    "weights": lambda v: rn.Mixture([LAW], [v]),
    "start": UNIT.absorption_time,
    "x": lambda v: UNIT.density(v, 1, 0.5),
    "order": TIME.moment,
    "n": TIME.fastest,
}


@pytest.mark.parametrize("name", PARAMETERS)
def test_bad_numbers(name):
    infinite = [] if name in ("length", "outer", "value") else [math.inf]
    undefined = [] if name == "x" else [math.nan]
    for value in (-1, *undefined, *infinite):
        with pytest.raises(ValueError, match=f"{name}.*={value}.*give"):
            PARAMETERS[name](value)
    for value in (None, 1j):
        with pytest.raises(TypeError, match=name):
            PARAMETERS[name](value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: UNIT.absorption_time([0.5, 2.5]), "start=2.5 is outside Interval"),
        (lambda: UNIT.absorption_time("middle"), "'uniform' or 'bound'"),
        (
            lambda: UNIT.replace(geometry=rn.Interval(math.inf)).absorption_time("uniform"),
            "bounded",
        ),
        (lambda: rn.Threshold(stats.norm()), "negative support"),
        (lambda: rn.Threshold(stats.gamma([1, 2])), "one valid value"),
        (
            lambda: rn.Scheme(rates=[[0, 1], [1]], desorption=[1, 1], absorption=[1, 1]),
            r"rates\[1\]",
        ),
        (lambda: rn.Scheme(rates=[[1]], desorption=[1], absorption=[1]), "diagonal"),
        (lambda: rn.Mixture([LAW, LAW], [0.5, 0.6]), "sum to 1"),
        (lambda: rn.Custom(lambda z: 2 / (1 + z)), "tends to 1"),
        (lambda: rn.Diffusion(1e200), "1e.?100"),
        (lambda: TIME.moment(10**9), "0 to 100"),
        (lambda: TIME.moment(1.5), "whole"),
        (lambda: TIME.fastest(3, 4), "k=4"),
        (lambda: UNIT.absorption_time([0, 1]).rvs((2, 1)), "size"),
        (
            lambda: UNIT.replace(
                adsorption=rn.Reactivity(math.inf), binding=rn.Wait(rn.Fixed(0), absorb=0)
            ),
            "for ever in no time",
        ),
    ],
)
def test_bad_values(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: UNIT.replace(motion=1.0), "motion=1.0"),
        (lambda: UNIT.replace(binding=LAW), "binding="),
        (lambda: rn.Threshold(stats.poisson(1)), "continuous"),
        (lambda: rn.Threshold(stats.gamma), "freeze"),
        (lambda: TIME.pdf("soon"), "t='soon'"),
        (lambda: TIME.pdf([1j]), "real"),
    ],
)
def test_bad_types(call, message):
    with pytest.raises(TypeError, match=message):
        call()
