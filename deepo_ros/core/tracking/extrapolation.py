"""Where a reference that comes one value at a time is heading.

A parabola through the last three values is exact for a smooth stream, and explodes on any other.
So it is used only for an entry that is seen to be smooth. One that is slow, jittery or a little
noisy gets a least-squares parabola through its recent updates, and the rest are held.
"""

from collections import deque
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.settings.values import Array

# An entry is smooth if its third differences are within this share of its first.
_SMOOTH = 0.03
# Updates further apart than this many samples are separate steps, not a stream.
_LONGEST_INTERVAL = 25
# The least-squares parabola takes this many updates or more, which span this many samples.
_FEWEST_UPDATES, _SPAN = 4, 20
# It is used if it misses them by less than this share of their spread.
_FITS = 0.12
# A parabola is followed for this many samples, and then held.
_REACH = 60


class Extrapolation:
    """Predicts `count` values of a stream, from the present one on."""

    def __init__(self, value: Array, count: int) -> None:
        ahead = np.minimum(np.arange(count), _REACH)
        self._powers = np.c_[np.ones(count), ahead, ahead**2 / 2]
        self._recent = np.tile(value, (5, 1))
        self._updates: deque[tuple[int, Array]] = deque(maxlen=_SPAN + 1)
        self._now = 0

    @property
    def is_still(self) -> bool:
        """Whether the stream has stopped, so that it is simply held."""
        return not self._updates

    def jump(self, value: Array) -> None:
        """Go on from a value that is no part of a motion."""
        self._recent = np.tile(value, (5, 1))
        self._updates.append((self._now + 1, value))

    def advance(self, value: Array, tolerance: Array) -> tuple[Array, NDArray[np.bool_]]:
        """Take this sample's value. Return the prediction, and which entries are smooth.

        A third difference within `tolerance` is too small to matter.
        """
        self._now += 1
        updated = bool((value != self._recent[-1]).any())
        self._recent = recent = np.concatenate((self._recent[1:], value[None]))
        if updated:
            self._updates.append((self._now, value))
        elif self._updates and self._now - self._updates[-1][0] >= _LONGEST_INTERVAL:
            self._updates.clear()
        first = recent[1:] - recent[:-1]
        second = first[1:] - first[:-1]
        allowed = tolerance + _SMOOTH * np.abs(first).max(axis=0)
        smooth = np.abs(second[1:] - second[:-1]).max(axis=0) <= allowed
        terms = np.array([value, (first[-1] + second[-1] / 2) * smooth, second[-1] * smooth])
        if not (updated and smooth.all()) and (fit := self._fit()):
            # Between the updates of a slow stream, an entry only seems smooth.
            fitted, fits = fit
            fits &= ~(smooth & updated)
            terms[:, fits], smooth = fitted[:, fits], smooth & ~fits
        return self._powers.dot(terms), smooth

    def _fit(self) -> tuple[Array, NDArray[np.bool_]] | None:
        """Return the value, slope and curvature now, and where they fit; None if none can."""
        ages = [self._now - time for time, _ in self._updates]
        if len(ages) < _FEWEST_UPDATES:
            return None
        # The next update is overdue, so the stream has stopped.
        if ages[-1] > 1 + 1.5 * max(ages[-k - 1] - ages[-k] for k in range(1, _FEWEST_UPDATES)):
            return None
        count = max(sum(age - ages[-1] <= _SPAN for age in ages), _FEWEST_UPDATES + 1)
        values = np.array([value for _, value in self._updates][-count:])
        solve, miss = _least_squares(tuple(ages[-count:]))
        moves = values - values.mean(axis=0)
        missed, spread = (np.square(each).sum(axis=0) for each in (miss.dot(moves), moves))
        return solve.dot(values), missed < _FITS**2 * spread


@lru_cache(maxsize=64)
def _least_squares(ages: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the matrices that take values of these ages to a parabola, and to its residuals."""
    times = -np.array(ages, dtype=float)
    basis = np.c_[np.ones(len(ages)), times, times**2 / 2]
    solve = np.linalg.solve(basis.T.dot(basis), basis.T)
    return solve, np.eye(len(ages)) - basis.dot(solve)
