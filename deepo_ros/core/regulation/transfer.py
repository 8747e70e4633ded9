"""The part of a bumpless transfer that fades: the step that a switch of gain would make."""

import math

import numpy as np

from deepo_ros.core.settings.values import Array

# A step shrinks by this at each sample, and is dropped when it has shrunk for this many.
_DECAY, _DECAY_SAMPLES = 0.8, 160
# A step of this many times the command's scale is large. It is ramped in by this many at each
# sample, or faster if it would take more than the longest ramp.
_LARGE, _RATE, _LONGEST_RAMP = 3.0, 0.2, 200


class Transfer:
    """An offset that is added to the command, and goes to 0.

    A stiff gain that takes over from a soft one inherits errors far larger than it would allow.
    Answered at once, they drive a robot into its limits or out of its linear range. An offset that
    is ramped out moves the new loop's equilibrium slowly instead, and cannot make it unstable.
    """

    def __init__(self, inputs: int) -> None:
        self.offset = np.zeros(inputs)
        self._left, self._ramping = 0, False

    @property
    def is_active(self) -> bool:
        return self._left > 0

    def start(self, offset: Array, scale: Array | None, always: bool) -> None:
        """Cancel a step by `offset`.

        A large one is ramped in, if there is a `scale` to measure it by. Any other is faded
        in quickly if `always`, and otherwise let through.
        """
        size = 0.0 if scale is None else float(np.abs(offset / scale).max())
        self._ramping = size > _LARGE or (size > 0 and self._ramping and self.is_active)
        if self._ramping:
            self.offset, self._left = offset, math.ceil(min(size / _RATE, _LONGEST_RAMP))
        elif always:
            self.offset, self._left = offset, _DECAY_SAMPLES
        else:
            self.offset, self._left = np.zeros(len(offset)), 0

    def advance(self) -> Array:
        """Return the offset for this sample, and move on. Call it only while `is_active`."""
        offset, self._left = self.offset, self._left - 1
        kept = self._left / (self._left + 1) if self._ramping or not self._left else _DECAY
        self.offset = kept * offset
        return offset
