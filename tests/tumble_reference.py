"""Run and tumble in mpmath, from the two transport equations and a sum over collisions."""

import functools
import math

import mpmath as mp

import reference
import renewal as rn


@functools.cache
def bounces(adsorption, speed):
    """A function that gives the mean of R^K, where K is the number of collisions survived."""
    if isinstance(adsorption, rn.Reactivity):
        sticks = mp.mpf(adsorption.value) / speed
        return lambda r: sticks / (1 - (1 - sticks) * r)
    with mp.workdps(80):
        above = [mp.mpf(1)]
        while above[-1] > 1e-60:
            above.append(at_least(adsorption.law, len(above)))
        chances = [a - b for a, b in zip(above, [*above[1:], 0], strict=True)]
    return lambda r: mp.fdot(chances, (r**k for k in range(len(chances))))


def at_least(law, k):
    match law:
        case rn.Fixed():
            return mp.mpf(law.value >= k)
        case rn.Mixture():
            return mp.fdot(law.weights, [at_least(part, k) for part in law.laws]) / mp.fsum(
                law.weights
            )
    shape = getattr(law, "shape", 1)
    return mp.gammainc(shape, mp.mpf(shape) * k / law.mean(), regularized=True)


def transforms(model, start, s, x=None):
    """The densities (right, left) are sums of the modes (rho, 1) exp(qx) and (1, rho) exp(-qx)."""
    s = mp.mpmathify(s)
    speed, rate = mp.mpf(model.motion.speed), mp.mpf(model.motion.tumble_rate)
    length = mp.mpf(model.geometry.length)
    q = mp.sqrt(s) * mp.sqrt(s + 2 * rate) / speed
    rho = rate / (s + rate + speed * q)

    def decay(distance):
        return 0 if math.isinf(distance) else mp.exp(-q * distance)

    def solve(free, inflow):
        """The outflow at the target and the density at x, given a solution in free space."""
        (right, left), whole = free(mp.mpf(0), -1), decay(length)
        far = 0 if math.isinf(length) else (lambda a, b: (a - b) / (1 - rho))(*free(length, 1))
        near = (inflow - right - rho * whole * far) / (1 + rho * whole**2)
        far += near * whole
        outflow = speed * (left + rho * near + far * whole)
        if x is None:
            return outflow, None
        return outflow, sum(free(mp.mpf(x), 1)) + (1 + rho) * (
            near * decay(x) + far * decay(length - x)
        )

    def from_start(at, side):
        if start == "uniform":
            return (1 / (2 * s * length),) * 2
        size = decay(abs(at - start)) / (2 * speed * (1 - rho))
        return (size, rho * size) if (at - start or side) > 0 else (rho * size, size)

    lap, source = solve(lambda *_: (0, 0), 1 / speed)
    survived = bounces(model.adsorption, model.motion.speed)(lap)
    desorb, absorb = reference.release(model.binding, s)
    hitting, direct = (0, 0) if start == "bound" else solve(from_start, 0)
    visits = (1 if start == "bound" else hitting * survived) / (1 - desorb * lap * survived)
    result = reference.occupancies(visits, desorb, absorb, s)
    if x is not None:
        laps = (hitting * (1 - survived) + visits * desorb * (1 - lap * survived)) / (1 - lap)
        result["density"] = direct + laps * source
    return result
