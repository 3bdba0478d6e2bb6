"""A model, and the questions that it answers."""

import copy
from typing import Any, Self

from numpy.typing import ArrayLike

from renewal import _core
from renewal._adsorption import Adsorption
from renewal._arguments import Result, instance, numeric_array
from renewal._binding import Binding
from renewal._geometry import Geometry
from renewal._motion import Motion
from renewal._passage_time import PassageTime
from renewal._starts import StartLike, each_start, evaluate_transform
from renewal._value import Value


class Model(Value[_core.Model]):
    """Where a particle is, how it moves, when it sticks and what happens while it is stuck.

    With no `binding`, adsorption is absorption. Any consistent units work.

    In every question, `start` is a position, an array of positions, `"uniform"`, or `"bound"`
    for a particle that has just been adsorbed.
    """

    geometry: Geometry
    motion: Motion
    adsorption: Adsorption
    binding: Binding | None

    def __init__(
        self,
        geometry: Geometry,
        motion: Motion,
        adsorption: Adsorption,
        binding: Binding | None = None,
    ) -> None:
        native = _core.Model(
            instance("geometry", geometry, Geometry, "an Interval, Shell or Ball")._native,
            instance("motion", motion, Motion, "a motion, such as Diffusion(1.0)")._native,
            instance("adsorption", adsorption, Adsorption, "a Reactivity or Threshold")._native,
            _core.Binding()
            if binding is None
            else instance("binding", binding, Binding, "Rates, Wait, Scheme or None")._native,
        )
        self._define(
            native, geometry=geometry, motion=motion, adsorption=adsorption, binding=binding
        )

    def replace(self, **parts: Any) -> Self:
        """A copy with some parts changed, as in `model.replace(binding=None)`."""
        return type(self)(**(self._fields | parts))

    def _time(self, method: str, start: StartLike) -> PassageTime:
        natives = each_start(start).map(getattr(self._native, method))
        kept = start if natives.index is None else copy.deepcopy(start)
        return PassageTime(natives, (self, method, (kept,)))

    def absorption_time(self, start: StartLike) -> PassageTime:
        """The distribution of the time at which the particle is absorbed."""
        return self._time("absorption_time", start)

    def adsorption_time(self, start: StartLike) -> PassageTime:
        """The distribution of the time at which the particle first sticks."""
        return self._time("adsorption_time", start)

    def bound_probability(self, t: ArrayLike, start: StartLike) -> Result:
        """The chance of being bound at time `t`; `inf` gives the steady state."""
        times = numeric_array("t", t)
        return each_start(start).evaluate(
            "bound_probability", self._native.bound_probability, times
        )

    def free_probability(self, t: ArrayLike, start: StartLike) -> Result:
        """The chance of being free at time `t`; `inf` gives the steady state."""
        times = numeric_array("t", t)
        return each_start(start).evaluate("free_probability", self._native.free_probability, times)

    def density(self, x: ArrayLike, t: ArrayLike, start: StartLike) -> Result:
        """The free particle's density at `x` and `t`, per unit volume, averaged over directions."""
        positions, times = numeric_array("x", x), numeric_array("t", t)
        return each_start(start).evaluate("density", self._native.density, times, positions)

    def green(self, x: ArrayLike, s: ArrayLike, start: StartLike) -> Result:
        """The Laplace transform of `density`, in time / volume, at real or complex `s`.

        With no binding it is the Robin Green's function.
        """
        positions = numeric_array("x", x)
        return evaluate_transform(each_start(start), "green", self._native.green, s, positions)
