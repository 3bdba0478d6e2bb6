"""The same models in mpmath, from textbook formulas. Digits stand in for care."""

import functools
import math

import mpmath as mp

import renewal as rn


def law_transform(law, z):
    match law:
        case rn.Exponential():
            return 1 / (1 + law.mean() * z)
        case rn.Gamma():
            return (1 + law.mean() * z / law.shape) ** -mp.mpf(law.shape)
        case rn.Levy():
            return mp.exp(-mp.sqrt(2 * law.scale * z))
        case rn.MittagLeffler():
            return 1 / (1 + (law.scale * z) ** law.index)
        case rn.Fixed():
            return mp.exp(-law.value * z)
    parts = [w * law_transform(part, z) for part, w in zip(law.laws, law.weights, strict=True)]
    return mp.fsum(parts) / mp.fsum(law.weights)


def release(binding, s):
    """The transforms of desorption and of absorption."""
    match binding:
        case None:
            return 0, 1
        case rn.Rates():
            total = s + binding.desorption + binding.absorption
            return binding.desorption / total, binding.absorption / total
        case rn.Wait():
            wait = law_transform(binding.law, s)
            return (1 - mp.mpf(binding.absorb)) * wait, binding.absorb * wait
    exits = (binding.desorption, binding.absorption)
    matrix = -mp.matrix(binding.rates)
    for i, row in enumerate(binding.rates):
        matrix[i, i] = s + mp.fsum(row) + exits[0][i] + exits[1][i]
    first = mp.lu_solve(matrix.T, mp.unitvector(matrix.rows, 1))
    return tuple(mp.fdot(first, rates) for rates in exits)


def bessel_k(order, z):
    """mpmath is slow at whole orders, unless z is large. There, sum the power series."""
    if order % 1 or abs(z) > 0.4 * mp.mp.prec:
        return mp.besselk(order, z)
    with mp.extraprec(3 * int(abs(z)) + 20):
        n, w = int(order), z * z / 4
        head = mp.fsum(mp.factorial(n - k - 1) / mp.factorial(k) * (-w) ** k for k in range(n))
        term, digammas = (-w) ** n / mp.factorial(n), mp.harmonic(n) - 2 * mp.euler
        plain = weighted = 0
        for k in range(1, 10**4):
            plain, weighted = plain + term, weighted + term * digammas
            term *= w / (k * (n + k))
            digammas += mp.mpf(n + 2 * k) / (k * (n + k))
            if mp.mag(term) < mp.mag(plain) - mp.mp.prec:
                break
        return (head + weighted - plain * mp.log(z / 2) * 2) / (2 * (z / 2) ** n)


def solutions(dim, q, r):
    """(u, u') of the growing and of the decaying radial solution."""
    r = mp.mpf(r)
    if dim == 1:
        grow = mp.exp(q * r)
        return (grow, q * grow), (1 / grow, -q / grow)
    order = mp.mpf(dim) / 2 - 1
    if r == 0:
        return ((q / 2) ** order / mp.gamma(order + 1), 0), (0, 0)
    scale, z = r**-order, q * r
    i, k, next_i = mp.besseli(order, z), bessel_k(order, z), mp.besseli(order + 1, z)
    next_k = (1 / z - next_i * k) / i  # the Wronskian
    return (scale * i, q * scale * next_i), (scale * k, -q * scale * next_k)


def layout(geometry):
    """The dimension, the target, the other end, the target's area and the volume."""
    if isinstance(geometry, rn.Interval):
        return 1, 0, geometry.length, 1, mp.mpf(geometry.length)
    dim = geometry.dim
    ball = isinstance(geometry, rn.Ball)
    target, far = (geometry.radius, 0) if ball else (geometry.inner, geometry.outer)
    sphere = 2 * mp.pi ** (mp.mpf(dim) / 2) / mp.gamma(mp.mpf(dim) / 2)
    volume = sphere * abs(mp.mpf(far) ** dim - mp.mpf(target) ** dim) / dim
    return dim, target, far, sphere * mp.mpf(target) ** (dim - 1), volume


