"""The shaped reference on its way to the regulator, and the true error from it."""

import numpy as np

from deepo_ros.core.regulation.history import AFRESH
from deepo_ros.core.regulation.regulator import Regulator
from deepo_ros.core.regulation.transit import Transit
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.shaper import Shaper


class Guidance:
    """The regulator gets the reference as the clamp has drawn it. The supervisor needs the truth.

    At each sample, call `steer` before the regulator measures, and `measure` after.

    Attributes:
        error: the newest measurement less the reference, which no clamp has cut.
        transit: how much of it the reference's motion explains.
    """

    def __init__(self, shaper: Shaper, regulator: Regulator) -> None:
        """Put the regulator at the reference that was given, and measure its data from there."""
        self._shaper, self._regulator = shaper, regulator
        regulator.move(shaper.given)
        regulator.set_origin()
        self._shaped: tuple[Array | None, Array | None] = None, None
        self.error, self._has_moved = regulator.error, False
        self._place = regulator.place[: len(self.error)]
        self.transit = Transit(self._place)

    def steer(self, x: Array) -> None:
        """Give the regulator the reference for the sample x."""
        shaper, before = self._shaper, self._shaped
        shaper.advance(x, self._regulator.is_paused)
        self._shaped = rows, drawn = shaper.rows, shaper.drawn
        self._has_moved = rows is not before[0] or drawn is not before[1]
        if self._has_moved:
            self._regulator.move(rows[0] if drawn is None else rows[0] + drawn)

    def measure(self, missed: int | None) -> None:
        """Take the regulator's newest error. `missed` is as it has counted the lost samples."""
        error, drawn = self._regulator.error, self._shaper.drawn
        self.error = error if drawn is None else error + drawn
        if self._has_moved:
            self._place = self._regulator.place[: len(error)] - (0.0 if drawn is None else drawn)
        if missed == AFRESH:
            self.transit = Transit(self._place)
        self.transit.advance(self._place, self.error)

    def is_beyond(self, limit: Array | None) -> bool:
        """Tell whether the error is beyond a limit, by more than a move explains."""
        if limit is None:
            return False
        return max((np.abs(self.error) / limit).tolist()) > self.transit.widening(limit)
