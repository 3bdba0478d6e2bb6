"""Random models over many decades of every parameter, against the mpmath reference.

Run `python tests/sweep.py FIRST_SEED COUNT [traps]`.
"""

import math
import sys
import warnings
from dataclasses import dataclass

import mpmath as mp
import numpy as np

import reference
import renewal as rn
import trap_reference


def decades(rng, low, high):
    """Three digits, so that a printed model can be typed in again."""
    return float(f"{10 ** rng.uniform(low, high):.3g}")


def random_law(rng, unit, depth=0):
    scale = unit * decades(rng, -3, 3)
    match rng.choice(6 - depth):
        case 0:
            return rn.Exponential(mean=scale)
        case 1 | 2:
            return rn.Gamma(shape=decades(rng, -1.3, 2), mean=scale)
        case 3:
            return rn.Levy(scale=scale)
        case 4:
            return rn.MittagLeffler(index=round(rng.uniform(0.1, 0.99), 2), scale=scale)
    weight = decades(rng, -6, -0.3)
    return rn.Mixture([random_law(rng, unit, 1), random_law(rng, unit, 1)], [weight, 1 - weight])


def random_scheme(rng, unit):
    count = int(rng.integers(2, 6))

    def rates(chance):
        return [decades(rng, -2, 2) / unit * (rng.random() < chance) for _ in range(count)]

    matrix = np.array([rates(0.3) for _ in range(count)])
    for i, rate in enumerate(rates(1)):
        matrix[i, (i + 1) % count] = rate
        matrix[i, i] = 0
    absorption = [*rates(0.2)[:-1], rates(1)[0]]
    return rn.Scheme(rates=matrix, desorption=rates(0.5), absorption=absorption)


def random_binding(rng, time):
    match rng.choice(7):
        case 0:
            binding = None
        case 1 | 2:
            desorption, absorption = (decades(rng, -5, 5) / time for _ in range(2))
            binding = rn.Rates(desorption=desorption, absorption=absorption)
        case 3:
            binding = random_scheme(rng, time)
        case _:
            absorb = rng.choice([1, decades(rng, -2, 0), decades(rng, -12, 0)], p=[0.1, 0.6, 0.3])
            binding = rn.Wait(random_law(rng, time), absorb=absorb)
    return binding


def random_case(rng):
    """A model, a start and a position."""
    size = decades(rng, -9, 3)
    bounded = rng.random() < 0.7
    dim = int(rng.choice([2, 2, 3, 3, 3, 4, 5, 7, 10]))
    match rng.choice(4):
        case 0:
            geometry, target, span = rn.Interval(size if bounded else math.inf), 0.0, size
        case 1:
            geometry, target, span = rn.Ball(size, dim - int(rng.random() < 0.3)), size, -size
            bounded = True
        case _:
            outer = size * (1 + decades(rng, -5, 4 if dim < 4 else 1.5))
            geometry = rn.Shell(size, outer if bounded else math.inf, dim)
            target, span = size, (outer - size) * (1 - 1e-9)
    diffusivity = decades(rng, -13, 3)
    time = span**2 / diffusivity

    if rng.random() < 0.5:
        adsorption = rn.Threshold(random_law(rng, abs(span)))
    else:
        reactivity = diffusivity / abs(span) * decades(rng, -5, 5)
        adsorption = rn.Reactivity(reactivity if rng.random() < 0.9 else math.inf)
    binding = random_binding(rng, time)

    def position():
        share = rng.choice([0, 1, decades(rng, -7, 0), rng.random()], p=[0.1, 0.1, 0.2, 0.6])
        return float(target + share * span)

    start = position()
    special = rng.random()
    if special < 0.1 and bounded:
        start = "uniform"
    elif special > 0.9 and binding is not None:
        start = "bound"
    return rn.Model(geometry, rn.Diffusion(diffusivity), adsorption, binding), start, position()


def random_motion(rng):
    """The same with resetting or subdiffusion."""
    model, start, x = random_case(rng)
    _, target, far, *_ = reference.layout(model.geometry)
    span = (far if math.isfinite(far) else x) - target or abs(x) or 1.0
    diffusivity = model.motion.diffusivity
    time = span**2 / diffusivity
    if rng.random() < 0.5:
        share = rng.choice([0, 1, decades(rng, -7, 0), rng.random()], p=[0.05, 0.2, 0.15, 0.6])
        to = min(max(target + share * span, min(target, far)), max(target, far))
        motion = rn.Resetting(model.motion, rate=decades(rng, -4, 3.5) / time, to=float(to))
        return model.replace(motion=motion), start, x
    exponent = float(
        rng.choice([round(rng.uniform(0.1, 0.99), 2), 1 - decades(rng, -6, -2)], p=[0.9, 0.1])
    )
    unit = time ** (1 - exponent)
    if isinstance(model.adsorption, rn.Reactivity):
        model = model.replace(adsorption=rn.Reactivity(model.adsorption.value * unit))
    return model.replace(motion=rn.Subdiffusion(diffusivity * unit, exponent)), start, x


