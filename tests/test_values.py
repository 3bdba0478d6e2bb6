"""Parts are immutable values, and what a release pickled opens in every later one."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import renewal as rn
from common import UNIT, close

MIXTURE = rn.Mixture(
    [rn.Fixed(1), rn.Levy(scale=2), rn.MittagLeffler(index=0.5, scale=1), rn.Exponential(mean=3)],
    [0.25] * 4,
)
MODELS = [
    UNIT,
    rn.Model(rn.Ball(2, 1), rn.Diffusion(3), rn.Threshold(rn.Gamma(shape=2, mean=1))),
    UNIT.replace(geometry=rn.Shell(1, np.inf, 2), binding=rn.Wait(MIXTURE, absorb=0.5)),
    UNIT.replace(binding=rn.Scheme.chain([1, 2], [3, 4], desorption=5, absorption=6)),
]


def transform(z):
    return 1 / (1 + z)


@pytest.mark.parametrize("model", MODELS)
def test_repr_reads_back(model):
    again = eval(repr(model), {**vars(rn), "inf": np.inf})
    assert again == model
    assert hash(again) == hash(model)
    assert again != model.replace(motion=rn.Diffusion(7))


@pytest.mark.parametrize("law", [stats.lognorm(0.6), stats.Uniform(a=0, b=1), rn.Custom(transform)])
def test_pickle_with_foreign_laws(law):
    model = UNIT.replace(binding=rn.Wait(rn.Mixture([law, rn.Fixed(1)], [0.5, 0.5]), absorb=0.5))
    stored = pickle.dumps(model)
    assert pickle.loads(stored) == model
    assert b"renewal._" not in stored


def test_scipy_laws_compare_by_value():
    assert rn.Threshold(stats.gamma(2)) == rn.Threshold(stats.gamma(2))
    assert rn.Threshold(stats.gamma(2)) != rn.Threshold(stats.gamma(3))
    assert repr(rn.Threshold(stats.gamma(2, scale=3))) == "Threshold(law=gamma(2, scale=3))"


def test_immutable():
    with pytest.raises(AttributeError, match="immutable"):
        UNIT.geometry.length = 2


def test_pickles_of_release_0_1():
    models, time = pickle.loads((Path(__file__).parent / "pickles" / "0.1.pickle").read_bytes())
    assert models == MODELS
    close(time.sf(1), UNIT.absorption_time([0.5, 1]).sf(1) ** 3)
