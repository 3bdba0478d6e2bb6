"""A ligand finds a cell, binds to its receptors, lets go, and is at last internalised.

Lengths are in micrometres and times in seconds. The values are typical of a growth factor.
"""

import math

from matplotlib import pyplot

import renewal as rn

CELL_RADIUS = 5.0  # µm
MEDIUM_RADIUS = 20.0  # µm: the medium that one cell has to itself
DIFFUSIVITY = 150.0  # µm²/s
RECEPTORS = 50_000
ON_RATE = 3e6  # 1/(M s), for one receptor
OFF_RATE = 4e-3  # 1/s
INTERNALISATION = 2e-3  # 1/s
START = 15.0  # µm from the centre of the cell

MOLECULES_PER_CUBIC_MICRON = 6.022e8  # at 1 M


def main() -> None:
    area = 4 * math.pi * CELL_RADIUS**2
    model = rn.Model(
        geometry=rn.Shell(inner=CELL_RADIUS, outer=MEDIUM_RADIUS),
        motion=rn.Diffusion(DIFFUSIVITY),
        adsorption=rn.Reactivity(RECEPTORS * ON_RATE / MOLECULES_PER_CUBIC_MICRON / area),
        binding=rn.Rates(desorption=OFF_RATE, absorption=INTERNALISATION),
    )
    binding, uptake = model.adsorption_time(START), model.absorption_time(START)

    print(f"Vector instructions: {rn.instruction_set()}")
    print(f"{'seconds until':<22}{'first binding':>15}{'internalisation':>17}")
    rows = {
        "mean": [time.mean() for time in (binding, uptake)],
        "standard deviation": [time.std() for time in (binding, uptake)],
        "1 % quantile": [time.ppf(0.01) for time in (binding, uptake)],
        "median": [time.median() for time in (binding, uptake)],
        "99 % quantile": [time.ppf(0.99) for time in (binding, uptake)],
        "first of 1000, mean": [time.fastest(1000).mean() for time in (binding, uptake)],
    }
    for name, (first, last) in rows.items():
        print(f"{name:<22}{first:>15.4g}{last:>17.4g}")

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    rn.plot.time(uptake, ax=left)
    left.set(title="Time to internalisation", xlabel="time (s)", ylabel="probability density (1/s)")
    rn.plot.occupancy(model, START, ax=right)
    right.set(title="Where the ligand is", xlabel="time (s)")
    figure.savefig("receptor.png", dpi=110)
    print("Saved receptor.png")


if __name__ == "__main__":
    main()
