"""The computed figures of Paul C. Bressloff, "Diffusion-mediated adsorption versus absorption at
partially reactive targets: a renewal approach". Saves figure_4.png and so on.

The diffusivity is 1 throughout.
"""

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes

import renewal as rn

SHAPES = (0.2, 0.5, 1.0, 2.0, 5.0)


def model(
    geometry: rn.Geometry, adsorption: rn.Adsorption, binding: rn.Binding | None = None
) -> rn.Model:
    return rn.Model(geometry, rn.Diffusion(1.0), adsorption, binding)


def gamma_waits(axes: list[Axes]) -> None:
    """Figure 4: the noise of the absorption time, with gamma waits."""
    times, means = np.linspace(0.01, 8, 200), np.linspace(0.02, 10, 60)
    for shape in SHAPES:
        axes[0].plot(times, rn.Gamma(shape=shape, mean=shape).pdf(times), label=f"μ = {shape:g}")
        waits = [rn.Wait(rn.Gamma(shape=shape, mean=mean), absorb=0.5) for mean in means]
        for ax, length in zip(axes[1:], (1, 2, 5), strict=True):
            models = [model(rn.Interval(length), rn.Reactivity(1), wait) for wait in waits]
            ax.plot(means, [each.absorption_time(0.0).cv() for each in models])
            ax.set(title=f"L = {length}", xlabel="mean wait", ylabel="coefficient of variation")
    axes[0].set(title="Rate 1", xlabel="wait", ylabel="probability density", ylim=(0, 1))
    axes[0].legend()


def one_adsorption(axes: list[Axes]) -> None:
    """Figure 5: local time passes a threshold."""
    sticky = model(rn.Interval(1), rn.Threshold(rn.Gamma(shape=8, mean=1.5)))
    rn.plot.trajectory(sticky.trajectory(0.5, dt=1e-3, seed=2), ax=axes[0])


def gamma_thresholds(axes: list[Axes]) -> None:
    """Figure 6: the noise of the adsorption time, with gamma thresholds and L = 1."""
    means = np.linspace(0.005, 3, 80)
    for ax, start in zip(axes, (0.5, 0.2), strict=True):
        for shape in SHAPES:
            thresholds = [rn.Threshold(rn.Gamma(shape=shape, mean=mean)) for mean in means]
            noise = [model(rn.Interval(1), each).adsorption_time(start).cv() for each in thresholds]
            ax.plot(means, noise, label=f"μ = {shape:g}")
        ax.set(title=f"x₀ = {start} L", xlabel="mean threshold", ylabel="coefficient of variation")
    axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1))


def two_adsorptions(axes: list[Axes]) -> None:
    """Figure 7: adsorption, desorption, adsorption and absorption."""
    wait = rn.Wait(rn.Gamma(shape=8, mean=0.5), absorb=0.5)
    sticky = model(rn.Interval(1), rn.Threshold(rn.Gamma(shape=8, mean=1)), wait)
    paths = (sticky.trajectory(0.5, dt=1e-3, seed=seed) for seed in range(1000))
    rn.plot.trajectory(next(path for path in paths if len(path.events) == 4), ax=axes[0])


def heavy_thresholds(axes: list[Axes]) -> None:
    """Figure 8: two laws of infinite mean."""
    lengths = np.linspace(0.002, 3, 400)
    for colour, kappa in enumerate((0.5, 1, 2, 4)):
        axes[0].plot(lengths, rn.Levy(scale=2 / kappa).pdf(lengths), label=f"κ = {kappa}")
        for index, width in ((0.5, 0.8), (0.75, 2)):
            law = rn.MittagLeffler(index=index, scale=1 / kappa)
            axes[1].plot(lengths, law.pdf(lengths), f"C{colour}", linewidth=width)
    titles = ("Lévy", "Mittag-Leffler, μ = 0.5 and 0.75 (thick)")
    for ax, title in zip(axes, titles, strict=True):
        ax.set(title=title, xlabel="threshold", ylabel="probability density", ylim=(0, 1))
    axes[0].legend()


def neumann_terms(axes: list[Axes]) -> None:
    """Figure 10: the first three free stretches in a trap, with L = 1."""
    starts, wait = np.linspace(-1, 4, 60), rn.Wait(rn.Exponential(mean=1), absorb=0.5)
    for ax, reactivity in zip(axes, (1, 5), strict=True):
        series = model(rn.LineTrap(1), rn.Reactivity(reactivity), wait).neumann_series(starts)
        stretches = series.mean_terms(3).T / 0.5 ** np.arange(3)
        ax.plot(starts, stretches, label=["T", "ΔT₁", "ΔT₂"])
        ax.set(title=f"κ₀ = {reactivity}", xlabel="start", ylabel="mean time", ylim=0)
    axes[0].legend()


def partial_sums(axes: list[Axes]) -> None:
    """Figure 11: three terms (dashed) against the exact mean time spent free, with L = κ₀ = 1."""
    starts, ax = np.linspace(-1, 4, 60), axes[0]
    for colour, desorb in enumerate((0.1, 0.25, 0.5, 0.75)):
        wait = rn.Wait(rn.Exponential(mean=1), absorb=1 - desorb)
        trap = model(rn.LineTrap(1), rn.Reactivity(1), wait)
        exact = trap.absorption_time(starts).mean() - 1 / (1 - desorb)
        ax.plot(starts, exact, f"C{colour}", label=f"$π_d$ = {desorb}")
        ax.plot(starts, trap.neumann_series(starts).mean_terms(3).sum(axis=0), f"C{colour}--")
    ax.set(title="Exact, and three terms (dashed)", xlabel="start", ylabel="mean time free", ylim=0)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


# The number in the paper, the function that draws it, and its rows and columns.
FIGURES = [
    (4, gamma_waits, 2, 2),
    (5, one_adsorption, 1, 1),
    (6, gamma_thresholds, 1, 2),
    (7, two_adsorptions, 1, 1),
    (8, heavy_thresholds, 1, 2),
    (10, neumann_terms, 1, 2),
    (11, partial_sums, 1, 1),
]


def main() -> None:
    for number, draw, rows, columns in FIGURES:
        figure, axes = pyplot.subplots(
            rows, columns, figsize=(8, 2.9 * rows), layout="constrained", squeeze=False
        )
        draw(list(axes.flat))
        figure.savefig(f"figure_{number}.png", dpi=90)
        pyplot.close(figure)
        print(f"Saved figure_{number}.png")


if __name__ == "__main__":
    main()
