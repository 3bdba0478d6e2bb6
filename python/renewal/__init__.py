"""When a diffusing particle that sticks, lets go and sticks again is absorbed, and where it is."""

from renewal import plot, shapes
from renewal._accuracy import AccuracyWarning, FitWarning
from renewal._adsorption import Adsorption, Reactivity, Threshold
from renewal._binding import Binding, Rates, Scheme, Wait
from renewal._core import instruction_set
from renewal._custom_law import Custom
from renewal._fit import Fit, fit
from renewal._geometry import Ball, BallTrap, Geometry, Interval, LineTrap, Shell
from renewal._law import Law
from renewal._laws import Exponential, Fixed, Gamma, Levy, MittagLeffler
from renewal._mesh import Mesh
from renewal._mixture import Mixture
from renewal._model import Model
from renewal._motion import Diffusion, Motion, Resetting, RunAndTumble, Subdiffusion
from renewal._neumann_series import NeumannSeries
from renewal._passage_time import PassageTime, Tail
from renewal._spectrum import Spectrum
from renewal._tally import Tally
from renewal._trajectory import Event, Trajectory
from renewal._walkers import State, Walkers

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Adsorption",
    "Ball",
    "BallTrap",
    "Binding",
    "Custom",
    "Diffusion",
    "Event",
    "Exponential",
    "Fit",
    "FitWarning",
    "Fixed",
    "Gamma",
    "Geometry",
    "Interval",
    "Law",
    "Levy",
    "LineTrap",
    "Mesh",
    "MittagLeffler",
    "Mixture",
    "Model",
    "Motion",
    "NeumannSeries",
    "PassageTime",
    "Rates",
    "Reactivity",
    "Resetting",
    "RunAndTumble",
    "Scheme",
    "Shell",
    "Spectrum",
    "State",
    "Subdiffusion",
    "Tail",
    "Tally",
    "Threshold",
    "Trajectory",
    "Wait",
    "Walkers",
    "fit",
    "instruction_set",
    "plot",
    "shapes",
]

# Pickles name a class by its module, so private modules stay free to move.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
