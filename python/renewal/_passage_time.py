"""The distribution of a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from renewal import _core
from renewal._arguments import Array, Result, Seed, Size, generator, numeric_array, real, whole
from renewal._mesh import Mesh
from renewal._starts import Each, evaluate_transform

_Native = _core.PassageTime
# The object, the name of its method and the arguments that gave a distribution.
Origin: TypeAlias = tuple[Any, str, tuple[Any, ...]]


@dataclass(frozen=True)
class Tail:
    """At long times, sf(t) - sf(∞) ~ amplitude · exp(-rate t) · t^-power · (ln t)^-log_power.

    `rate` is in 1 / time, and `amplitude` in time^power.
    """

    amplitude: float
    rate: float
    power: float
    log_power: float


class PassageTime:
    """The distribution of a time, from `Model.absorption_time` or `Model.adsorption_time`.

    It follows frozen `scipy.stats` distributions, and an array of starts broadcasts as their
    parameters do. It keeps the contours and tables that it builds, so later calls are faster.
    """

    def __init__(self, natives: Each[_Native], origin: Origin | None) -> None:
        self._natives = natives
        self._origin = origin

    def __repr__(self) -> str:
        if self._origin is None:
            return "PassageTime()"
        owner, method, arguments = self._origin
        return f"{owner!r}.{method}({', '.join(map(repr, arguments))})"

    def __reduce__(self) -> tuple[Callable[..., "PassageTime"], tuple[Any, ...]]:
        assert self._origin is not None
        owner, method, arguments = self._origin
        return getattr(owner, method), arguments

    def _question(self) -> str | None:
        """The name of the method that gave this distribution."""
        return None if self._origin is None else self._origin[1]

    def _source_model(self) -> Any:
        """The model behind this distribution, if there is one."""
        owner = self._origin and self._origin[0]
        if isinstance(owner, PassageTime):
            return owner._source_model()
        return owner if hasattr(owner, "geometry") else None

    def _is_on_mesh(self) -> bool:
        return isinstance(getattr(self._source_model(), "geometry", None), Mesh)

    def _is_sure(self, levels: Array) -> bool:
        """Whether each start's quantile of its level would come without a warning."""
        accuracy = _core.Accuracy()
        for native, level in zip(self._natives.items, levels.flat, strict=True):
            native.ppf(np.array([level]), accuracy)
        return not accuracy.misses

    def _at(self, method: str, name: str, values: ArrayLike) -> Result:
        return self._natives.evaluate(method, getattr(_Native, method), numeric_array(name, values))

    def pdf(self, t: ArrayLike) -> Result:
        """The density at time `t`, in 1 / time, without point masses."""
        return self._at("pdf", "t", t)

    def logpdf(self, t: ArrayLike) -> Result:
        """The logarithm of `pdf`, which goes on where that underflows."""
        return self._at("logpdf", "t", t)

    def cdf(self, t: ArrayLike) -> Result:
        """The chance of having finished by time `t`."""
        return self._at("cdf", "t", t)

    def logcdf(self, t: ArrayLike) -> Result:
        """The logarithm of `cdf`."""
        return self._at("logcdf", "t", t)

    def sf(self, t: ArrayLike) -> Result:
        """The chance of not having finished by time `t`. It levels off at 1 - `probability`."""
        return self._at("sf", "t", t)

    def logsf(self, t: ArrayLike) -> Result:
        """The logarithm of `sf`."""
        return self._at("logsf", "t", t)

    def ppf(self, q: ArrayLike) -> Result:
        """The time at which `cdf` reaches `q`: `inf` if it never does, and NaN outside [0, 1]."""
        return self._at("ppf", "q", q)

    def isf(self, q: ArrayLike) -> Result:
        """The time at which `sf` falls to `q`."""
        return self._at("isf", "q", q)

    def median(self) -> Result:
        """The time by which half have finished."""
        return self.ppf(0.5)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Result:
        """Random times, `inf` for those that never finish.

        `random_state` is a seed or a NumPy generator.
        """
        starts = self._natives.shape
        levels = np.asarray(generator(random_state).random(starts if size is None else size))
        if np.broadcast_shapes(levels.shape, starts) != levels.shape:
            raise ValueError(
                f"size={size} is not valid; give a shape that ends as start's, {starts}"
            )
        return self._natives.overwrite("rvs", _Native.ppf, levels)

    @property
    def probability(self) -> Result:
        """The chance of ever finishing. Below 1, every moment is `inf`."""
        return self._natives.gather("probability", lambda native, _: native.probability())

    def mean(self) -> Result:
        """The mean time; `inf` if it diverges."""
        return self._natives.gather("mean", _Native.mean)

    def var(self) -> Result:
        """The variance, in time²."""
        return self._natives.gather("var", _Native.var)

    def std(self) -> Result:
        """The standard deviation, in time."""
        return self._natives.gather("std", _Native.std)

    def cv(self) -> Result:
        """The coefficient of variation, std / mean; `inf` if the variance is."""
        return self._natives.gather("cv", _Native.cv)

    def moment(self, n: int) -> Result:
        """The mean of the time to the power `n`, which is from 0 to 100."""
        order = whole("moment order n", n, 0, 100)
        return self._natives.gather("moment", lambda native, record: native.moment(order, record))

    def laplace(self, s: ArrayLike) -> Result:
        """The mean of exp(-s T), for `s` in 1 / time: real for real `s`, `inf` if it diverges."""
        return evaluate_transform(self._natives, "laplace", _Native.laplace, s)

    def tail(self) -> Tail:
        """The form of `sf` at long times. Raises `NotImplementedError` where it is unknown."""
        forms = self._natives.map(_Native.tail)
        if forms.index is None:
            return Tail(*forms.items[0])
        return Tail(*np.array(forms.items).reshape(-1, 4).T[:, forms.index])

    def fastest(self, n: float, k: float = 1) -> "PassageTime":
        """The time of the `k`-th to finish among `n` independent particles. `n` may be 1e23."""
        count, rank = real("n", n), real("k", k)
        natives = self._natives.map(lambda native: native.fastest(count, rank))
        return PassageTime(natives, (self, "fastest", (n, k)))
