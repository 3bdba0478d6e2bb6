"""How the particle moves."""

from renewal import _core
from renewal._arguments import real
from renewal._value import Value


class Motion(Value[_core.Motion]):
    """How the particle moves while it is free."""


class Diffusion(Motion):
    """Brownian motion, with a `diffusivity` in length² / time."""

    diffusivity: float

    def __init__(self, diffusivity: float) -> None:
        diffusivity = real("diffusivity", diffusivity)
        self._define(_core.Motion.diffusion(diffusivity), diffusivity=diffusivity)
