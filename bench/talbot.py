"""The usual way: a transform derived by hand, on a fixed Talbot contour, vectorised in NumPy.

All models have every rate 1, and start halfway between the target and the wall.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ive, kve

Array = NDArray[Any]


def _with_binding(hitting: Array, multiplier: Array, s: Array) -> Array:
    return hitting / ((1 + multiplier) * (s + 2) - 1)


def interval(s: Array) -> Array:
    """Interval(1), from 0.5."""
    q = np.sqrt(s)
    half = np.exp(-0.5 * q)
    whole = half * half
    echo = whole * whole
    return _with_binding(half * (1 + whole) / (1 + echo), q * (1 - echo) / (1 + echo), s)


def shell(s: Array) -> Array:
    """Shell(1, 2, dim=2), from 1.5."""
    q = np.sqrt(s)
    wall = kve(1, 2 * q) / ive(1, 2 * q)
    echo = wall * np.exp(-q - q.real)
    at_target = kve(0, q) + echo * ive(0, q)
    at_start = kve(0, 1.5 * q) + wall * np.exp(-0.5 * (q + q.real)) * ive(0, 1.5 * q)
    multiplier = q * (kve(1, q) - echo * ive(1, q)) / at_target
    return _with_binding(np.exp(-0.5 * q) * at_start / at_target, multiplier, s)


def line_trap(s: Array) -> Array:
    """LineTrap(gap=1), from -0.5."""
    q = np.sqrt(s)
    half = np.exp(-0.5 * q)
    whole = half * half
    echo = whole * whole
    inside = np.sqrt(s + (s + 1) / (s + 2))
    return half * (1 + whole) / ((s + 2) * inside * (inside * (1 + echo) + q * (1 - echo)))


def invert(transform: Callable[[Array], Array], t: Array, nodes: int = 24) -> Array:
    """The rule of Abate and Valkó."""
    angle = np.pi * np.arange(1, nodes) / nodes
    cot = 1 / np.tan(angle)
    points = 0.4 * nodes * np.append(1, angle * (cot + 1j))
    weights = 0.4 * np.exp(points) * np.append(0.5, 1 + 1j * (angle * (1 + cot**2) - cot))
    return (transform(points / t[:, None]) @ weights).real / t