def random_trap(rng):
    """The same in a trap, with a rational threshold."""
    size = decades(rng, -9, 3)
    dim = int(rng.choice([1, 2, 2, 3, 3, 3, 4, 7, 10]))
    gap = size * decades(rng, -3, 3 if dim < 4 else 1.5)
    far = gap if rng.random() < 0.75 else math.inf
    if rng.random() < 0.4:
        geometry = rn.LineTrap(far, size if rng.random() < 0.5 else math.inf)
        edge, spans = 0.0, (size, -gap)
    else:
        geometry = rn.BallTrap(size, size + far, dim)
        edge, spans = size, (-size, gap * (1 - 1e-9))
    diffusivity = decades(rng, -13, 3)
    time = size**2 / diffusivity

    def erlang(most):
        return rn.Gamma(shape=int(rng.integers(1, most)), mean=time * decades(rng, -3, 3))

    weight = decades(rng, -4, -0.3)
    adsorption = (
        rn.Reactivity(decades(rng, -4, 4) / time),
        rn.Threshold(erlang(rng.choice([4, 9]))),
        rn.Threshold(rn.Mixture([erlang(2), erlang(3)], [weight, 1 - weight])),
    )[rng.choice(3, p=[0.45, 0.4, 0.15])]

    def position():
        share = rng.choice([0, 1, decades(rng, -7, 0), rng.random()], p=[0.1, 0.1, 0.2, 0.6])
        return float(edge + share * rng.choice(spans))

    model = rn.Model(geometry, rn.Diffusion(diffusivity), adsorption, random_binding(rng, time))
    uniform = rng.random() < 0.15 and math.isfinite(trap_reference.volume(geometry))
    return model, "uniform" if uniform else position(), position()


KINDS = {"surfaces": random_case, "motions": random_motion, "traps": random_trap}


@dataclass
class Check:
    call: str
    error: float
    warned: bool


def random_time(rng, time, depth):
    level = 10 ** -(depth * rng.random() ** 3) / 2
    with warnings.catch_warnings(action="ignore"):
        if rng.random() < 0.4:
            return float(time.ppf(level * time.probability))
        if time.probability == 1:
            return float(time.isf(level))
        return float(time.ppf(time.probability / 2)) / math.sqrt(level)


def checks(seed, depth=30, kind="surfaces"):
    """Compare every quantity of one random model at two times, out to chances of 10^-depth."""
    rng = np.random.default_rng(seed)
    model, start, x = KINDS[kind](rng)
    trap = kind == "traps"
    time = model.absorption_time(start)
    source = trap_reference if trap else reference
    dim, *_, volume = source.layout(model.geometry)
    questions = {
        "pdf": time.pdf,
        "cdf": time.cdf,
        "sf": time.sf,
        "bound": lambda t: model.bound_probability(t, start),
        "free": lambda t: model.free_probability(t, start),
        "density": lambda t: model.density(x, t, start),
    }
    if trap:
        volume = trap_reference.volume(model.geometry)
        questions["bound_density"] = lambda t: model.bound_density(x, t, start)
    if (
        x == 0 and dim > 1 and x in (start, getattr(model.motion, "to", None))
    ):  # the transforms of the densities are infinite
        questions = {name: ask for name, ask in questions.items() if "density" not in name}
        x = None
    for t in (random_time(rng, time, depth), random_time(rng, time, depth)):
        if not 1e-100 < t < 1e100:
            continue
        brownian = getattr(model.motion, "motion", model.motion)
        spread = (brownian.diffusivity * mp.mpf(t) ** getattr(brownian, "exponent", 1)) ** (dim / 2)
        per_unit = {"pdf": t} | dict.fromkeys(("density", "bound_density"), min(volume, spread))
        answers = {}
        for name, question in questions.items():
            with warnings.catch_warnings(record=True, action="always") as caught:
                answers[name] = (question(t), bool(caught))
        sizes = {name: got * per_unit.get(name, 1) for name, (got, _) in answers.items()}
        # Far smaller values would cost the reference too many digits.
        sizes = {name: size for name, size in sizes.items() if size > 10.0 ** (-2 * depth)}
        exact = reference.values(model, start, t, x, min(sizes.values()), source.transforms)
        for name, (got, warned) in answers.items():
            call = f"{model}: {name} at {t=}, {start=}, {x=}"
            if warned or (name in sizes and got > 1e-290):
                yield Check(call, 0.0 if warned else float(abs(got / exact(name) - 1)), warned)


def main(first, count, kind):
    results = []
    for seed in range(first, first + count):
        for check in checks(seed, kind=kind):
            results.append((seed, check))
            if check.warned or check.error > 1e-8:
                print(seed, check, flush=True)
    silent = [check.error for _, check in results if not check.warned]
    warned = {seed for seed, check in results if check.warned}
    print(f"{count} models, {len(results)} values; {len(warned)} models warned")
    print(f"worst error without a warning: {max(silent):.1e}")
    return int(max(silent) > 1e-8)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), [*sys.argv, "surfaces"][3]))
