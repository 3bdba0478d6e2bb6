"""The series in the number of desorptions."""

import math
import pickle

import numpy as np
import pytest

import renewal as rn
from common import UNIT, close

WAIT = rn.Wait(rn.Gamma(shape=2, mean=3), absorb=0.3)
FRACTIONAL = rn.Threshold(rn.Gamma(shape=0.5, mean=1))
CASES = [
    (UNIT.replace(binding=WAIT), 0.5),
    (UNIT.replace(geometry=rn.Ball(1), adsorption=FRACTIONAL, binding=WAIT), "bound"),
    (UNIT.replace(geometry=rn.LineTrap(1), binding=WAIT), -0.5),
    (UNIT.replace(geometry=rn.BallTrap(1, 2), adsorption=FRACTIONAL, binding=WAIT), 0.2),
]


@pytest.mark.parametrize(("model", "start"), CASES, ids=range(len(CASES)))
def test_terms_sum_to_the_direct_solution(model, start):
    series, time = model.neumann_series(start), model.absorption_time(start)
    s = np.array([0.1, 1 + 2j])
    close(series.laplace_terms(s, 70).sum(axis=0), time.laplace(s))
    close(series.laplace_terms(0, 4), 0.3 * 0.7 ** np.arange(4))
    free = time.mean() - 3 / 0.3
    count = series.terms_needed(1e-6)
    left_out = 1 - np.cumsum(series.mean_terms(count)) / free
    assert left_out[-1] <= 1e-6 < left_out[-2]
    close(series.mean_sum(series.terms_needed(1e-9), rtol=1e-9), free)


def test_partial_sums_converge_at_the_rate_of_the_lowest_mode():
    model = UNIT.replace(geometry=rn.BallTrap(1, 2), adsorption=FRACTIONAL)
    s = 0.2
    rate = 1 / (s + 2) * FRACTIONAL.law.laplace(model.spectrum(s, 1).values[0])
    sums = np.cumsum(model.neumann_series(1.5).laplace_terms(s, 10))
    errors = model.absorption_time(1.5).laplace(s) - sums
    close(errors[-1] / errors[-2], rate, 1e-4)


def test_first_free_stretch_in_closed_form():
    # To the edge, then 1 / reactivity inside, and gap / sqrt(D reactivity) outside again.
    model = UNIT.replace(geometry=rn.LineTrap(2), adsorption=rn.Reactivity(4))
    close(model.neumann_series(-1).mean_terms(1), [1.5 + 0.25 + 1])


def test_rare_absorption_needs_many_terms():
    series = UNIT.replace(binding=rn.Wait(rn.Fixed(1), absorb=1e-6)).neumann_series(0)
    assert series.terms_needed(1e-3) == math.ceil(math.log(1e-3) / math.log1p(-1e-6))
    with pytest.warns(rn.AccuracyWarning, match="has not converged; 3 terms"):
        close(series.mean_sum(3), 3, 1e-5)


def test_bad_input():
    with pytest.raises(ValueError, match="count=-1"):
        UNIT.neumann_series(0).mean_terms(-1)
    with pytest.raises(ValueError, match="does not converge"):
        UNIT.replace(geometry=rn.Interval(math.inf)).neumann_series(0).terms_needed(1e-3)


def test_arrays_of_starts_and_pickles():
    series = pickle.loads(pickle.dumps(UNIT.neumann_series([0, 1])))
    close(series.mean_terms(2), [[1, 1.5], [0.5, 0.5]])
