"""Contact eigenvalues against closed forms and SciPy's Bessel functions."""

import math

import numpy as np
import pytest
from scipy import optimize, special

import renewal as rn
from common import UNIT, close


def values(geometry, s, count):
    return UNIT.replace(geometry=geometry).spectrum(s, count).values


def test_flat_surfaces():
    close(values(rn.Interval(2), 4, 5), [2 * math.tanh(4)])
    close(values(rn.Ball(2, 1), 4, 5), [2 * math.tanh(4), 2 / math.tanh(4)])


@pytest.mark.parametrize(("dim", "copies"), [(2, [1, 2, 2]), (3, [1, 3, 5]), (5, [1, 5, 14])])
def test_spheres_at_rest(dim, copies):
    degrees = np.repeat([0, 1, 2], copies)
    close(values(rn.Ball(2, dim), 0, degrees.size), degrees / 2)
    close(values(rn.Shell(2, math.inf, dim), 0, degrees.size), (degrees + dim - 2) / 2)


@pytest.mark.parametrize("q", [0.3, 30])
def test_shell(q):
    n = np.arange(12)
    i, k = special.spherical_in, special.spherical_kn
    echo = k(n, 1.5 * q, True) / i(n, 1.5 * q, True)
    want = -q * (k(n, q, True) - echo * i(n, q, True)) / (k(n, q) - echo * i(n, q))
    close(values(rn.Shell(1, 1.5), q * q, 144), np.repeat(want, 2 * n + 1))


def test_line_trap():
    robin = 2 * math.tanh(2)
    roots = [
        optimize.brentq(lambda k: k * math.tan(k) - robin, n * np.pi, (n + 0.4999) * np.pi)
        for n in range(4)
    ]
    close(values(rn.LineTrap(1, 1), 4, 4), 4 + np.square(roots))


def test_ball_trap_in_open_space():
    # At rest, the Robin condition of degree n asks for a zero of the Bessel function of degree n-1.
    want = np.repeat([np.pi / 2, np.pi, 4.493409457909064, 1.5 * np.pi], [1, 3, 5, 1])
    close(values(rn.BallTrap(1, math.inf), 0, 10), want**2)


def test_a_continuous_spectrum_is_refused():
    with pytest.raises(NotImplementedError, match="continuous"):
        values(rn.LineTrap(1), 1, 3)
