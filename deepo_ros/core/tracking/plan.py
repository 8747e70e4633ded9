"""A smooth plan of the reference's future, from a reference as it really comes.

The plan follows a smooth reference with no lag. Any sudden change, such as a step, noise or a
stream that stops, becomes an offset from the reference that dies away, so that nothing kicks.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.extrapolation import Extrapolation

ROWS = 100
"""The samples in a plan, from the present one on."""

# An offset dies away through three equal lags of this many samples, times a factor in this range.
_LAG, _QUICKEST, _SLOWEST = 4.0, 0.5, 16.0
# The quickest is for an offset that takes less than this share of its room, such as noise.
_SMALL = 0.1
# A preview with fewer rows is too short to smooth, so only its first row is used.
_SHORT_PREVIEW = 8
# A preview with fewer rows is extrapolated beyond its end. A longer one is held there.
_LONG_PREVIEW = 60
# An entry of a preview is rough if a second difference is this share of its largest first one.
_ROUGH = 0.5
# A rough preview is smoothed over this many of the samples that have passed, too.
_PAST = 48


class Response(NamedTuple):
    """How strongly the command answers each entry of the reference.

    Attributes:
        tolerance: a third difference this small does not show in the command.
        demand: times the sizes of a step, the shares that it takes of the room that the errors and
            the commands have.
    """

    tolerance: Array
    demand: Array


class Planner:
    """`plan` has ROWS values of the smoothed reference. It is replaced, never written to."""

    def __init__(self, reference: Array) -> None:
        self.plan = self._target = np.tile(reference, (ROWS, 1))
        self._past = np.tile(reference, (_PAST, 1))
        self._stream = Extrapolation(reference, ROWS)
        self._smooth = np.ones(len(reference), dtype=bool)
        self._slowness, self._is_still = _QUICKEST, True

    @property
    def last(self) -> Array:
        """The reference at the last sample, as it came."""
        return self._past[-1]

    def jump(self, rows: Array) -> Array | None:
        """Take a step from rest with no smoothing, and return it; None if this is no such step."""
        step = rows[0] - self.last
        if not (self._is_still and len(rows) == 1 and step.any()):
            return None
        self.plan = self._target = self.plan + step
        self._past, self._is_still = self._past + step, False
        self._stream.jump(rows[0])
        return step

    def advance(self, rows: Array, response: Response) -> Array:
        """Take the reference for this sample and any that follow, and return the plan."""
        rows = rows[: ROWS if len(rows) >= _SHORT_PREVIEW else 1]
        if self._is_still and len(rows) == 1 and (rows[0] == self._past[-1]).all():
            return self.plan
        target, trusted = self._targeted(rows, response)
        # The plan keeps its next three samples, and so its value, its slope and its curvature.
        offset = self.plan[1:4] - np.where(trusted, self._target[1:4], target[:3])
        size = np.abs(offset).max(axis=0)
        if (size <= 1e-12 * (1 + np.abs(target[0]))).all():
            self.plan, self._slowness = target, _QUICKEST
        else:
            demand = float(response.demand.dot(size).max())
            slowness = _slowness(demand)
            self._slowness = max(self._slowness, slowness) if demand > _SMALL else _QUICKEST
            self.plan = target + _decay(self._slowness).dot(offset)
        self._target, self._past = target, np.concatenate((self._past[1:], rows[:1]))
        self._is_still = self.plan is target and len(rows) == 1 and self._stream.is_still
        return self.plan

    def _targeted(self, rows: Array, response: Response) -> tuple[Array, NDArray[np.bool_]]:
        """Return where the reference is heading, and the entries whose news may pass at once."""
        count, was_smooth = len(rows), self._smooth
        if count < _LONG_PREVIEW:
            ahead, self._smooth = self._stream.advance(rows[-1], response.tolerance)
            target = np.concatenate((rows[:-1], ahead[: ROWS - count + 1]))
        else:
            target = np.concatenate((rows, np.repeat(rows[-1:], ROWS - count, axis=0)))
        if count == 1:
            return target, self._smooth & was_smooth
        known = np.concatenate((self._past, rows))
        first = known[1:] - known[:-1]
        largest, bend = np.abs(first).max(axis=0), np.abs(first[1:] - first[:-1]).max(axis=0)
        rough = bend > _ROUGH * largest + response.tolerance
        if rough.any():
            width = _LAG * _slowness(float(response.demand.dot(bend * rough).max()))
            blurred = _blur(min(width, _PAST / 3)).dot(np.concatenate((self._past, target)))
            target = np.where(rough, blurred, target)
        return target, np.zeros(len(rough), dtype=bool)


def smoothed_step() -> Array:
    """Return the plan's path, from 0 to 1, after a small step."""
    return 1 - _decay(1.0).sum(axis=1)


def _slowness(demand: float) -> float:
    """Return how much slower a step must be taken. Its acceleration falls with the square."""
    return min(math.sqrt(2) ** math.ceil(math.log2(max(min(demand, 1e9), 1.0))), _SLOWEST)


@lru_cache(maxsize=16)
def _decay(slowness: float) -> Array:
    """Return the matrix that takes the first three samples of an offset to all of them."""
    k = np.arange(ROWS)
    modes = np.exp(-k / (_LAG * slowness))[:, None] * np.vander(k, 3)
    return modes.dot(np.linalg.inv(modes[:3]))


@lru_cache(maxsize=16)
def _blur(width: float) -> Array:
    """Return a Gaussian filter, with no lag, from the past and the plan to the plan."""
    apart = np.arange(ROWS)[:, None] - np.arange(-_PAST, ROWS)
    weights = np.exp(-0.5 * (apart / width) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)
