"""Where a reference that comes one value at a time is heading.

A parabola through the last three values is exact for a smooth stream, and explodes on any other.
So it is used only for an entry that is seen to be smooth. Any other is predicted by a bank of
fading-memory filters, each weighted by how well it has lately predicted that entry.
"""

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.settings.values import Array

# An entry is smooth if its third differences are within this share of its first.
_SMOOTH = 0.03
# Updates further apart than this many samples are separate steps, not a stream.
_LONGEST_INTERVAL = 25
# So is an update that misses its prediction by this many times what the recent ones did, and
# by this many samples of the stream's own motion.
_STEP, _STEP_SAMPLES = 8.0, 12.0
# A slow stream may mean the path through its updates, or the values that it holds between them. The
# prediction leans towards those by this fraction of the interval.
_BEHIND = 0.15
# A parabola is followed for this many samples, and then held.
_REACH = 60
# Braking eases off fully if, at its present rate, it would lose this fraction before the turn.
_EASING = 0.25
# A filter is scored by its error this many samples ahead, over about this many updates. Its weight
# falls with this power of the score.
_HORIZON, _MEMORY, _SHARPNESS = 5, 12, 3


def _bank() -> Array:
    """Return the alpha, beta and gamma gains of critically damped filters of order 0, 1 and 2."""
    return np.array(
        [[1 - fade, 0, 0] for fade in (0, 0.8)]
        + [[1 - fade**2, (1 - fade) ** 2, 0] for fade in (0, 0.5, 0.75, 0.88)]
        + [
            [1 - fade**3, 1.5 * (1 - fade**2) * (1 - fade), (1 - fade) ** 3]
            for fade in (0, 0.3, 0.55, 0.72, 0.84, 0.91)
        ]
    ).T[:, :, None]


_GAINS = _bank()


class Extrapolation:
    """Predicts `count` values of a stream, from the present one on."""

    def __init__(self, value: Array, count: int) -> None:
        self._ahead = np.arange(count, dtype=float)[:, None]
        self._recent, self._bank = np.tile(value, (5, 1)), _Bank(value)
        self._smooth = np.ones(len(value), dtype=bool)

    @property
    def is_still(self) -> bool:
        """Whether the stream has stopped, so that it is simply held."""
        return bool(self._bank.age.min() > _LONGEST_INTERVAL)

    def advance(self, known: Array, tolerance: Array) -> tuple[Array, NDArray[np.bool_]]:
        """Take this sample's value and any that are `known` to follow, as rows.

        Return the prediction, and the entries for which it is no guess: those that are smooth, or
        have just stepped. A third difference within `tolerance` is too small to matter.
        """
        value, bank, count = known[0], self._bank, len(known)
        bank.advance(value, value - self._recent[-1], tolerance)
        newest = np.concatenate((self._recent, known))[-5:]
        self._recent = np.concatenate((self._recent[1:], value[None]))
        first = newest[1:] - newest[:-1]
        second = first[1:] - first[:-1]
        third = second[1:] - second[:-1]
        allowed = tolerance + _SMOOTH * np.abs(first).max(axis=0)
        # Between the updates of a slow stream, an entry only seems smooth.
        smooth = (np.abs(third).max(axis=0) <= allowed) & bank.is_regular
        terms = np.array([known[-1], first[-1] + second[-1] / 2, second[-1]])
        if not smooth.all():
            estimate = bank.estimate()
            estimate[0] = estimate[0] if count == 1 else known[-1]
            terms = np.where(smooth, terms, estimate)
        start, slope, curve = terms
        k = np.minimum(self._ahead[: len(self._ahead) - count + 1], _reach(terms, third, smooth))
        ahead = start + k * (slope + k * (curve / 2))
        is_sure, self._smooth = smooth & self._smooth | (bank.step != 0) & (bank.age == 0), smooth
        return np.concatenate((known[:-1], ahead)), is_sure


