"""Time and memory at ten times the usual size. Run `python bench/scaling.py`.

Each job returns a value and what it should be. bench/meshes.py does the same for meshes.
"""

import os

os.environ["RENEWAL_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import optimize  # noqa: F401  (so that the fit does not count its import)

import renewal as rn

BINDING = rn.Rates(desorption=1, absorption=1)
MODEL = rn.Model(rn.Interval(1), rn.Diffusion(1), rn.Reactivity(1), BINDING)
MEAN = 3.375


def pdf(n: int) -> tuple[float, float]:
    return MODEL.absorption_time(0.5).pdf(np.linspace(0, 100, n)).mean() * 100, 1


def rvs(n: int) -> tuple[float, float]:
    return MODEL.absorption_time(0.5).rvs(n, 1).mean(), MEAN


def starts(n: int) -> tuple[float, float]:
    return MODEL.absorption_time(np.linspace(0, 1, n)).mean().mean(), 10 / 3


def simulate(n: int) -> tuple[float, float]:
    return MODEL.simulate(n, 0.5, seed=1, progress=False).absorption_time.mean(), MEAN


def tally(n: int) -> tuple[float, float]:
    return MODEL.tally(n, 0.5, seed=1, progress=False).mean, MEAN


def trigger(n: int) -> tuple[float, float]:
    times = MODEL.simulate_trigger(n, 0.5, particles=10, needed=1, seed=1, progress=False)
    return times.mean(), MODEL.adsorption_time(0.5).fastest(10).mean()


def fit(n: int) -> tuple[float, float]:
    def build(reactivity: float) -> rn.PassageTime:
        return MODEL.replace(adsorption=rn.Reactivity(reactivity)).absorption_time(0.5)

    return rn.fit(build, build(1).rvs(n, 1), {"reactivity": 2}).params["reactivity"], 1


JOBS = {
    pdf: 10**7,
    rvs: 10**7,
    starts: 10**4,
    simulate: 10**6,
    tally: 10**6,
    trigger: 10**5,
    fit: 10**5,
}


def peak() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def alone(name: str, size: str) -> None:
    before, begin = peak(), time.perf_counter()
    got, want = globals()[name](int(size))
    print(time.perf_counter() - begin, peak() - before)
    np.testing.assert_allclose(got, want, rtol=0.02)


def main() -> None:
    print("| Job | Size | Time | At ten times the size | Memory | At ten times the size |")
    print("|---|---|---|---|---|---|")
    for job, size in JOBS.items():
        commands = ([sys.executable, __file__, job.__name__, str(n)] for n in (size, 10 * size))
        (short, small), (long, large) = (
            map(float, subprocess.check_output(c).split()) for c in commands
        )
        figures = f"{short:.2f} s | {long:.2f} s | {small:.0f} MB | {large:.0f} MB"
        print(f"| {job.__name__} | {size:,} | {figures} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        alone(*sys.argv[1:])
    else:
        main()
