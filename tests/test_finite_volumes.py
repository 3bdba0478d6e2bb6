"""Against the diffusion equation itself, which checks the formulas that the reference shares."""

import numpy as np
import pytest
from scipy.linalg import expm

import reference
import renewal as rn
from common import close

SCHEME = rn.Scheme.chain([2, 3], [1, 0.5], desorption=1.5, absorption=2, desorb_from="first")


def solve(geometry, cells, t):
    """The density at both ends, then the free and bound chances, from a start halfway."""
    dim, target, far, area, _ = map(float, reference.layout(geometry))
    nodes = np.linspace(target, far, cells + 1)
    faces = np.concatenate([[target], (nodes[1:] + nodes[:-1]) / 2, [far]])
    sphere = area / target ** (dim - 1)
    volumes = sphere * np.abs(np.diff(faces**dim)) / dim
    conductance = 0.7 * sphere * faces[1:-1] ** (dim - 1) / np.abs(np.diff(nodes))

    free = cells + 1
    rates = np.zeros((free + 3, free + 3))
    i = np.arange(cells)
    rates[i, i + 1], rates[i + 1, i] = conductance / volumes[:-1], conductance / volumes[1:]
    rates[0, free] = 2.5 * area / volumes[0]
    rates[free:, free:] = SCHEME.rates
    rates[free:, 0] = SCHEME.desorption
    leaving = rates.sum(axis=1) + np.append(np.zeros(free), SCHEME.absorption)
    chances = expm((rates - np.diag(leaving)) * t)[cells // 2]
    density = chances[:free] / volumes
    return np.array([density[0], density[-1], chances[:free].sum(), chances[free:].sum()])


@pytest.mark.parametrize(
    "geometry",
    [rn.Interval(1), *(rn.Shell(1, 2, d) for d in (2, 3, 6)), *(rn.Ball(1, d) for d in (1, 2, 3))],
    ids=repr,
)
def test_agrees_with_finite_volumes(geometry):
    model = rn.Model(geometry, rn.Diffusion(0.7), rn.Reactivity(2.5), SCHEME)
    _, target, far, *_ = reference.layout(geometry)
    start, t = (target + far) / 2, 0.4
    got = [
        *model.density([target, far], t, start),
        model.free_probability(t, start),
        model.bound_probability(t, start),
    ]
    close(got, (4 * solve(geometry, 200, t) - solve(geometry, 100, t)) / 3, 1e-7)
