"""Are the waits exponential? Fits two models to simulated times, and saves fit_waits.png."""

import numpy as np

import renewal as rn

END = 6.0  # of the recording


def model(reactivity: float, wait: rn.Law) -> rn.Model:
    binding = rn.Wait(wait, absorb=0.7)
    return rn.Model(rn.Interval(1.0), rn.Diffusion(5.0), rn.Reactivity(reactivity), binding)


def exponential(reactivity: float, mean: float) -> rn.PassageTime:
    return model(reactivity, rn.Exponential(mean=mean)).absorption_time(0.5)


def gamma(reactivity: float, mean: float, shape: float) -> rn.PassageTime:
    return model(reactivity, rn.Gamma(shape=shape, mean=mean)).absorption_time(0.5)


def main() -> None:
    print("The data are simulated, with reactivity 2 and gamma waits of mean 1 and shape 8.")
    walkers = model(2.0, rn.Gamma(shape=8, mean=1)).simulate(3000, 0.5, seed=1, horizon=END)
    times = np.minimum(walkers.absorption_time, END)
    censored = walkers.state != rn.State.ABSORBED

    guess = {"reactivity": 1.0, "mean": 0.5}
    fits = {
        "exponential": rn.fit(exponential, times, guess, censored=censored),
        "gamma": rn.fit(gamma, times, guess | {"shape": 2.0}, censored=censored),
    }
    ax = None
    for name, result in fits.items():
        print(f"\nWith {name} waits:\n{result}")
        ax = rn.plot.fit(result, ax=ax, label=f"{name} waits")
    best, other = sorted(fits, key=lambda name: fits[name].aic)
    print(f"\nAIC prefers {best} waits, by {fits[other].aic - fits[best].aic:.0f}.")
    ax.set_title("Simulated data")
    ax.figure.savefig("fit_waits.png", dpi=110)


if __name__ == "__main__":
    main()
