"""A noise-free copy of the plant under its tracking law, and its effect on the real loop."""

import numpy as np

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.tracker import Tracker


class ModelCopy:
    """Its histories are as long as `layout`'s, so that another model can go on from them.

    It starts with the history z, which is `lead` away from the plan and the user's command. Call
    `adopt`, and then `command` and `advance` in turn.
    """

    def __init__(self, layout: AugmentedState, z: Array, lead: Array) -> None:
        self._full, self._layout = layout, layout.without_integrators()
        self._z, self._lead, self._effect = z, lead, np.zeros((layout.columns, 2))
        self._next: Array | None = None
        self._last: tuple[Array, Array] | None = None
        self._u = self._extra = np.zeros(layout.m)

    @property
    def error(self) -> Array:
        """The copy less the plan, at the last `command`."""
        return self._lead[: self._layout.n]

    def adopt(self, tracker: Tracker, loop: ClosedLoop) -> None:
        """Go on with another model, or another gain around it."""
        self._tracker, self._loop = tracker, loop
        self._own, self._columns = (
            tracker.layout.within(self._layout),
            loop.layout.within(self._full),
        )

    def disagreement(self, tracker: Tracker) -> Array:
        """Return how another model's tracker would have changed the last `command`."""
        if self._last is None:
            return np.zeros_like(self._u)
        plan, command = self._last
        return _track(tracker, self._z[tracker.layout.within(self._layout)], plan) - command

    def shift(self, step: Array, command: Array) -> None:
        """Measure the past from a plan that has stepped, and from the user's command for it."""
        self._lead, self._extra = (
            self._lead - self._layout.spread(step, command),
            self._extra - command,
        )

    def command(self, plan: Array, users: Array) -> tuple[Array, Array]:
        """Return the copy's command for this plan, less the user's own steady command.

        Return too the history of the copy less the plan, since the gain is to act on the robot less
        the copy.
        """
        tracker, loop, shift = self._tracker, self._loop, self._layout.shift
        if self._next is not None:
            self._z = np.concatenate((self._z, self._u, self._next))[shift]
            self._lead = np.concatenate((self._lead, self._extra, self._next - plan[0]))[shift]
        self._u = _track(tracker, self._z[self._own], plan)
        self._last = plan, self._u
        self._extra = self._u - users
        signals = loop.layout.signals
        self._added = self._extra - loop.K[:, :signals].dot(self._lead[self._columns[:signals]])
        return self._extra, self._lead

    def advance(self, share: float, withheld: Array) -> Array:
        """Move on. Return what following the copy adds to [command, error] at this sample, as two
        rows: if it were always followed in full, and with each `share` that it has had.

        What was `withheld` from the robot's command is withheld from the copy's too. So the copy
        waits for the robot, and the gain sees nothing of a limit or a hand-over.
        """
        tracker, loop = self._tracker, self._loop
        self._u, self._extra = self._u - withheld, self._extra - withheld
        added, effect = self._added[:, None] * (1.0, share), self._effect[self._columns]
        self._effect[self._columns] = loop.F.dot(effect) + loop.B.dot(added)
        regressors = np.concatenate((self._z[self._own], self._u))
        self._next = tracker.predictor.dot(regressors) + tracker.constant
        return np.concatenate((loop.K.dot(effect) + added, effect[: loop.layout.n])).T


def _track(tracker: Tracker, z: Array, plan: Array) -> Array:
    return tracker.K.dot(z) + tracker.preview.dot(plan.ravel()) + tracker.bias
