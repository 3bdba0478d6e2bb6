"""The bias of the walkers' mean absorption time. Run `python bench/bias.py COUNT [ROW ...]`."""

import math
import sys

import renewal as rn

FIRST_TOUCH = rn.Reactivity(math.inf)
# A fixed threshold tests the local time with the least noise.
FIXED = rn.Threshold(rn.Fixed(1))
CASES = [
    (rn.Shell(0.05, 1, 3), FIRST_TOUCH, 0.5),
    (rn.Shell(0.05, 1, 2), rn.Threshold(rn.Fixed(0.05)), 0.5),
    (rn.Shell(1, 2, 3), FIXED, 1.5),
    (rn.Shell(1, 2, 2), FIXED, 1.5),
    (rn.Ball(1, 3), FIXED, 0),
    (rn.Ball(1, 2), FIXED, 0),
    (rn.Ball(1, 10), FIXED, 0),
    (rn.Interval(1), FIXED, 0.5),
    # Free time at the edge of a trap, in the dimensions where its steps are not exact.
    (rn.BallTrap(1, 1.5, 2), FIXED, 1),
    (rn.BallTrap(1, 1.2, 5), FIXED, 1),
]


def main(count: int, rows: list[int]) -> None:
    print("| Geometry | Adsorption | Walkers | Bias | Standard error | Bound |")
    print("|---|---|---|---|---|---|")
    for row in rows or range(len(CASES)):
        geometry, adsorption, start = CASES[row]
        model = rn.Model(geometry, rn.Diffusion(1), adsorption)
        exact, found = model.absorption_time(start).mean(), model.tally(count, start, seed=row)
        bias, error = found.mean / exact - 1, found.stderr / exact
        figures = f"{count:.0e} | {bias:.1e} | {error:.1e} | {abs(bias) + 2 * error:.1e}"
        print(f"| `{geometry}` | `{adsorption}` | {figures} |", flush=True)


if __name__ == "__main__":
    main(int(float(sys.argv[1])), [int(row) for row in sys.argv[2:]])
