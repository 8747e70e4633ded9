"""Model following: a noise-free copy of the plant tracks the plan, and the robot follows the copy.

The copy's path and command are trusted only as far as they are measured to lower the cost. That
`share` runs from 0, where the gain acts on the robot less the plan, to 1.
"""

import math

import numpy as np
from scipy.linalg import block_diag

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.regulation.history import AFRESH, wrapped
from deepo_ros.core.regulation.regulator import Nominal, Regulator
from deepo_ros.core.safety.law import Law
from deepo_ros.core.settings.samples import is_usable
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.model_copy import ModelCopy
from deepo_ros.core.tracking.plan import Planner, Response
from deepo_ros.core.tracking.tracker import Tracker

# The share is fitted to about this many samples in which the copy made a difference.
_MEMORY = 400
# It moves little until that difference, summed, is the cost of this many samples of noise.
_PRIOR = 100.0
_MOST_CHANGE = 0.02
# The shares of its room that a step may take, and that is too small to notice.
_STEP_ROOM, _UNNOTICED = 0.3, 0.02
# After more lost samples than this, the copy starts again from the measurements.
_MOST_COASTED = 10


class Follower:
    """Gives the nominal path at each sample. Inside, all is measured from the data's origin."""

    def __init__(
        self, layout: AugmentedState, settings: Settings, regulator: Regulator, law: Law
    ) -> None:
        self._layout, self._regulator, self._law = layout, regulator, law
        self._angles = list(settings.angle_states or ())
        self._zero = np.zeros(layout.m)
        self._planner: Planner | None = None
        self._copy: ModelCopy | None = None
        self.share = self._evidence = 0.0
        # The [command, output] that the copy is aiming at, until it has moved on.
        self._target: Array | None = None
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        self._settings, self._weight = settings, block_diag(settings.R, settings.Q)
        self._response = _response(self._law.tracker, settings)
        self._at_once = _UNNOTICED * settings.R.diagonal() ** -0.5
        # With no feedforward, a new set point gets the gain's own response.
        self._smooths_steps = settings.history == "auto" and settings.learn_feedforward

    def advance(self, rows: Array, law: Law, missed: int | None) -> Nominal:
        """Return the nominal path at the sample just measured. `rows` preview the reference."""
        reference = self._regulator.place[: self._layout.n]
        self.settle(judge=False)
        if law.loop is not self._law.loop:
            self._adopt(law)
        rows = rows - rows[0]
        if self._angles and len(rows) > 1:
            rows[1:, self._angles] = wrapped(np.diff(rows[:, self._angles], axis=0)).cumsum(axis=0)
        rows += reference
        if self._planner is None or missed == AFRESH:
            self._planner, self._copy = Planner(reference), None
        elif not self._smooths_steps and (step := self._planner.jump(rows)) is not None:
            self._regulator.shift_deviations(step)
        elif missed and missed > _MOST_COASTED:
            self._drop_copy()
        elif missed:
            # Over lost samples, the reference is taken to have moved evenly.
            filled = np.r_[np.linspace(self._planner.last, rows[0], missed + 2)[1:-1], rows]
            for lost in range(missed):
                self._nominal(
                    self._planner.advance(filled[lost : lost + len(rows)], self._response)
                )
                self.settle(judge=False)
        return self._nominal(self._planner.advance(rows, self._response))

    def settle(self, judge: bool) -> None:
        """Move the copy on by a sample. If the nominal path was in use, `judge` the share too."""
        target, self._target = self._target, None
        if target is None or self._copy is None:
            return
        effect, r, n = self._copy.advance(), self._regulator, self._layout.n
        if not self._settings.learn_feedforward:
            self.share, self._evidence = max(self.share - _MOST_CHANGE, 0.0), 0.0
        elif judge:
            command = r.unprobed - r.feedforward - r.steady + r.place[n:]
            self._fit_share(np.concatenate((command, r.error + r.place[:n])) - target, effect)

    def _fit_share(self, measured: Array, effect: Array) -> None:
        """Make a recursive least-squares step on the measured cost.

        Its slope with respect to the share is the product of the errors with the copy's effect.
        """
        weighted, noise = self._weight.dot(effect), self._law.loop.cost if self._law.loop else 0.0
        slope, size = float(weighted.dot(measured)), float(weighted.dot(effect))
        if 0 < size < math.inf:
            self._evidence += size - self._evidence * size / (size + noise) / _MEMORY
            change = -slope / (self._evidence + _PRIOR * noise)
            change = min(max(change, -_MOST_CHANGE), _MOST_CHANGE)
            self.share = min(max(self.share + change, 0.0), 1.0)

    def _nominal(self, plan: Array) -> Nominal:
        layout, regulator = self._layout, self._regulator
        loop, tracker = self._law.loop, self._law.tracker
        n, place = layout.n, regulator.place
        error = plan[0] - place[:n]
        command = self._settings.reference_gain.dot(error)
        plain = Nominal(error, command, self._zero, self._zero, self._zero)
        if not (tracker and loop):
            return plain
        if self._copy is None:
            # The copy starts where the robot is.
            z = regulator.plain.z
            absolute, lead = (
                z + layout.spread(place[:n], place[n:]),
                z - layout.spread(error, command),
            )
            self._copy = ModelCopy(layout, absolute, lead)
            self._copy.adopt(tracker, loop)
        users = place[n:] + command
        extra, added = self._copy.command(plan, users, self._at_once)
        if not is_usable(added):
            self._drop_copy()
            return plain
        steady = tracker.steady[:, :n].dot(plan[0]) + tracker.steady[:, n]
        self._target = np.concatenate((steady, plan[0]))
        share = self.share
        return Nominal(error, command, share * extra, share * (steady - users), share * added)

    def _adopt(self, law: Law) -> None:
        self._law, self._response = law, _response(law.tracker, self._settings)
        # A model of other data must earn its share again.
        if not (law.tracker and law.loop) or (law.is_fresh and self._copy):
            self._drop_copy()
        elif self._copy:
            self._copy.adopt(law.tracker, law.loop)

    def _drop_copy(self) -> None:
        self._copy, self.share, self._evidence = None, 0.0, 0.0


def _response(tracker: Tracker | None, s: Settings) -> Response:
    """Return how strongly the copy answers the reference, beside what the user finds acceptable."""
    if tracker is None:
        return Response(np.zeros(s.state_dim), np.zeros((1, s.state_dim)))
    acceptable = s.R.diagonal() ** -0.5
    commands = np.where(np.isfinite(s.command_span), _STEP_ROOM * s.command_span, acceptable)
    errors = np.full(s.state_dim, np.inf) if s.state_max is None else _STEP_ROOM * s.state_max
    shown = (np.abs(tracker.curving) / acceptable[:, None]).max(axis=0)
    tolerance = _UNNOTICED / np.maximum(shown, np.sqrt(s.Q.diagonal()) + 1e-100)
    return Response(tolerance, tracker.peaks / np.maximum(np.r_[errors, commands], 1e-100)[:, None])
