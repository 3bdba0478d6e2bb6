"""SciPy's distributions as laws. They are recognised by their methods, without importing SciPy."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from renewal import _core
from renewal._arguments import Array, Result, Size, wrong_type
from renewal._law import Law

_FEW_LEVELS = np.array([1e-6, 1e-3, 0.05, 0.25, 0.5, 0.75, 0.95, 1 - 1e-3, 1 - 1e-6])
_MANY_LEVELS = np.concatenate([_FEW_LEVELS, (np.arange(1000) + 0.5) / 1000])


class _Distribution(Protocol):
    def support(self) -> Any: ...


LawLike: TypeAlias = Law | _Distribution


class ScipyLaw(Law):
    """A continuous SciPy distribution, whose density the core has tabulated."""

    distribution: Any

    def __init__(self, distribution: Any) -> None:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # Far in the tails SciPy may complain. The core checks the pdf against the cdf.
            warnings.simplefilter("ignore")
            landmarks = _landmarks(distribution, _FEW_LEVELS)
            pdf, cdf = _on_arrays(distribution.pdf), _on_arrays(distribution.cdf)
            try:
                native = _core.tabulated(pdf, cdf, landmarks.tolist())
            except ValueError:
                # A narrow peak between the quantiles was missed.
                native = _core.tabulated(pdf, cdf, _landmarks(distribution, _MANY_LEVELS).tolist())
            # SciPy's objects compare by identity, so laws are told apart by name and values.
            values = (landmarks.tobytes(), cdf(landmarks).tobytes())
        self._define(native, name=_describe(distribution), values=values)
        self.__dict__["distribution"] = distribution

    def _stored(self) -> object:
        return self.distribution

    def __getstate__(self) -> dict[str, Any]:
        return {"distribution": self.distribution}

    def __repr__(self) -> str:
        return str(self._fields["name"])

    def pdf(self, x: ArrayLike) -> Result:
        return self.distribution.pdf(x)

    def cdf(self, x: ArrayLike) -> Result:
        return self.distribution.cdf(x)

    def _sample(self, size: Size, rng: np.random.Generator) -> Result:
        if hasattr(self.distribution, "rvs"):
            return self.distribution.rvs(size=size, random_state=rng)
        return self.distribution.sample(() if size is None else size, rng=rng)


def as_law(name: str, law: Any) -> Law:
    """`law` itself, or a SciPy distribution prepared for use as one."""
    if isinstance(law, Law):
        return law
    bases = {base.__name__ for base in type(law).__mro__}
    methods = all(hasattr(law, method) for method in ("pdf", "cdf", "support"))
    if not methods or isinstance(law, type) or "DiscreteDistribution" in bases:
        raise wrong_type(
            name, law, "a law, such as Gamma, or a continuous scipy.stats distribution"
        )
    if getattr(law, "numargs", 0):
        raise TypeError(f"{name} has no parameters yet; freeze it, as in {law.name}({law.shapes})")
    low, high = law.support()
    if np.ndim(low) or np.ndim(high) or np.isnan(low):
        raise ValueError(
            f"{name}={_describe(law)} is not valid; give one valid value per parameter"
        )
    if low < 0:
        raise ValueError(
            f"{name}={_describe(law)} has negative support, from {low}; give a law on [0, inf)"
        )
    return ScipyLaw(law)


def _on_arrays(function: Callable[[Array], ArrayLike]) -> Callable[[Array], Array]:
    def call(x: Array) -> Array:
        try:
            return np.asarray(function(x), dtype=float)
        except OverflowError:
            # Some densities raise for the whole array where one value is near a singularity.
            halves = np.array_split(x, 2)
            return np.full(1, np.inf) if x.size == 1 else np.concatenate([call(h) for h in halves])

    return call


def _landmarks(distribution: Any, levels: Array) -> Array:
    """The ends of the support, with quantiles and a histogram's edges between them."""
    low, high = map(float, distribution.support())
    quantile = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
    inner = quantile(levels)
    edges = getattr(getattr(distribution, "dist", distribution), "_hbins", None)
    if edges is not None:
        inner = np.append(inner, low + (edges - edges[0]) * ((high - low) / (edges[-1] - edges[0])))
    return np.concatenate([[low], np.unique(inner[(inner > low) & (inner < high)]), [high]])


def _describe(distribution: Any) -> str:
    family = getattr(distribution, "dist", distribution)
    if not hasattr(family, "numargs"):
        return repr(distribution)
    arguments = [str(value) for value in getattr(distribution, "args", ())]
    arguments += [f"{key}={value}" for key, value in getattr(distribution, "kwds", {}).items()]
    name = type(family).__name__.removesuffix("_gen")
    return f"{name}({', '.join(arguments)})"
