"""Timing of rivals in one run."""

import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np


def keep_freed_memory() -> None:
    """Doubles the speed of NumPy Talbot, which otherwise faults in its arrays on every call.

    Once glibc has freed one large block, it stops giving smaller ones back to the system.
    """
    np.empty(30_000_000, np.uint8)


def seconds(*works: Callable[[], object], budget: float = 3.0) -> list[float]:
    """The median time of each. They take turns in bursts, so that all meet the same noise."""
    times: list[list[float]] = [[] for _ in works]
    end = time.perf_counter() + budget
    while time.perf_counter() < end or min(map(len, times)) < 5:
        for work, record in zip(works, times, strict=True):
            turn = time.perf_counter() + 0.05
            while (begin := time.perf_counter()) < turn:
                work()
                record.append(time.perf_counter() - begin)
    return [float(np.median(record)) for record in times]


def peak_megabytes(setup: str, work: str) -> float:
    """By how much `work` raises the peak memory of a new process, less the bytes of its value."""
    program = f"""
import resource, sys, numpy as np, renewal as rn
def peak():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
binding = rn.Rates(desorption=1, absorption=1)
model = rn.Model(rn.Interval(1), rn.Diffusion(1), rn.Reactivity(1), binding)
{setup}
before = peak()
result = {work}
print(peak() - before - getattr(result, "nbytes", 0))
"""
    return int(subprocess.check_output([sys.executable, "-c", program])) / 1e6
