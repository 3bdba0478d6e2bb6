"""Tries to make the library lie. Run `python tests/sweep.py FIRST_SEED COUNT [KIND]`.

Each random model must keep the identities. Its transforms must be those of mpmath, and so must
the integrals of its curves. With `pointwise`, mpmath also inverts them, which is slow.
"""

import collections
import functools
import math
import multiprocessing
import signal
import sys
import warnings
from dataclasses import dataclass

import mpmath as mp
import numpy as np

import random_models
import reference
import renewal as rn
import trap_reference
import tumble_reference


def channel_transforms(model, start, s, x):
    length, width = model.geometry.points.max(axis=0)
    result = reference.transforms(model.replace(geometry=rn.Interval(length)), start[0], s, x[0])
    return result | {"density": result["density"] / width}


@dataclass
class Kind:
    draw: object
    transforms: object
    share: int  # of 50 models
    contract: float = 1e-8
    depth: int = 30  # times go out to chances of 10^-depth
    rarity: int = 25  # mpmath inverts the transforms of one model in so many


KINDS = {
    "surfaces": Kind(random_models.random_case, reference.transforms, 16),
    "motions": Kind(random_models.random_motion, reference.transforms, 16),
    "brinks": Kind(random_models.random_brink, reference.transforms, 4, rarity=1),
    "traps": Kind(
        functools.partial(random_models.random_trap, shares=(1, 0, 0)), trap_reference.transforms, 7
    ),
    "rational": Kind(
        functools.partial(random_models.random_trap, shares=(0, 0.7, 0.3)),
        trap_reference.transforms,
        2,
        1e-8,
        8,
    ),
    "fractional": Kind(random_models.random_fractional_trap, None, 1, 1e-6, 4),
    "tumbling": Kind(random_models.random_tumbling, tumble_reference.transforms, 2, 1e-4, 8),
    "other-laws": Kind(random_models.random_other_law, reference.transforms, 1, 1e-6, 4),
    "meshes": Kind(random_models.random_mesh, channel_transforms, 1, 2e-3, 1),
}
PATIENCE = 10  # seconds of processor time, after which a model is stopped
TURNS = [name for name, kind in KINDS.items() for _ in range(kind.share)]


@dataclass
class Check:
    call: str
    error: float
    warned: bool


