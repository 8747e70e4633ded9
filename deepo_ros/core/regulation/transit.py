"""The part of an error that a move of the reference explains, and that is no fault of the law."""

import numpy as np

from deepo_ros.core.regulation.clip import between
from deepo_ros.core.settings.values import Array

# Any law may lag a moving reference by this many samples.
_LAG = 5.0
# The motion that a step or a lag causes outlasts it, so each fades by this factor a sample at most.
_FADING = 0.98
# That motion may be this many times as large, each signal measured by its own bound.
OVERSHOOT = 2.0
# What is left is dropped when it is this share of what it was.
_NEGLIGIBLE = 1e-3


def step_in(change: Array, before: Array, other: Array) -> Array:
    """Return the part of a change that is a step, given two of the changes next to it."""
    smooth = between(change, before, other)
    step = change - smooth
    return step * (np.abs(step) > np.abs(smooth))


class Transit:
    """Follows one reference, and the error from it.

    Attributes:
        has_moved: the reference moved at the last sample.
        step: the step that the reference has just made; None if it made none.
        pending: the error that steps have left so far; None if there is none.
    """

    pending: Array | None
    _lag: Array
    # All that the motion explains, and the most that it has since it began.
    _owed: Array
    _most: Array

    def __init__(self, reference: Array) -> None:
        self._reference, self._zero = reference, np.zeros(len(reference))
        self._changes = self._zero, self._zero
        self.step: Array | None = None
        self._rest()

    def inherit(self, error: Array) -> None:
        """Take this error as if a step had left it."""
        self.pending, self._owed = error, OVERSHOOT * np.abs(error)

    def advance(self, reference: Array, error: Array) -> None:
        """Take the next sample."""
        self.step = None
        if self._owed is self._zero and reference.tolist() == self._reference.tolist():
            return
        change, self._reference = reference - self._reference, reference
        step = step_in(change, *self._changes)
        self._changes = change, self._changes[0]
        self._lag = np.maximum(_FADING * self._lag, _LAG * np.abs(change - step))
        self.has_moved = bool(change.any())
        if step.any():
            self.step = step
        if self.step is not None or self.pending is not None:
            pending = -step if self.pending is None else self.pending - step
            left = between(error, pending, 0)
            faded = _FADING * pending * (step == 0)
            self.pending = np.where(np.abs(left) > np.abs(faded), left, faded)
        self._owed = (
            self._lag if self.pending is None else self._lag + OVERSHOOT * abs(self.pending)
        )
        self._most = np.maximum(self._most, self._owed)
        if (self._owed <= _NEGLIGIBLE * self._most).all():
            self._rest()

    def widening(self, bound: Array) -> float:
        """Return the factor by which these bounds on the errors are to be widened."""
        return 1.0 if self._owed is self._zero else 1 + max((self._owed / bound).tolist())

    def _rest(self) -> None:
        self.has_moved, self.pending = False, None
        self._lag = self._owed = self._most = self._zero
