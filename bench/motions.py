"""The cost of a curve with each motion, beside diffusion. Run `python bench/motions.py`."""

import math
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import renewal as rn
from timing import seconds

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import reference

TIMES = np.geomspace(1e-2, 1e2, 1000)
GEOMETRIES = [rn.Interval(1), rn.Shell(0.25, 1, 2), rn.Shell(0.25, math.inf, 3), rn.Ball(1, 3)]
MOTIONS: list[Callable[[], rn.Motion]] = [
    lambda: rn.Diffusion(1.0),
    lambda: rn.Resetting(rn.Diffusion(1.0), rate=2.0, to=0.75),
    lambda: rn.Subdiffusion(1.0, exponent=0.7),
]


def model(geometry: rn.Geometry, motion: Callable[[], rn.Motion]) -> rn.Model:
    return rn.Model(geometry, motion(), rn.Reactivity(1.0), rn.Rates(desorption=1, absorption=1))


def curve(name: str, geometry: rn.Geometry, motion: Callable[[], rn.Motion]) -> np.ndarray:
    fresh = model(geometry, motion)
    return (
        fresh.absorption_time(0.5).pdf(TIMES) if name == "pdf" else fresh.density(0.6, TIMES, 0.5)
    )


def main() -> None:
    print(
        "| Geometry | Curve | `Diffusion` | `Resetting` | `Subdiffusion` |\n|---|---|---|---|---|"
    )
    for geometry in GEOMETRIES:
        for name in ("pdf", "density"):
            for motion in MOTIONS:
                exact = reference.values(model(geometry, motion), 0.5, TIMES[500], 0.6)(name)
                np.testing.assert_allclose(curve(name, geometry, motion)[500], float(exact), 1e-8)
            plain, *others = seconds(
                *(partial(curve, name, geometry, m) for m in MOTIONS), budget=1
            )
            ratios = " | ".join(f"{other / plain:.1f}" for other in others)
            print(f"| `{geometry}` | {name} | {plain * 1e3:.2f} ms | {ratios} |")


if __name__ == "__main__":
    main()