def watched(question, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return question(*arguments), bool(caught)


def questions(model, start, x):
    time = model.absorption_time(start)
    asked = {
        "pdf": time.pdf,
        "cdf": time.cdf,
        "sf": time.sf,
        "bound": lambda t: model.bound_probability(t, start),
        "free": lambda t: model.free_probability(t, start),
    }
    if x is not None:
        asked["density"] = lambda t: model.density(x, t, start)
        if isinstance(model.geometry, rn.LineTrap | rn.BallTrap):
            asked["bound_density"] = lambda t: model.bound_density(x, t, start)
    return asked


class Case:
    """Each method yields its checks as (what, got, wanted, warned)."""

    def __init__(self, seed, kind, depth):
        self.rng, self.kind, self.depth = np.random.default_rng(seed), kind, min(depth, kind.depth)
        self.model, self.start, self.x = kind.draw(self.rng)
        self.dim = getattr(self.model.geometry, "dim", 1)
        if self.x == 0 and self.dim > 1 and 0 in (self.start, getattr(self.model.motion, "to", 1)):
            self.x = None  # the transforms of the densities are infinite
        self.time = self.model.absorption_time(self.start)
        self.questions = questions(self.model, self.start, self.x)
        self.times = [t for t in (self.random_time(), self.random_time()) if 1e-100 < t < 1e100]
        self.answers = {
            (name, t): watched(question, t)
            for name, question in self.questions.items()
            for t in self.times
        }
        self.middle = float(watched(self.time.ppf, self.time.probability / 2)[0])

    def random_time(self):
        level, time = 10 ** -(self.depth * self.rng.random() ** 3) / 2, self.time
        with warnings.catch_warnings(action="ignore"):
            if self.rng.random() < 0.4:
                t = time.ppf(level * time.probability)
            elif time.probability == 1:
                t = time.isf(level)
            else:
                t = time.ppf(time.probability / 2) / math.sqrt(level)
        return float(t) * 1.003  # off any point mass

    def identities(self):
        for t in self.times:
            (cdf, sf, bound, free), warned = zip(
                *(self.answers[name, t] for name in ("cdf", "sf", "bound", "free")), strict=True
            )
            yield f"cdf + sf at {t}", cdf + sf, 1, any(warned[:2])
            yield f"bound + free at {t}", bound + free, sf, any(warned[1:])
            ladder, doubt = watched(self.time.cdf, t * np.array([0.5, 0.999, 1, 1.001, 2]))
            yield f"order of the cdf at {t}", ladder, np.maximum.accumulate(ladder), doubt
            if 1e-290 < cdf < 0.9 * self.time.probability:
                back, doubt = watched(self.time.ppf, cdf)
                near = min(abs(back / t - 1), abs(watched(self.time.cdf, back)[0] / cdf - 1))
                yield f"ppf of cdf at {t}", 1 + near, 1, doubt or warned[0]

    def units(self):
        """A power of two rounds no position, and the unit of time moves every contour."""
        length, time = 2.0 ** int(self.rng.integers(-20, 20)), 10 ** self.rng.uniform(-9, 9)
        other = questions(
            *(
                random_models.rescaled(part, length, time)
                for part in (self.model, self.start, self.x)
            )
        )
        for (name, t), (want, warned) in self.answers.items():
            got, doubt = watched(other[name], t * time)
            factor = time if name == "pdf" else length**self.dim if "density" in name else 1
            if min(got, want) > 1e-290:
                yield f"{name} at {t} in other units", got * factor, want, warned or doubt

    def exact(self, s):
        with mp.workdps(130):
            return self.kind.transforms(self.model, self.start, s, self.x)

    def transforms(self):
        for s in (10 ** self.rng.uniform(-3, 1) / self.middle, (1 + 3j) / self.middle):
            exact = self.exact(s)
            asked = {"pdf": self.time.laplace}
            if self.x is not None:
                asked["density"] = lambda s: self.model.green(self.x, s, self.start)
            for name, question in asked.items():
                got, warned = watched(question, s)
                if abs(got) > 1e-80:
                    yield f"transform of {name} at {s}", got, complex(exact[name]), warned

    def integrals(self):
        """Against (1 - exp(-s t))^2 exp(-s t), by the trapezoidal rule in ln t."""
        s = 1 / self.middle
        exact = [self.exact(mp.mpf(s) * k) for k in (1, 2, 3)]
        # In a trap, the other curves of a threshold take seconds.
        slow = "bound_density" in self.questions and isinstance(self.model.adsorption, rn.Threshold)
        for name in ["pdf"] if slow else self.questions:
            with mp.workdps(130):
                want = float(mp.re(exact[0][name] - 2 * exact[1][name] + exact[2][name]))
            # The first rule may itself miss an early peak, or a train of narrow ones.
            for first, step in ((-9, 0.02), (-40, 0.002)):
                t = np.exp(np.arange(first, 3.9, step)) / s
                values, warned = watched(self.questions[name], t)
                terms = values * step * t * np.exp(-s * t) * np.expm1(-s * t) ** 2
                got = terms.sum()
                if not (1e-80 < got < math.inf and max(terms[0], terms[-1]) < 1e-13 * got):
                    break
                if step < 0.01 or abs(got / want - 1) < 1e-9:
                    yield f"integral of {name} at {s}", got, want, warned
                    break

    def volume(self, t):
        """Roughly, that over which the particle has spread."""
        geometry, motion = (
            self.model.geometry,
            getattr(self.model.motion, "motion", self.model.motion),
        )
        if isinstance(geometry, rn.Mesh):
            return np.prod(geometry.points.max(axis=0))
        trap = isinstance(geometry, rn.LineTrap | rn.BallTrap)
        whole = trap_reference.volume(geometry) if trap else reference.layout(geometry)[-1]
        diffusivity = getattr(motion, "diffusivity", None) or motion.speed**2 / motion.tumble_rate
        return min(
            whole, (diffusivity * mp.mpf(t) ** getattr(motion, "exponent", 1)) ** (self.dim / 2)
        )

    def pointwise(self):
        model = self.model
        for t in self.times:
            # mpmath cannot invert a front.
            if getattr(model.motion, "tumble_rate", math.inf) * t < 300:
                continue
            volume = self.volume(t)
            units = {"pdf": t, "density": volume, "bound_density": volume}
            sizes = {name: self.answers[name, t][0] * units.get(name, 1) for name in self.questions}
            # Far smaller values would cost the reference too many digits.
            sizes = {
                name: size for name, size in sizes.items() if size > 10.0 ** (-2 * self.depth - 4)
            }
            exact = reference.values(
                model, self.start, t, self.x, min(sizes.values()), self.kind.transforms
            )
            for name in sizes:
                got, warned = self.answers[name, t]
                if got > 1e-290:
                    yield f"{name} at {t}", got, float(exact(name)), warned


def checks(seed, depth=30, kind="surfaces", pointwise=True):
    case = Case(seed, KINDS[kind], depth)
    parts = [case.identities, case.units]
    if case.kind.transforms and 1e-100 < case.middle < 1e100:
        parts.append(case.transforms)
        if case.kind.contract == 1e-8:
            parts.append(case.integrals)
    law = getattr(case.model.binding, "law", None)
    if case.kind.transforms and pointwise and not isinstance(law, rn.Fixed):
        parts.append(case.pointwise)
    where = f"{case.model}, start={case.start!r}, x={case.x}"
    for part in parts:
        for what, got, want, warned in part():
            error = 0.0  # some densities are infinite at the edge of a trap
            if not np.array_equal(got, want):
                error = np.max(np.abs(np.subtract(got, want)) / np.maximum(np.abs(want), 1e-290))
            yield Check(f"{what}: {where}", 0.0 if warned else float(error), warned)


def stop(*_):
    raise TimeoutError


def run(kind, seed):
    """Kinds take turns."""
    kind, found = kind or TURNS[seed % len(TURNS)], []
    pointwise = (seed + seed // 50) % KINDS[kind].rarity == 0
    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        for check in checks(seed, kind=kind, pointwise=pointwise):
            found.append(check)
    except TimeoutError:
        return seed, kind, found, True
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return seed, kind, found, False


def main(first, count, kind=None):
    results, stops, misses = collections.defaultdict(list), collections.Counter(), 0
    with multiprocessing.Pool() as pool:
        for seed, name, found, stopped in pool.imap_unordered(
            functools.partial(run, kind), range(first, first + count)
        ):
            results[name].append(found)
            stops[name] += stopped
            missed = [check for check in found if not check.error <= KINDS[name].contract]
            misses += len(missed)
            for check in missed or [check for check in found if check.warned][:1]:
                print(seed, name, check, flush=True)
    print("| Kind | Models | Checks | Worst error with no warning | Warned | Stopped |")
    print("|---|---|---|---|---|---|")
    for name in filter(results.__contains__, KINDS):
        every = [check for found in results[name] for check in found]
        warned = sum(any(check.warned for check in found) for found in results[name])
        worst = max((check.error for check in every), default=0)
        counts = f"{len(results[name]):,} | {len(every):,}"
        print(f"| {name} | {counts} | {worst:.0e} | {warned} | {stops[name]} |")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:]))
