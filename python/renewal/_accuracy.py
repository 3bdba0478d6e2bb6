"""The warning that comes with a result outside the accuracy contract."""

import sys
import warnings
from types import FrameType

from renewal import _core


class AccuracyWarning(UserWarning):
    """Some values miss the promised accuracy. The message says where, and by how much."""


def warn_of_misses(accuracy: _core.Accuracy, question: str) -> None:
    """Warn, at the line that called into the package, if `accuracy` recorded any miss."""
    if not accuracy.misses:
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(f"{question}: {accuracy.message()}", AccuracyWarning, stacklevel=level)
