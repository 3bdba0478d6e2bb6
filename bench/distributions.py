"""Speed, memory and tail errors beside the usual tools. Run `python bench/distributions.py`."""

import os

# One core for every contender. This must come before NumPy is loaded.
for _variable in ("RENEWAL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[_variable] = "1"

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mpmath as mp
import numpy as np
from scipy import stats

import renewal as rn
import talbot
from timing import keep_freed_memory, peak_megabytes, seconds

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import reference

GEOMETRIES = {
    "Interval(1)": (partial(rn.Interval, 1.0), 0.5, talbot.interval),
    "Shell(1, 2, dim=2)": (partial(rn.Shell, 1.0, 2.0, dim=2), 1.5, talbot.shell),
}


def model(name: str) -> rn.Model:
    binding = rn.Rates(desorption=1.0, absorption=1.0)
    return rn.Model(GEOMETRIES[name][0](), rn.Diffusion(1.0), rn.Reactivity(1.0), binding)


def fresh(name: str = "Interval(1)") -> rn.PassageTime:
    return model(name).absorption_time(GEOMETRIES[name][1])


def pdf(name: str, t: talbot.Array) -> talbot.Array:
    return fresh(name).pdf(t)


def compare(work: str, ours: Callable[[], object], peer: str, theirs: Callable[[], object]) -> None:
    own, other = seconds(ours, theirs)
    print(f"| {work} | {own * 1e3:.3g} ms | {peer} | {other * 1e3:.3g} ms | {other / own:.1f} |")


def mpmath_pdf(name: str, t: float) -> float:
    subject, start = model(name), GEOMETRIES[name][1]
    return float(mp.invertlaplace(lambda s: reference.transforms(subject, start, s)["pdf"], t))


def speed() -> None:
    print("| Work | renewal | Peer | Its time | Ratio |\n|---|---|---|---|---|")
    t = np.geomspace(1e-2, 1e2, 1000)
    ours, theirs = partial(pdf, "Interval(1)", t), partial(talbot.invert, talbot.interval, t)
    compare("pdf, 1,000 times, `Interval(1)`", ours, "NumPy Talbot, in a new process", theirs)
    keep_freed_memory()
    for name, (_, _, transform) in GEOMETRIES.items():
        ours, theirs = partial(pdf, name, t), partial(talbot.invert, transform, t)
        np.testing.assert_allclose(ours(), theirs(), rtol=1e-8, atol=1e-11)
        compare(f"pdf, 1,000 times, `{name}`", ours, "NumPy Talbot", theirs)

    rng = np.random.default_rng(0)
    for count in (10**6, 10**7):
        t = 10 ** rng.uniform(-2, 2, count)
        ours = partial(pdf, "Interval(1)", t)
        want = talbot.invert(talbot.interval, t[:1000])
        np.testing.assert_allclose(ours()[:1000], want, rtol=1e-8, atol=1e-11)
        compare(
            f"pdf, {count:,} unsorted times", ours, "`gamma.pdf`", partial(stats.gamma.pdf, t, 2.5)
        )

    count = 10**7
    assert stats.kstest(fresh().rvs(count, rng), fresh().cdf).pvalue > 1e-3
    theirs = partial(rng.standard_gamma, 2.5, count)
    compare(f"`rvs({count:,})`", lambda: fresh().rvs(count, rng), "NumPy's gamma", theirs)

    for name in GEOMETRIES:
        assert abs(mpmath_pdf(name, 1.0) / fresh(name).pdf(1.0) - 1) < 1e-8
        ours, theirs = partial(pdf, name, np.ones(1)), partial(mpmath_pdf, name, 1.0)
        compare(f"pdf, one time, `{name}`", ours, "mpmath's `invertlaplace`", theirs)


def traps() -> None:
    print("| Work | renewal | Peer | Its time | Ratio |\n|---|---|---|---|---|")
    t = np.geomspace(1e-2, 1e2, 1000)
    keep_freed_memory()

    def time(adsorption: Callable[[], rn.Adsorption]) -> rn.PassageTime:
        binding = rn.Rates(desorption=1.0, absorption=1.0)
        subject = rn.Model(rn.LineTrap(1.0), rn.Diffusion(1.0), adsorption(), binding)
        return subject.absorption_time(-0.5)

    constant = partial(time, lambda: rn.Reactivity(1.0))
    fractional = partial(time, lambda: rn.Threshold(rn.Gamma(shape=0.5, mean=1.0)))
    theirs = partial(talbot.invert, talbot.line_trap, t)
    np.testing.assert_allclose(constant().pdf(t), theirs(), rtol=1e-8, atol=1e-11)
    # With no closed form, the curve must give the mass and the mean.
    for order, want in enumerate((1.0, fractional().mean())):
        found = np.trapezoid(t ** (order + 1) * fractional().pdf(t), np.log(t))
        np.testing.assert_allclose(found, want, rtol=1e-6)
    for name, make in (("`Reactivity(1)`", constant), ("gamma threshold", fractional)):
        work = f"pdf, 1,000 times, `LineTrap(1)`, {name}"
        compare(work, lambda make=make: make().pdf(t), "NumPy Talbot", theirs)

    setup = """model = model.replace(
    geometry=rn.LineTrap(1), adsorption=rn.Threshold(rn.Gamma(shape=0.5, mean=1)))"""
    extra = peak_megabytes(setup, "model.absorption_time(-0.5).pdf(np.geomspace(0.01, 100, 1000))")
    print(f"\nThe second adds {max(extra, 0):.0f} MB.")


def tails() -> None:
    print("| Geometry | t | pdf | renewal | NumPy Talbot | mpmath |\n|---|---|---|---|---|---|")
    for name, (_, start, transform) in GEOMETRIES.items():
        for t in (1e-3, 1.0, 1e2, 3e2):
            ours = fresh(name).pdf(t)
            exact = reference.values(model(name), start, t, smallest=ours * t / 1e4)("pdf")
            found = (ours, talbot.invert(transform, np.array([t]))[0], mpmath_pdf(name, t))
            errors = " | ".join(f"{float(abs(value / exact - 1)):.0e}" for value in found)
            print(f"| `{name}` | {t:g} | {float(exact):.0e} | {errors} |")


def memory() -> None:
    print("| Work | Memory beyond the result |\n|---|---|")
    setup = "t = np.random.default_rng(0).exponential(10, 10**8)"
    for call in ("pdf(t)", "sf(t)", "rvs(t.size)"):
        extra = peak_megabytes(setup, f"model.absorption_time(0.5).{call}")
        print(f"| `{call}`, 100,000,000 values | {extra:.0f} MB |")


if __name__ == "__main__":
    print(f"Instruction set: {rn.instruction_set()}")
    for table in (speed, traps, tails, memory):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            print()
            table()
