"""Integral action: the sums, their anti-windup, and their bumpless transfer between gains."""

import numpy as np

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.regulation.clip import between
from deepo_ros.core.regulation.windup import StallDetector
from deepo_ros.core.settings.values import Array

# The steady command and errors are means over about this many samples.
_STEADY_SAMPLES = 50
# A fallback shorter than this many samples came from a push.
_BRIEF = 50
# A command that changed by less than this fraction of the load went on holding it.
_HOLD = 0.1
# The time constant, in samples, with which a held load gives way to feedback that opposes it.
_RELEASE_SAMPLES = 120


class Integrators:
    """The sums of the integrated errors, and the load that a gain has no integrator to hold.

    A gain K has the columns of `layout`. Commands are measured from the user's own steady command.
    """

    def __init__(self, layout: AugmentedState) -> None:
        self._layout, self._integrated = layout, list(layout.integrators)
        self.sums, self._held = np.zeros(len(layout.integrators)), np.zeros(layout.m)
        self._to_add = np.zeros(len(self.sums))
        self._steady = np.zeros(layout.m + layout.n)
        self._stall = StallDetector(layout.m, len(self.sums))
        self._before_fallback: tuple[Array, Array, Array, Array] | None = None
        self._since_switch = 0

    def advance(self, sample: Array) -> None:
        """Take a sample, [the last command, the error], and add the error before it."""
        self.sums = self.sums + self._to_add
        self._steady += (sample - self._steady) / _STEADY_SAMPLES
        self._since_switch += 1

    def keep(self, before: "Integrators", K: Array, change: Array) -> None:
        """Go on from `before` a pause, if the command made no real `change` during it."""
        if np.linalg.norm(change) < _HOLD * np.linalg.norm(before.command(K)):
            self.sums, self._held, self._steady = before.sums, before._held, before._steady

    def move_trim(self, change: Array) -> None:
        """The user's steady command has changed."""
        self._steady[: self._layout.m] -= change

    def command(self, K: Array) -> Array:
        """Return the part of the command that comes from the sums and the held load."""
        return K[:, self._layout.signals :].dot(self.sums) + self._held

    def limit(self, K: Array, error: Array, u: Array, excess: Array, scale: Array) -> Array:
        """Return the errors that may be summed, given the command u and the `excess` cut off it.

        An integrator rests while it would push further into a limit, has no gain, or is seen to
        have no effect.
        """
        layout, errors = self._layout, error[self._integrated]
        integral = K[:, layout.signals :]
        self._stall.watch(u, errors, scale)
        free = (excess.dot(integral) * errors <= 0) & integral.any(axis=0) & self._stall.moving
        if self._held.any():
            # A load that is no longer there would otherwise keep the error for ever.
            steady = layout.spread(self._steady[layout.m :], np.zeros(layout.m))
            released = self._held + K[:, : layout.signals].dot(steady) / _RELEASE_SAMPLES
            self._held = between(released, self._held, 0)
        return free * errors

    def add(self, errors: Array) -> None:
        """Add these to the sums at the next sample."""
        self._to_add = errors

    def sums_for(self, K: Array, change: Array) -> Array:
        """Return the change of the sums that changes the steady command under K by this much."""
        layout = self._layout
        fed_back = K[:, : layout.signals].dot(layout.spread(np.zeros(layout.n), change))
        return np.linalg.lstsq(K[:, layout.signals :], change - fed_back, rcond=1e-9)[0]

    def switch(
        self,
        old: Array,
        old_load: Array,
        new: Array,
        new_load: Array,
        fallback: bool,
        to_users: bool,
    ) -> None:
        """Set the sums so that a new gain gives the same steady command as the old.

        A load is the steady part of the feedforward that goes with that gain.
        """
        # After a short fallback, restore the sums: they wound up on a push, not on a steady load.
        if self._before_fallback and self._since_switch < _BRIEF:
            old, old_load, self.sums, self._held = self._before_fallback
        self._before_fallback = (old, old_load, self.sums, self._held) if fallback else None
        if to_users:
            # A law that has failed may be wrong about the load. A PID that had been in control
            # would hold the recent mean of the commands in its integrators.
            load = self._steady[: self._layout.m]
        else:
            load = self._steady_command(old, old_load) + self._held
        missing = load - self._steady_command(new, new_load)
        integral = new[:, self._layout.signals :]
        change = np.linalg.lstsq(integral, missing, rcond=1e-9)[0]
        self.sums, self._held = self.sums + change, missing - integral.dot(change)
        self._since_switch = 0

    def _steady_command(self, K: Array, load: Array) -> Array:
        m = self._layout.m
        errors = self._steady[m:].copy()
        errors[self._integrated] = 0.0
        return load + K.dot(np.r_[self._layout.spread(errors, self._steady[:m] - load), self.sums])