def transforms(model, start, s, x=None):
    """The Laplace transform of each quantity, by name."""
    s = mp.mpmathify(s)
    diffusivity = mp.mpf(model.motion.diffusivity)
    dim, target, far, area, volume = layout(model.geometry)
    q = mp.sqrt(s / diffusivity)
    at = functools.cache(lambda r: solutions(dim, q, r))
    inward = 1 if far > target else -1
    if math.isinf(far):
        weights = (0, 1)
    elif far == 0 and dim > 1:
        weights = (1, 0)
    else:
        growing, decaying = at(far)
        weights = (-decaying[1], growing[1])

    def combine(weights, pair, derivative=0):
        return weights[0] * pair[0][derivative] + weights[1] * pair[1][derivative]

    at_target = at(target)
    multiplier = -inward * combine(weights, at_target, 1) / combine(weights, at_target)

    def hitting(r):
        return combine(weights, at(r)) / combine(weights, at_target)

    if isinstance(model.adsorption, rn.Threshold):
        stick = law_transform(model.adsorption.law, multiplier)
    else:
        kappa = model.adsorption.value
        stick = 1 if math.isinf(kappa) else kappa / (kappa + diffusivity * multiplier)
    desorb, absorb = release(model.binding, s)
    if start == "bound":
        first, released = 1, desorb
    else:
        uniform = area * multiplier / (q**2 * volume)
        released = uniform if start == "uniform" else hitting(start)
        first = released * stick
    visits = first / (1 - desorb * stick)
    pdf, bound = visits * absorb, visits * (1 - desorb - absorb) / s
    result = {"pdf": pdf, "cdf": pdf / s, "sf": (1 - pdf) / s, "bound": bound}
    result["free"] = result["sf"] - bound
    if x is None:
        return result

    if start == "bound":
        direct = 0
    elif start == "uniform":
        direct = (1 - hitting(x)) / (s * volume)
    else:
        near, beyond = sorted((x, start), key=lambda r: inward * r)
        zero = (at_target[1][0], -at_target[0][0])
        rise = inward * combine(zero, at(near)) / combine(zero, at_target, 1)
        direct = rise * hitting(beyond) / (diffusivity * area)
    local_time = released * (1 - stick) / (multiplier * (1 - desorb * stick))
    result["density"] = direct + hitting(x) * local_time / (diffusivity * area)
    return result


def invert(transform, t, digits, terms=8):
    """Bromwich's integral on a vertical line, as an alternating series.

    Its absolute error is near 10^-digits / t. The series is summed directly for `terms` terms,
    doubled until the result settles, and then by the acceleration of Cohen, Villegas and Zagier.
    """
    with mp.workdps(int(1.5 * digits) + 50):
        t, damping = mp.mpf(t), digits * mp.log(10)
        accelerated = 2 * digits
        series = []
        previous = mp.inf
        for _ in range(11):
            for k in range(len(series), terms + accelerated):
                series.append(mp.re(transform(mp.mpc(damping / 2, mp.pi * k) / t)))
            total = mp.fsum((-1) ** k * series[k] for k in range(terms)) - series[0] / 2
            rest = _alternating_sum(series[terms:])
            value = (total + (-1) ** terms * rest) * mp.exp(damping / 2) / t
            if abs(value - previous) < 1e-12 * abs(value):
                return value
            previous, terms = value, 2 * terms
    raise ArithmeticError(f"the reference did not converge at t={t}")


def _alternating_sum(terms):
    n = len(terms)
    scale = (3 + mp.sqrt(8)) ** n
    scale = (scale + 1 / scale) / 2
    step, weight, total = mp.mpf(-1), -scale, 0
    for k, term in enumerate(terms):
        weight = step - weight
        total += weight * term
        step *= 2 * mp.mpf((k + n) * (k - n)) / ((2 * k + 1) * (k + 1))
    return total / scale


def values(model, start, t, x=None, smallest=1e-3, transforms=transforms):
    """A function that gives each quantity at time `t` by name.

    `smallest` bounds them from below, in their natural units (1 / t for the pdf).
    """
    digits = 13 + max(0, int(-mp.log10(smallest)))
    cached = functools.cache(lambda s: transforms(model, start, s, x))

    def answer(name):
        value = invert(lambda s: cached(s)[name], t, digits)
        with mp.workdps(2 * digits + 60):
            scale = abs(cached(mp.mpf(digits) / t)[name]) / t
        if abs(value) < 10.0 ** (9 - digits) * scale:  # it has cancelled more than expected
            return values(model, start, t, x, smallest / 1e20, transforms)(name)
        return value

    return answer
