"""Random models over many decades of every parameter, each with a start and a position."""

import math

import numpy as np
from scipy import stats

import reference
import renewal as rn
import trap_reference
from grids import channel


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


def random_brink(rng):
    """A surface, with parameters a hair from the values at which formulas change their form."""

    def near(*values):
        return float(rng.choice(values)) * (1 - decades(rng, -15.5, -3))

    def law():
        scale = near(1, 1, 2, 10)
        gamma = rn.Gamma(shape=near(0.5, 1, 2, 3), mean=scale)
        heavy = rn.MittagLeffler(index=near(0.5, 1, 1), scale=scale)
        twins = rn.Mixture([rn.Exponential(mean=1), rn.Exponential(mean=near(1))], [0.5, 0.5])
        return (gamma, heavy, twins)[rng.choice(3)]

    dim, far = int(rng.choice([1, 3, 3, 4, 5])), rng.choice([2, math.inf], p=[0.7, 0.3])
    geometry, low = (rn.Interval(far - 1), 0) if dim == 1 else (rn.Shell(1, far, dim), 1)
    start, x = (low + float(rng.choice([near(0.5, 1), 1 - near(1)])) for _ in range(2))
    motion = (
        rn.Diffusion(1),
        rn.Subdiffusion(1, near(0.5, 2 / 3, 1, 1)),
        rn.Resetting(rn.Diffusion(1), rate=rng.choice([1, 1 - near(1)]), to=low + near(0.5, 1)),
    )[rng.choice(3)]
    reactivity = rn.Reactivity(rng.choice([near(1), 1 / (1 - near(1))]))
    rates = rn.Rates(desorption=rng.choice([near(1), 1 - near(1)]), absorption=1)
    adsorption = (reactivity, rn.Threshold(law()))[rng.choice(2)]
    binding = (rates, rn.Wait(law(), absorb=near(0.5, 1)))[rng.choice(2)]
    return rn.Model(geometry, motion, adsorption, binding), start, x


def random_trap(rng, shares=(0.45, 0.4, 0.15)):
    """The same in a trap, with these shares of reactivities, Erlang thresholds and mixtures."""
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
    )[rng.choice(3, p=shares)]

    def position():
        share = rng.choice([0, 1, decades(rng, -7, 0), rng.random()], p=[0.1, 0.1, 0.2, 0.6])
        return float(edge + share * rng.choice(spans))

    model = rn.Model(geometry, rn.Diffusion(diffusivity), adsorption, random_binding(rng, time))
    uniform = rng.random() < 0.15 and math.isfinite(trap_reference.volume(geometry))
    return model, "uniform" if uniform else position(), position()


def random_fractional_trap(rng):
    model, start, x = random_trap(rng)
    adsorption = model.adsorption
    time = adsorption.law.mean() if isinstance(adsorption, rn.Threshold) else 1 / adsorption.value
    return model.replace(adsorption=rn.Threshold(random_law(rng, time / 10))), start, x


def random_tumbling(rng):
    size, speed = decades(rng, -9, 3), decades(rng, -7, 3)
    rate = speed / size * decades(rng, -1.5, 5)
    adsorption = (
        rn.Reactivity(speed * min(1, decades(rng, -5, 0.5))),
        rn.Threshold(rn.Fixed(decades(rng, -1, 3))),
        rn.Threshold(rn.Gamma(shape=decades(rng, -0.3, 1.5), mean=decades(rng, -1, 0.7))),
    )[rng.choice(3, p=[0.6, 0.2, 0.2])]
    bounded = rng.random() < 0.75
    binding = random_binding(rng, size / speed * (1 + size * rate / speed))
    model = rn.Model(
        rn.Interval(size if bounded else math.inf),
        rn.RunAndTumble(speed, rate),
        adsorption,
        binding,
    )
    starts = [
        0.0,
        size,
        size * rng.random(),
        "uniform" if bounded else size,
        "bound" if binding else 0.0,
    ]
    return model, starts[rng.choice(5, p=[0.1, 0.1, 0.6, 0.1, 0.1])], size * rng.random()


def random_other_law(rng):
    """A surface, where the threshold or the wait is `Fixed` or from SciPy."""
    model, start, x = random_case(rng)
    _, target, far, *_ = reference.layout(model.geometry)
    span = abs((far if math.isfinite(far) else x) - target) or 1.0
    waits = rng.random() < 0.5
    scale = decades(rng, -2, 2) * (span**2 / model.motion.diffusivity if waits else span)
    law = rn.Fixed(scale) if rng.random() < 0.5 else stats.gamma(decades(rng, -0.3, 1), scale=scale)
    if waits:
        return model.replace(binding=rn.Wait(law, absorb=decades(rng, -2, 0))), start, x
    return model.replace(adsorption=rn.Threshold(law)), start, x


def random_mesh(rng):
    """A channel, which behaves as an interval."""
    size, diffusivity = decades(rng, -9, 3), decades(rng, -13, 3)
    unit = channel(counts=(48, 1))
    mesh = rn.Mesh(unit.points * size, unit.cells, unit.surfaces)
    adsorption = rn.Reactivity(diffusivity / size * decades(rng, -3, 3))
    if rng.random() < 0.3:
        adsorption = rn.Threshold(random_law(rng, size))
    model = rn.Model(
        mesh, rn.Diffusion(diffusivity), adsorption, random_binding(rng, size**2 / diffusivity)
    )
    return model, (size * rng.uniform(0.3, 1), size / 100), (size * rng.random(), size / 100)


def rescaled(part, length, time, unit=None):
    """The same part in other units. `unit` is that of a law."""
    match part:
        case None | str():
            return part
        case float() | int():
            return part * length
        case tuple():
            return tuple(coordinate * length for coordinate in part)
        case rn.Model():
            motion, trap = part.motion, isinstance(part.geometry, rn.LineTrap | rn.BallTrap)
            if isinstance(part.adsorption, rn.Threshold):
                unit = time if trap else 1 if isinstance(motion, rn.RunAndTumble) else length
                adsorption = rn.Threshold(rescaled(part.adsorption.law, length, time, unit))
            else:
                unit = 1 / time if trap else length / time ** getattr(motion, "exponent", 1)
                adsorption = rn.Reactivity(part.adsorption.value * unit)
            geometry, motion, binding = (
                rescaled(p, length, time, time) for p in (part.geometry, motion, part.binding)
            )
            return rn.Model(geometry, motion, adsorption, binding)
        case rn.Mesh():
            return rn.Mesh(part.points * length, part.cells, part.surfaces)
        case rn.Mixture():
            return rn.Mixture(
                [rescaled(law, length, time, unit) for law in part.laws], part.weights
            )
    if hasattr(frozen := getattr(part, "distribution", part), "dist"):
        return frozen.dist(*frozen.args, scale=frozen.kwds["scale"] * unit)
    fields = part.__getstate__()
    factors = {
        **dict.fromkeys(("length", "inner", "outer", "radius", "gap", "width", "to"), length),
        **dict.fromkeys(("rate", "rates", "tumble_rate", "desorption", "absorption"), 1 / time),
        **dict.fromkeys(("mean", "scale", "value"), unit),
        "diffusivity": length**2 / time ** fields.get("exponent", 1),
        "speed": length / time,
    }
    for name, value in fields.items():
        if name in factors:
            fields[name] = np.multiply(value, factors[name]).tolist()
        elif name in ("motion", "law"):
            fields[name] = rescaled(value, length, time, unit)
    return type(part)(**fields)