def _reach(terms: Array, third: Array, smooth: NDArray[np.bool_]) -> Array | float:
    """Return the samples for which to follow each parabola, given the last third differences.

    A stick that eases off would seem to turn back, and a slow robot would start the wrong way. So
    an entry is held at its turning point, unless it is smooth and its braking does not ease.
    """
    slope, curve = terms[1:]
    turns = (slope * curve < 0) & (np.abs(slope) < _REACH * np.abs(curve))
    if not turns.any():
        return _REACH
    curve = np.where(turns, curve, 1.0)
    vertex = -slope / curve
    easing = (-third / curve).min(axis=0) * vertex / _EASING
    held = np.where(smooth, np.minimum(np.maximum(easing, 0.0), 1.0), 1.0)
    return _REACH + turns * held * (vertex - _REACH)


class _Bank:
    """Each filter's value, slope and curvature of each entry, that entry's `age`, and the `step`
    that its last update was, or else 0.
    """

    def __init__(self, value: Array) -> None:
        filters, n = _GAINS.shape[1], len(value)
        self._state = np.zeros((3, filters, n))
        self._state[0] = value
        self._drift, self._score = np.zeros((2, filters, n))
        self._weights = np.tile(np.eye(filters, 1), n)
        self.age, self._interval = np.full(n, _LONGEST_INTERVAL + 1), np.ones(n)
        self.step, self._speed = np.zeros((2, n))
        self._miss, self._stopped = np.zeros(n), np.ones(n, dtype=bool)

    @property
    def is_regular(self) -> NDArray[np.bool_]:
        """Which entries change at every sample, or not at all."""
        return (self._interval < 1.5) & (self.age == 0) | self._stopped

    def estimate(self) -> Array:
        """Return the value, the slope and the curvature, a little behind a slow stream's course."""
        estimate = (self._state * self._weights).sum(axis=1)
        estimate[0] -= _BEHIND * (self._interval - 1) * estimate[1]
        return estimate

    def advance(self, value: Array, change: Array, tolerance: Array) -> None:
        state, updated = self._state, change != 0
        state[0] += state[1] + state[2] / 2
        state[1] += state[2]
        self.age = self.age + 1
        if updated.any():
            self._update(value, updated, tolerance + _STEP_SAMPLES * self._speed)
            self._speed = np.where(
                updated, np.abs(change) / self._interval * (self.step == 0), self._speed
            )
        # An update is overdue, so the stream has stopped.
        self._stopped = stopped = self.age > np.minimum(1 + 1.5 * self._interval, _LONGEST_INTERVAL)
        if stopped.any():
            state[0][:, stopped], state[1:, :, stopped] = value[stopped], 0.0
            self._miss *= self.age <= _LONGEST_INTERVAL
            self._speed *= self.age <= _LONGEST_INTERVAL

    def _update(self, value: Array, updated: NDArray[np.bool_], tolerance: Array) -> None:
        errors = (value - self._state[0]) * updated
        missed = (errors * self._weights).sum(axis=0)
        # A stream goes on as it began. What undoes a step is another.
        step = (np.abs(missed) > _STEP * self._miss + tolerance) | (
            missed * self.step < -(self.step**2) / 2
        )
        self.step = np.where(updated, missed * step, self.step)
        self._miss = np.where(updated, np.maximum(np.abs(missed), 0.8 * self._miss), self._miss)
        self._state[0] += missed * step
        learns = updated & ~step
        errors *= learns
        follows = updated & (self.age <= _LONGEST_INTERVAL)
        usual = np.maximum(self.age, (self.age + 3 * self._interval) / 4)
        self._interval = interval = np.where(follows, usual, self._interval)
        self.age = self.age * ~updated
        self._state += _GAINS * errors / interval ** np.arange(3)[:, None, None]
        # The error at the horizon is a sum of the errors on the way, each passed on by the gains.
        k = _HORIZON / interval
        passed_on = 1 + _GAINS[0] * k + _GAINS[1] * k**2 / 2 + _GAINS[2] * k**3 / 6
        self._drift += learns * (errors - self._drift) / (1 + k / 4)
        self._score += learns * ((passed_on * self._drift) ** 2 - self._score) / _MEMORY
        floored = self._score + 1e-200
        weights = (floored.min(axis=0) / floored) ** _SHARPNESS
        self._weights = np.where(learns, weights / weights.sum(axis=0), self._weights)
