"""Walkers beside Smoldyn, and their memory. Run `python bench/walkers.py`."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import renewal as rn
from timing import peak_megabytes, seconds

BATCH = 2000  # Smoldyn is fastest in small batches, with one box
SMOLDYN = """
dim {dim}
{boundaries}
boxsize 10
species A
difc A 1
time_start 0
time_stop 1000
time_step 0.01
start_surface target
action both A reflect
rate A fsoln front 1
rate A front fsoln 1
panel {target}
end_surface
start_surface wall
action both A reflect
panel {wall}
end_surface
reaction absorb A(front) -> 0 1
mol {batch} A {start}
output_files counts{number}.txt
cmd n 10 molcount counts{number}.txt
cmd n 10 ifno A(all) stop
end_file
"""
CASES = {
    "Interval(1)": (
        rn.Interval(1),
        0.5,
        {"dim": 1, "target": "rect +0 0", "wall": "rect -0 1", "start": "0.5"},
    ),
    "Shell(1, 2, dim=3)": (
        rn.Shell(1, 2),
        1.5,
        {"dim": 3, "target": "sph 0 0 0 1 8 8", "wall": "sph 0 0 0 -2 8 8", "start": "1.5 0 0"},
    ),
}


def smoldyn(folder: Path, layout: dict[str, object], batches: int) -> tuple[float, float]:
    """Walkers a second, without Python's start, and their mean absorption time."""
    dim = int(str(layout["dim"]))
    boundaries = "\n".join(f"boundaries {axis} -3 3" for axis in range(dim))
    for batch in range(batches):
        text = SMOLDYN.format(**layout, boundaries=boundaries, batch=BATCH, number=batch)
        (folder / f"{batch}.txt").write_text(f"random_seed {batch + 1}{text}")
    program = f"""
import sys, time, smoldyn
begin = time.perf_counter()
for batch in range({batches}):
    smoldyn.Simulation.fromFile(f"{{batch}}.txt", "qw").runSim()
print(time.perf_counter() - begin, file=sys.stderr)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, capture_output=True, check=True
    )
    alive = np.concatenate([np.loadtxt(file)[:, 1] for file in folder.glob("counts*")])
    mean = 0.1 * (alive.sum() / (batches * BATCH) - 0.5)
    return batches * BATCH / float(done.stderr.split()[-1]), mean


def speed() -> None:
    print("| Geometry | Walkers a second | Smoldyn | Ratio | Gain from a second thread |")
    print("|---|---|---|---|---|")
    for name, (geometry, start, layout) in CASES.items():
        binding = rn.Rates(desorption=1, absorption=1)
        model = rn.Model(geometry, rn.Diffusion(1), rn.Reactivity(1), binding)
        exact, count = model.absorption_time(start).mean(), 500_000
        run = partial(model.simulate, count, start, seed=1, progress=False)
        assert abs(run().absorption_time.mean() / exact - 1) < 0.005
        rounds = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as folder:
                theirs, mean = smoldyn(Path(folder), layout, 20)
            assert abs(mean / exact - 1) < 0.025, mean
            one, two = seconds(partial(run, threads=1), partial(run, threads=2), budget=1)
            rounds.append((count / one, theirs, count / one / theirs, one / two))
        ours, theirs, ratio, gain = np.median(rounds, axis=0)
        print(f"| `{name}` | {ours:,.0f} | {theirs:,.0f} | {ratio:.0f} | {gain:.2f} |")


def memory() -> None:
    print("| Work | Memory |\n|---|---|")
    each = peak_megabytes("", "model.simulate(10**7, 0.5, progress=False)") / 10
    print(f"| `simulate(10**7)` | {each:.0f} bytes a walker |")
    setup = "model = rn.Model(rn.Interval(1), rn.Diffusion(1), rn.Reactivity(10))"
    total = peak_megabytes(setup, "model.tally(10**9, 0.5, progress=False)")
    print(f"| `tally(10**9)` | {total:.0f} MB |")


if __name__ == "__main__":
    print(f"Instruction set: {rn.instruction_set()}")
    for table in (speed, memory):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            print()
            table()
