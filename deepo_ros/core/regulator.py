"""From a measurement to a command: errors, history, integrators and limits. Nothing is learnt."""

import math
import sys

import numpy as np

from deepo_ros.core.errors import SampleError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.lags import turn_history
from deepo_ros.core.safety.transfer import Transfer
from deepo_ros.core.safety.windup import StallDetector
from deepo_ros.core.settings.samples import is_usable
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

# The steady command and errors are means over about this many samples.
_STEADY_SAMPLES = 50
_BRIEF = 50


class Regulator:
    """Computes u = trim + K z + probing within the limits, and keeps the past that z holds.

    z has the longest history that a gain may have. It is measured from the present reference and
    trim, all of it, so a new reference moves the whole history at once and looks like no motion.
    Data is measured from `origin`, the operating point [reference, trim] at which it began, so it
    describes one plant wherever the reference goes.

    Attributes:
        z: the augmented state.
        sample: [the last command less the trim, the error that followed].
    """

    # The samples lost just before the coming one; None if it comes on time.
    _missed: int | None

    def __init__(self, layout: AugmentedState, settings: Settings) -> None:
        self._layout = layout
        self._settings = settings
        self._angles = list(settings.angle_states or ())
        self._integrated = list(layout.integrators)
        self.z = np.zeros(layout.columns)
        self.sample = np.zeros(layout.m + layout.n)
        self._gain: Array | None = None
        self._K = np.zeros((layout.m, layout.columns))
        self._stall = StallDetector(layout.m, len(layout.integrators))
        self.pause(settings.command_trim)
        self.set_origin(self._operating_point(settings))

    @property
    def error(self) -> Array:
        """The newest measurement less the reference."""
        return self.z[: self._layout.n]

    def configure(self, settings: Settings) -> Array:
        """Take new limits, reference and trim. Return what that takes from the signals of z."""
        layout = self._layout
        move = self._between(self._operating_point(self._settings), settings)
        spread = layout.spread(move[: layout.n], move[layout.n :])
        self.z[: layout.signals] -= spread
        self._steady[: layout.m] -= move[layout.n :]
        self._settings = settings
        self._place(self._moved + move)
        return spread

    @property
    def origin(self) -> Array:
        """The [reference, trim] from which transitions are measured."""
        return self._operating_point(self._settings) - self._moved

    def set_origin(self, origin: Array | None = None) -> None:
        """Measure transitions from `origin`, by default the present operating point."""
        here = self._operating_point(self._settings)
        self._place(self._between(here if origin is None else origin, self._settings))

    def skip(self, missed: int) -> None:
        """The coming sample is not one period after the last; `missed` were lost between."""
        self._missed = max(self._missed or 0, missed)

    def lose_sample(self) -> None:
        """This period's sample was unusable."""
        self.skip((self._missed or 0) + 1)

    def pause(self, applied: Array) -> None:
        """The plant has been under `applied` for an unknown time. The integrators start from 0."""
        layout = self._layout
        self._command, self._started, self._missed = applied, False, None
        self.z[layout.signals :] = 0
        self._integrating = np.zeros(len(layout.integrators), dtype=bool)
        self._held, self._transfer = np.zeros(layout.m), Transfer(layout.m)
        self._steady = np.zeros(layout.m + layout.n)
        self._gain, self._since_switch = None, 0
        self._before_fallback: tuple[Array, Array, Array] | None = None
        self._stall.restart()

    def measure(self, x: Array) -> tuple[Array, int | None]:
        """Take the next state.

        Returns `sample` as measured from the origin, and the number of samples that were lost
        before it: None if it came on time, and a very large one after a pause.
        """
        layout, s = self._layout, self._settings
        error = x - s.reference
        command = self._command - s.command_trim
        if self._angles:
            error[self._angles] = _wrapped(error[self._angles])
            turn_history(self.z[: layout.errors].reshape(-1, layout.n), error, self._angles)
        self.sample = sample = np.concatenate((command, error))
        missed, self._missed = self._missed, None
        if not self._started:
            self.z[: layout.signals] = layout.spread(error, command)
            self._started, missed = True, sys.maxsize
        else:
            if self._integrated:
                self.z[layout.signals :] += self.z[self._integrated] * self._integrating
                self._steady += (sample - self._steady) / _STEADY_SAMPLES
            if missed:
                self._fill_in(command, error, missed)
            self.z = np.concatenate((self.z, sample))[layout.shift]
        return sample if self._offset is None else sample + self._offset, missed

    def correct(self, lag: int, change: Array) -> None:
        """Add to the error that was measured `lag` samples ago."""
        n = self._layout.n
        self.z[lag * n : (lag + 1) * n] += change

    def command(
        self, gain: Array, probing: Array | float, added: Array, fallback: bool, calm: bool
    ) -> Array:
        """Return the command for the state last measured. `gain` may have any history.

        If it is new, `calm` says that the last gain was working, so there is no hurry.
        """
        if gain is not self._gain:
            self._switch(gain, fallback, calm)
        self._since_switch += 1
        K, s = self._K, self._settings
        feedback = K.dot(self.z) + s.command_trim + added
        if self._integrated:
            feedback += self._held
        if self._transfer.is_active:
            feedback += self._transfer.advance()
        u, self.unprobed = self._limited(feedback + probing), self._limited(feedback)
        if not is_usable(u):
            self.pause(s.command_trim)
            raise SampleError("the command for this state overflows: the loop has diverged")
        if self._integrated:
            # Anti-windup: an integrator rests while it would push further into a limit, has no
            # gain, or is seen to have no effect.
            errors, integral = self.z[self._integrated], K[:, self._layout.signals :]
            push = (feedback - self._limited(feedback)).dot(integral) * errors
            self._stall.watch(u, errors, s.probing_std)
            self._integrating = (push <= 0) & integral.any(axis=0) & self._stall.moving
        self._command = u
        return u.copy()

    def from_origin(self, states: Array, commands: Array) -> tuple[Array, Array]:
        """Return the errors and commands of one unbroken run, as `measure` would give them."""
        n, origin = self._layout.n, self.origin
        errors, commands = states - origin[:n], commands - origin[n:]
        if self._angles:
            errors[:, self._angles] = np.unwrap(_wrapped(errors[:, self._angles]), axis=0)
        return errors, commands

    def _switch(self, gain: Array, fallback: bool, calm: bool) -> None:
        """Change the gain. With integrators, or a large step in calm, the transfer is bumpless."""
        new, transfer = self._layout.widened(gain), self._transfer
        if self._gain is not None:
            before = self._K.dot(self.z) + self._held + transfer.offset
            if self._integrated:
                self._keep_steady_command(new, fallback)
            scale = self._settings.probing_std if calm and not fallback else None
            transfer.start(before - new.dot(self.z) - self._held, scale, bool(self._integrated))
        self._gain, self._K, self._since_switch = gain, new, 0

    def _keep_steady_command(self, new: Array, fallback: bool) -> None:
        """Set the integrators so that a new gain gives the same steady command as the old.

        What it has no integrator for is held as a constant.
        """
        layout, old, part = self._layout, self._K, slice(self._layout.signals, None)
        # What a brief fallback integrated came from a push, and a slow gain would keep it long.
        if self._before_fallback and self._since_switch < _BRIEF:
            old, self.z[part], self._held = self._before_fallback
        self._before_fallback = (old, self.z[part].copy(), self._held) if fallback else None
        errors = self._steady[layout.m :].copy()
        errors[self._integrated] = 0.0
        steady = np.r_[layout.spread(errors, self._steady[: layout.m]), self.z[part]]
        missing = (old - new).dot(steady) + self._held
        change = np.linalg.lstsq(new[:, part], missing, rcond=1e-9)[0]
        self.z[part] += change
        self._held = missing - new[:, part].dot(change)

    def _limited(self, u: Array) -> Array:
        s = self._settings
        if s.command_rate_max is not None:
            u = np.minimum(u, self._command + s.command_rate_max)
            u = np.maximum(u, self._command - s.command_rate_max)
        if s.command_max is not None:
            u = np.minimum(u, s.command_max)
        if s.command_min is not None:
            u = np.maximum(u, s.command_min)
        return u

    def _fill_in(self, command: Array, error: Array, missed: int) -> None:
        """Interpolate lost samples, so that the history shows no jump in velocity."""
        layout, slope = self._layout, (error - self.error) / (missed + 1)
        for age in range(min(missed, layout.history + layout.delay), 0, -1):
            self.z = np.concatenate((self.z, command, error - age * slope))[layout.shift]

    def _place(self, moved: Array) -> None:
        self._moved = moved
        self._offset = np.roll(moved, self._layout.m) if moved.any() else None

    def _between(self, start: Array, settings: Settings) -> Array:
        move = self._operating_point(settings) - start
        move[self._angles] = _wrapped(move[self._angles])
        return move

    @staticmethod
    def _operating_point(settings: Settings) -> Array:
        return np.concatenate((settings.reference, settings.command_trim))


def _wrapped(angle: Array) -> Array:
    return (angle + math.pi) % math.tau - math.pi
