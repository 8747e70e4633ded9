"""What a robot keeps under `safe_command: hold`, so that control resumes without a bump."""

from dataclasses import dataclass

import numpy as np

from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

_SETTLING_TIME = 0.5
# A sag changes with the pose, but by less than this share of the move.
_STEEPEST_SAG = 0.25
# An error this many times what Q accepts, beyond the sag, is a fault and no load.
_FAULT = 5.0


class SagMeter:
    """Finds the error with which the robot rests under its load.

    An error that came of a move that the robot did not make, as when it is jammed, is no sag.
    """

    def __init__(self) -> None:
        self._reference: list[float] = []
        self._rested = 0.0
        # Each is a reference and the error there: of the present rest, and of the last sound one.
        self._present: tuple[Array, Array] | None = None
        self._sound: tuple[Array, Array] | None = None

    def watch(self, reference: Array, error: Array, elapsed: float) -> None:
        """Take a sample, which came `elapsed` seconds after the last."""
        if (values := reference.tolist()) != self._reference:
            self._reference, self._rested = values, 0.0
            self._sound, self._present = self._latest(), None
            return
        self._rested += elapsed
        if self._rested >= _SETTLING_TIME:
            self._present = reference, error

    def sag(self) -> Array | None:
        """Return the error at rest, if the robot has rested."""
        latest = self._latest()
        return latest and latest[1]

    def _latest(self) -> tuple[Array, Array] | None:
        if not (self._present and self._sound):
            return self._present or self._sound
        (reference, error), (old_reference, old_error) = self._present, self._sound
        growth, move = np.abs(error) - np.abs(old_error), np.abs(reference - old_reference)
        return self._present if growth.max() <= _STEEPEST_SAG * move.max() else self._sound


@dataclass(frozen=True)
class Hold:
    """A command that was left with the robot at a deactivation.

    Attributes:
        load: how far it was from the user's steady command, at the state of that time.
        sag: the error that the robot had at rest. A captured reference allows for it, or the robot
            would sink by that much at each activation.
    """

    command: Array
    load: Array
    sag: Array

    @classmethod
    def of(
        cls, command: Array, steady: Array, error: Array, sag: Array | None, settings: Settings
    ) -> "Hold":
        """Describe the hold of `command`, after a last sample with this error."""
        sag = np.zeros(len(error)) if sag is None else sag
        is_fault = ((np.abs(error) - np.abs(sag)) * np.sqrt(settings.Q.diagonal()) > _FAULT).any()
        return cls(command, (command - steady) * (not is_fault), sag)

    def applied(self, steady: Array, settings: Settings) -> Array:
        """Return the command that the robot most likely has, given the `steady` one where it is.

        Another controller may have moved it, and then only the load is as it was.
        """
        reach = np.abs(self.load) + settings.R.diagonal() ** -0.5
        return np.where(np.abs(self.command - steady) <= reach, self.command, steady + self.load)
