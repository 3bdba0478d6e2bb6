"""Instruction sets, threads, interrupts and imports."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import renewal as rn
from common import UNIT, close
from grids import channel


def run(program, **environment):
    command = [sys.executable, "-c", program]
    return subprocess.check_output(
        command, env=os.environ | environment, cwd=Path(__file__).parent, text=True, timeout=120
    )


def test_import_is_light():
    program = "import sys, renewal; print({'matplotlib', 'scipy.stats'} & set(sys.modules))"
    assert run(program).strip() == "set()"


@pytest.mark.parametrize("name", ["baseline", "avx2", "avx512", "neon"])
def test_instruction_sets_agree(name):
    t = np.geomspace(1e-3, 1e3, 77)
    used, *values = run(
        "from common import *; print(rn.instruction_set(), "
        f"*UNIT.absorption_time(0.5).pdf({t.tolist()}))",
        RENEWAL_SIMD=name,
    ).split()
    if used != name:
        pytest.skip(f"this processor does not run {name}")
    close(np.array(values, dtype=float), UNIT.absorption_time(0.5).pdf(t), 1e-9)


def test_the_number_of_threads_changes_nothing():
    program = (
        "from common import *; import zlib; "
        "print(zlib.crc32(UNIT.absorption_time(0.5).pdf(np.linspace(0.01, 99, 10**6))))"
    )
    assert run(program, RENEWAL_NUM_THREADS="1") == run(program, RENEWAL_NUM_THREADS="3")


def test_python_threads_share_a_distribution():
    binding = rn.Wait(rn.Custom(lambda z: 1 / (1 + 0.5 * z), abscissa=-2), absorb=0.5)
    time, t = UNIT.replace(binding=binding).absorption_time(0.5), np.geomspace(0.01, 99, 500)
    with ThreadPoolExecutor(4) as pool:
        for values in pool.map(time.pdf, [t] * 8):
            close(values, UNIT.absorption_time(0.5).pdf(t), 1e-6)


@pytest.mark.parametrize(
    "parts",
    [
        {"geometry": rn.LineTrap(1, 1), "adsorption": rn.Threshold(rn.Gamma(shape=0.5, mean=1))},
        {"motion": rn.Resetting(rn.Diffusion(1), 2, 0.75)},
        {"motion": rn.RunAndTumble(2, 300), "adsorption": rn.Threshold(rn.Gamma(shape=2, mean=3))},
        {"geometry": channel()},
    ],
    ids=["trap", "resetting", "tumbling", "mesh"],
)
def test_many_python_threads_share_a_model(parts):
    start = (0.5, 0.05) if isinstance(parts.get("geometry"), rn.Mesh) else 0.5

    def ask(model):
        time = model.absorption_time(start)
        return [time.pdf(2), time.std(), time.ppf(0.7), model.bound_probability(2, start)]

    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(ask, [UNIT.replace(**parts)] * 16))
    close(answers, [ask(UNIT.replace(**parts))] * 16, 1e-12)


def test_a_signal_stops_a_long_call():
    model = UNIT.replace(geometry=rn.Ball(1, 2))
    x = np.linspace(0, 1, 10**7)  # an hour of work
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 1)
        with pytest.raises(KeyboardInterrupt):
            model.density(x, 1, 0.5)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
