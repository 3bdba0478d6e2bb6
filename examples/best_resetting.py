"""The resetting rate that finds a target soonest, and how desorption moves it.

A particle that desorbs is still at the target, and a reset drags it away. So the more often it
desorbs, the less it should reset. Saves best_resetting.png.
"""

import math

import numpy as np
from matplotlib import pyplot
from scipy.optimize import minimize_scalar

import renewal as rn


def mean_time(rate: float, desorption: float) -> float:
    model = rn.Model(
        rn.Interval(math.inf),
        rn.Resetting(rn.Diffusion(1.0), rate=rate, to=1.0),
        rn.Reactivity(5.0),
        rn.Rates(desorption=desorption, absorption=10.0),
    )
    return model.absorption_time(start=1.0).mean()


def main() -> None:
    ax = pyplot.subplots(layout="constrained")[1]
    rates = np.geomspace(0.05, 20, 100)
    print("desorption  best rate  mean time")
    for desorption in (0, 10, 50, 200):
        best = minimize_scalar(mean_time, bounds=(0.05, 20), args=(desorption,))
        print(f"{desorption:10}  {best.x:9.3f}  {best.fun:9.3f}")
        ax.loglog(rates, [mean_time(rate, desorption) for rate in rates], label=str(desorption))
        ax.plot(best.x, best.fun, "ko")
    ax.set(xlabel="resetting rate", ylabel="mean absorption time")
    ax.legend(title="desorption rate")
    ax.figure.savefig("best_resetting.png", dpi=110)


if __name__ == "__main__":
    main()
