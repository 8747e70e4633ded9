"""A noise-free copy of the plant under its tracking law, and its effect on the real loop."""

import numpy as np

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.tracker import Tracker

# The share of a withheld change of command that is still withheld a sample later.
_KEPT = 0.9


class ModelCopy:
    """Its histories are as long as `layout`'s, so that another model can go on from them.

    It starts with the history z, which is `lead` away from the plan and the user's command. Call
    `adopt`, and then `command` and `advance` in turn.
    """

    def __init__(self, layout: AugmentedState, z: Array, lead: Array) -> None:
        self._full, self._layout = layout, layout.without_integrators()
        self._z, self._lead, self._effect = z, lead, np.zeros(layout.columns)
        self._next: Array | None = None
        self._plan: Array | None = None
        self._u = self._extra = self._withheld = np.zeros(layout.m)

    def adopt(self, tracker: Tracker, loop: ClosedLoop) -> None:
        """Go on with another model, or another gain around it."""
        self._tracker, self._loop = tracker, loop
        self._own, self._columns = (
            tracker.layout.within(self._layout),
            loop.layout.within(self._full),
        )

    def command(self, plan: Array, users: Array, at_once: Array) -> tuple[Array, Array]:
        """Return the copy's command for this plan, less the user's own steady command.

        Return too what must be added to the gain's command, so that it acts on the robot less the
        copy and not on the robot less the plan. A change of plan moves the command by `at_once`,
        and by the rest over the following samples.
        """
        tracker, loop, shift = self._tracker, self._loop, self._layout.shift
        if self._next is not None:
            self._z = np.concatenate((self._z, self._u, self._next))[shift]
            self._lead = np.concatenate((self._lead, self._extra, self._next - plan[0]))[shift]
        wanted = tracker.preview.dot(plan.ravel())
        if self._plan is not None:
            expected = np.concatenate((self._plan[1:], plan[-1:]))
            news = self._withheld + wanted - tracker.preview.dot(expected.ravel())
            self._withheld = np.sign(news) * np.maximum(_KEPT * np.abs(news) - at_once, 0.0)
        self._plan = plan
        self._u = tracker.K.dot(self._z[self._own]) + wanted + tracker.bias - self._withheld
        self._extra = self._u - users
        signals = loop.layout.signals
        self._added = self._extra - loop.K[:, :signals].dot(self._lead[self._columns[:signals]])
        return self._extra, self._added

    def advance(self) -> Array:
        """Move on. Return what following the copy adds to [command, error] at this sample."""
        tracker, loop = self._tracker, self._loop
        added, effect = self._added, self._effect[self._columns]
        self._effect[self._columns] = loop.F.dot(effect) + loop.B.dot(added)
        regressors = np.concatenate((self._z[self._own], self._u))
        self._next = tracker.predictor.dot(regressors) + tracker.constant
        return np.concatenate((loop.K.dot(effect) + added, effect[: loop.layout.n]))
