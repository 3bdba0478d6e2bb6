"""The distributions from many starts on a mesh, whose moments come from one computation."""

import numpy as np

from renewal import _core
from renewal._accuracy import warn_of_misses
from renewal._arguments import Array, Result, whole
from renewal._passage_time import Origin, PassageTime
from renewal._starts import Each


class PassageTimeMap(PassageTime):
    """A `PassageTime` for each of an array of points."""

    def __init__(
        self,
        natives: Each[_core.PassageTime],
        origin: Origin,
        model: _core.Model,
        points: Array,
    ) -> None:
        super().__init__(natives, origin)
        self._model = model
        self._points = points

    def moment(self, n: int) -> Result:
        accuracy, order = _core.Accuracy(), whole("moment order n", n, 0, 100)
        moments = self._model.absorption_moments(order, self._points, accuracy)
        warn_of_misses(accuracy, "moment")
        return moments.reshape(self._natives.shape)

    def mean(self) -> Result:
        return self.moment(1)

    def var(self) -> Result:
        mean, square = self.moment(1), self.moment(2)
        variance = square - np.where(np.isinf(square), 0, mean) ** 2
        # Where this cancels, the start's own distribution knows by how much.
        accuracy = _core.Accuracy()
        for i in np.flatnonzero(variance < 1e-3 * square).tolist():
            variance.flat[i] = self._natives.items[i].var(accuracy)
        warn_of_misses(accuracy, "var")
        return variance

    def std(self) -> Result:
        return np.sqrt(self.var())

    def cv(self) -> Result:
        spread, mean = self.std(), self.mean()
        return spread / np.where(np.isinf(spread) | (mean == 0), 1, mean)
