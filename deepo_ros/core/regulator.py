"""From a measurement to a command: errors, history, integrators and limits. Nothing is learnt."""

import math

import numpy as np

from deepo_ros.core.errors import SampleError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.samples import is_usable
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array


class Regulator:
    """Computes u = trim + K z + probing within the limits, and keeps the past that z holds.

    z is measured from the present reference and trim, all of it, so a new reference moves the
    whole history at once and looks like no motion. Transitions are measured from `origin`, the
    operating point [reference, trim] at which the data began, so they describe one plant
    wherever the reference goes.
    """

    # True periods in a row up to the newest sample, and samples lost just before the coming one.
    _unbroken: int
    _missed: int

    def __init__(self, layout: AugmentedState, settings: Settings) -> None:
        self._layout = layout
        self._settings = settings
        self._angles = list(settings.angle_states or ())
        self._integrated = list(layout.integrators)
        self._z = np.zeros(layout.columns)
        self._integrating = np.zeros(len(layout.integrators))
        self.pause(settings.command_trim)
        self.set_origin(self._operating_point(settings))

    @property
    def error(self) -> Array:
        """The newest measurement less the reference."""
        return self._z[: self._layout.n]

    def configure(self, settings: Settings) -> None:
        """Take new limits, reference and trim."""
        layout = self._layout
        move = self._between(self._operating_point(self._settings), settings)
        self._z[: layout.signals] -= layout.spread(move[: layout.n], move[layout.n :])
        self._settings = settings
        self._place(self._moved + move)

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
        self._unbroken = -1
        self._missed = max(self._missed, missed)

    def lose_sample(self) -> None:
        """This period's sample was unusable."""
        self.skip(self._missed + 1)

    def pause(self, applied: Array) -> None:
        """The plant has been under `applied` for an unknown time."""
        self._command = applied
        self._started = False
        self._unbroken = -1
        self._missed = 0

    def clear_integrators(self) -> None:
        """Set the integrators to zero."""
        self._z[self._layout.signals :] = 0

    def hand_over(self, old: Array, new: Array) -> None:
        """Set the integrators so that they add as much under the new gain as under the old."""
        if self._integrated:
            part = slice(self._layout.signals, None)
            held = (old[:, part] - new[:, part]).dot(self._z[part])
            self._z[part] += np.linalg.lstsq(new[:, part], held, rcond=1e-9)[0]

    def measure(self, x: Array) -> Array | None:
        """Take the next state. Return the transition that it ends, if that is a true one."""
        layout, s = self._layout, self._settings
        error = x - s.reference
        command = self._command - s.command_trim
        if self._angles:
            self._wrap(error)
        if not self._started:
            self._z[: layout.signals] = layout.spread(error, command)
            self._started, self._unbroken, self._missed = True, 0, 0
            return None
        if self._missed:
            self._fill_in(command, error)
        transition = np.concatenate((self._z, command, error))
        self._z = transition[layout.shift]
        if self._integrated:
            self._z[layout.signals :] += transition[self._integrated] * self._integrating
            transition = np.delete(transition, slice(layout.signals, layout.columns))
        self._unbroken += 1
        if self._unbroken <= layout.history + layout.delay:
            return None
        return transition if self._offset is None else transition + self._offset

    def command(self, K: Array, probing: Array | float) -> Array:
        """Return the command for the state last measured."""
        feedback = K.dot(self._z) + self._settings.command_trim
        u = self._limited(feedback + probing)
        if not is_usable(u):
            self.pause(self._settings.command_trim)
            self.clear_integrators()
            raise SampleError("the command for this state overflows: the loop has diverged")
        if self._integrated:
            # An integrator rests while it would push further into a limit, or has no gain.
            gain = K[:, self._layout.signals :]
            push = (feedback - self._limited(feedback)).dot(gain) * self._z[self._integrated]
            self._integrating = (push <= 0) & gain.any(axis=0)
        self._command = u
        return u.copy()

    def transitions(self, states: Array, commands: Array) -> Array:
        """Return the transitions of one unbroken run, as `measure` would give them."""
        layout, origin = self._layout, self.origin
        errors, commands = states - origin[: layout.n], commands - origin[layout.n :]
        if self._angles:
            errors[:, self._angles] = np.unwrap(_wrapped(errors[:, self._angles]), axis=0)
        first = layout.history + layout.delay
        now = np.arange(first, len(states) - 1)
        return np.hstack(
            [errors[now - lag] for lag in range(layout.history + 1)]
            + [commands[now - lag] for lag in range(1, first + 1)]
            + [commands[now], errors[now + 1]]
        )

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

    def _wrap(self, error: Array) -> None:
        """Wrap the angles of a new error, and turn the history to the same side of ±pi."""
        angles, layout = self._angles, self._layout
        error[angles] = _wrapped(error[angles])
        turns = np.rint((error[angles] - self._z[angles]) / math.tau)
        if turns.any():
            self._z[: layout.errors].reshape(-1, layout.n)[:, angles] += math.tau * turns

    def _fill_in(self, command: Array, error: Array) -> None:
        """Interpolate lost samples, so that the history shows no jump in velocity."""
        layout, missed = self._layout, self._missed
        slope = (error - self.error) / (missed + 1)
        for age in range(min(missed, layout.history + layout.delay), 0, -1):
            self._z = np.concatenate((self._z, command, error - age * slope))[layout.shift]
        self._missed = 0

    def _place(self, moved: Array) -> None:
        self._moved = moved
        error, command = moved[: self._layout.n], moved[self._layout.n :]
        offset = np.concatenate((self._layout.spread(error, command), command, error))
        self._offset = offset if offset.any() else None

    def _between(self, start: Array, settings: Settings) -> Array:
        move = self._operating_point(settings) - start
        move[self._angles] = _wrapped(move[self._angles])
        return move

    @staticmethod
    def _operating_point(settings: Settings) -> Array:
        return np.concatenate((settings.reference, settings.command_trim))


def _wrapped(angle: Array) -> Array:
    return (angle + math.pi) % math.tau - math.pi
