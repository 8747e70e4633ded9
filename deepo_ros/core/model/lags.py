"""Rows of regressors from a stream of samples that may have gaps."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.values import Array

# More lost samples than this are not filled in: the history starts afresh.
_MOST_FILLED = 4
# A measurement stands still if this many samples of it are the same.
_STANDING = 10


class LagBuffer:
    """Makes rows [1 if centred, z less integrators, u, next error] with the history of `layout`.

    A sample is [the command just applied, the error that followed], so it is the end of a row.

    Attributes:
        row: the newest row, which is replaced and never written to.
        depth: the samples since the history started afresh. Older lags only repeat the first.
        unbroken: the true periods since the last sample that was lost, late or replaced.
    """

    def __init__(self, layout: AugmentedState, centred: bool, angles: Sequence[int]) -> None:
        self.layout = layout = layout.without_integrators()
        self.centred = centred
        self._first, self._angles = int(centred), list(angles)
        width = layout.n + layout.m
        self._shift = np.r_[: self._first, self._first + layout.shift, -width:0]
        self.restart(np.zeros(width))
        self._started = False

    def restart(self, sample: Array) -> None:
        """Start afresh, as if the plant had always been at this sample."""
        command, error = sample[: self.layout.m], sample[self.layout.m :]
        self.row = np.concatenate(
            (np.ones(self._first), self.layout.spread(error, command), sample)
        )
        self.depth = self.unbroken = 0
        self._started = True

    def standing(self) -> int:
        """Count the measurements that have lately not changed at all."""
        n = self.layout.n
        past = self.row[self._first : self._first + self.layout.errors].reshape(-1, n)
        return int((np.abs(past[:_STANDING] - past[0]) < 1e-12).all(axis=0).sum())

    def after(self, row: Array, sample: Array) -> Array:
        """Return the row that follows `row` and ends with `sample`."""
        result = row[self._shift]
        result[-len(sample) :] = sample
        if self._angles:
            n = self.layout.n
            past = result[self._first : self._first + self.layout.errors].reshape(-1, n)
            turn_history(past, result[-n:], self._angles)
        return result

    def advance(self, sample: Array) -> None:
        """Take the sample that comes one period after the last."""
        if not self._started:
            self.restart(sample)
            return
        self.row = self.after(self.row, sample)
        self.depth += 1
        self.unbroken += 1

    def bridge(self, sample: Array, missed: int, predict: Callable[[Array], Array | None]) -> None:
        """Take a sample that comes at another time, after `missed` lost ones.

        Those are filled in by `predict`, from their rows, or else on a straight line.
        """
        if not self._started or missed > _MOST_FILLED:
            self.restart(sample)
            return
        n = self.layout.n
        for left in range(missed + 1, 1, -1):
            row = self.after(self.row, sample)
            last, guess = row[self._first : self._first + n], predict(row)
            row[-n:] = last + (row[-n:] - last) / left if guess is None else guess
            self.row = row
        self.replace(self.after(self.row, sample))
        self.depth += missed + 1

    def replace(self, row: Array) -> None:
        """Take another newest row, whose past is partly made up."""
        self.row, self.unbroken = row, 0

    def rows_of(self, errors: Array, commands: Array, depths: range) -> Array:
        """Return the rows of one unbroken run that end at these indices, as `advance` would."""
        signal, lag = self.layout.regressors
        values = np.hstack([errors[: len(commands)], commands])
        ends = np.arange(depths.start, depths.stop)
        past = values[np.maximum(ends[:, None] - 1 - lag, 0), signal]
        return np.hstack([np.ones((len(ends), self._first)), past, errors[ends]])


def turn_history(past: Array, error: Array, angles: list[int]) -> None:
    """Turn the angles of past errors, newest row first, to the side of ±pi that `error` is on."""
    turns = np.rint((error[angles] - past[0, angles]) / math.tau)
    if turns.any():
        past[:, angles] += math.tau * turns
