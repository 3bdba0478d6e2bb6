"""The speed of a fit, and the coverage of its intervals. Run `python bench/fits.py`."""

import os

os.environ["RENEWAL_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
import warnings
from dataclasses import dataclass

import numpy as np

import renewal as rn
import talbot
from timing import keep_freed_memory, seconds

TRUTH = {"diffusivity": 1.0, "reactivity": 2.0, "absorption": 5.0}
GUESS = {"diffusivity": 0.5, "reactivity": 1.0, "absorption": 10.0}
END = 3.0


def build(diffusivity: float, reactivity: float, absorption: float) -> rn.PassageTime:
    parts = rn.Diffusion(diffusivity), rn.Reactivity(reactivity)
    binding = rn.Rates(desorption=1.0, absorption=absorption)
    return rn.Model(rn.Interval(1.0), *parts, binding).absorption_time(0.5)


@dataclass
class ByTalbot:
    """The same model, with a transform derived by hand."""

    diffusivity: float
    reactivity: float
    absorption: float

    def transform(self, s: talbot.Array) -> talbot.Array:
        q = np.sqrt(s / self.diffusivity)
        half = np.exp(-0.5 * q)
        whole = half * half
        echo = whole * whole
        delay = (1 + echo) + (self.diffusivity / self.reactivity) * q * (1 - echo)
        return self.absorption * half * (1 + whole) / (delay * (s + 1 + self.absorption) - 1 - echo)

    def logpdf(self, t: talbot.Array) -> talbot.Array:
        return np.log(talbot.invert(self.transform, t).clip(min=1e-300))

    def logsf(self, t: talbot.Array) -> talbot.Array:
        return np.log(talbot.invert(lambda s: (1 - self.transform(s)) / s, t).clip(min=1e-300))


def record(count: int, seed: int) -> tuple[talbot.Array, talbot.Array]:
    """Walkers share no formula with the likelihood."""
    binding = rn.Rates(desorption=1.0, absorption=TRUTH["absorption"])
    parts = rn.Diffusion(TRUTH["diffusivity"]), rn.Reactivity(TRUTH["reactivity"])
    times = (
        rn.Model(rn.Interval(1.0), *parts, binding).simulate(count, 0.5, seed=seed).absorption_time
    )
    return np.minimum(times, END), times > END


def main() -> None:
    keep_freed_memory()
    times, censored = record(10_000, 0)
    ours = rn.fit(build, times, GUESS, censored=censored)
    begin = time.perf_counter()
    theirs = rn.fit(ByTalbot, times, GUESS, censored=censored)
    other = time.perf_counter() - begin
    np.testing.assert_allclose(list(ours.params.values()), list(theirs.params.values()), 1e-3)
    (own,) = seconds(lambda: rn.fit(build, times, GUESS, censored=censored))
    print(
        f"10,000 times: {own:.3f} s; through NumPy Talbot {other:.1f} s; ratio {other / own:.0f}\n"
    )

    print(f"| Times | {' | '.join(TRUTH)} | Fits that warned |\n|---|---|---|---|---|")
    for count in (10_000, 1000):
        covered, warned = np.zeros(3), 0
        for seed in range(1, 201):
            times, censored = record(count, seed)
            with warnings.catch_warnings(record=True, action="always") as caught:
                ends = rn.fit(build, times, GUESS, censored=censored).interval(0.95)
            covered += [low <= TRUTH[name] <= high for name, (low, high) in ends.items()]
            warned += bool(caught)
        print(f"| {count:,} | {' | '.join(f'{n / 2:.1f} %' for n in covered)} | {warned} |")


if __name__ == "__main__":
    main()
