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
from deepo_ros.core.regulation.transit import Transit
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
# The copy has diverged if its error costs this many times as much as the robot's error and the
# error that Q accepts together.
_DIVERGED = 16.0
# The fractions of state_max and of half a command's range that the answer to a step may take.
_ERROR_ROOM, _COMMAND_ROOM = 0.3, 0.8
# The learnt law regains this much authority in a sample at most. Otherwise it would speed up hard
# on each small move of a joystick, and leave the braking to the user's softer law.
_RECOVERY = 0.01
# A range counts as no wider than this multiple of the command that R accepts.
_OF_ACCEPTED = 3.0
# This fraction of what Q and R accept is too small to notice.
_UNNOTICED = 0.02
# After more lost samples than this, the copy starts again from the measurements.
_MOST_COASTED = 10
# A change of model may move the command by this fraction of what R accepts.
_BUMP = 0.5


class Follower:
    """Gives the nominal path at each sample. Inside, all is measured from the data's origin.

    `led` is the size of the error that is no fault of the learnt law: what the feedforward has
    added on purpose, as in starting on a step early, and the part of the user's law in a blend. It
    is None if there is no feedforward.
    """

    led: Array | None = None

    def __init__(
        self, layout: AugmentedState, settings: Settings, regulator: Regulator, law: Law
    ) -> None:
        self._layout, self._regulator, self._law = layout, regulator, law
        self._angles = list(settings.angle_states or ())
        self._zero = np.zeros(layout.m)
        self._planner: Planner | None = None
        self._copy: ModelCopy | None = None
        self.trust(0.0)
        self._authority = 1.0
        # The plan less the reference, until the copy has moved on.
        self._target: Array | None = None
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        self._settings, self._weight = settings, block_diag(settings.R, settings.Q)
        self._response = _response(self._law.tracker, settings)

    def trust(self, share: float) -> None:
        """Start from this share, with no evidence for it."""
        self.share = self._best = share
        self._evidence = 0.0

    def advance(self, rows: Array, drawn: Array | None, law: Law, missed: int | None) -> Nominal:
        """Return the nominal path at the sample just measured, for a `Shaper`'s reference."""
        place = self._regulator.place[: self._layout.n]
        self.settle(judge=False)
        if law.loop is not self._law.loop:
            self._adopt(law)
        rows = rows - rows[0]
        if self._angles and len(rows) > 1:
            rows[1:, self._angles] = wrapped(np.diff(rows[:, self._angles], axis=0)).cumsum(axis=0)
        # The clamp moves with the robot, so a plan that went on as it did would push the robot on.
        rows += place if drawn is None else place - drawn
        if self._planner is None or missed == AFRESH:
            self._planner, self._transit, self._copy = Planner(rows[0]), Transit(place), None
        elif missed and missed > _MOST_COASTED:
            self._drop_copy()
        elif missed:
            # Over lost samples, the reference is taken to have moved evenly.
            filled = np.r_[np.linspace(self._planner.last, rows[0], missed + 2)[1:-1], rows]
            for lost in range(missed):
                self._nominal(self._planner, filled[lost : lost + len(rows)], drawn)
                self.settle(judge=False)
        return self._nominal(self._planner, rows, drawn)

    def settle(self, judge: bool) -> None:
        """Move the copy on by a sample. If the nominal path was in use, `judge` the share too.

        The copy's effect is known only for the learnt law alone, and not in a blend or at a limit.
        """
        target, self._target = self._target, None
        if target is None or self._copy is None:
            return
        r, n = self._regulator, self._layout.n
        effect, had = self._copy.advance(self.share, r.withheld)
        led, error = np.minimum(np.abs(had[-n:]), np.abs(self._copy.error)), r.error - target
        self.led = self._authority * led + (1 - self._authority) * np.abs(error)
        if not self._settings.learn_feedforward:
            self.trust(max(self.share - _MOST_CHANGE, 0.0))
        elif judge and r.weight == 1 and not r.cut.any():
            # The model's steady command is on trial too, so the command counts from its own mean.
            command = r.unprobed - r.feedforward - r.steady - r.load
            without = np.concatenate((command, error)) - had
            self._fit_share(without, effect)

    def _fit_share(self, without: Array, effect: Array) -> None:
        """Make a recursive least-squares step on the measured cost.

        [command, error] is what it would be `without` the copy, plus the share times its `effect`.
        """
        weighted, noise = self._weight.dot(effect), self._law.loop.cost if self._law.loop else 0.0
        slope, size = float(weighted.dot(without)), float(weighted.dot(effect))
        if 0 < size < math.inf:
            self._evidence += size - self._evidence * size / (size + noise) / _MEMORY
            self._best -= (slope + self._best * size) / (self._evidence + _PRIOR * noise)
            change = min(max(self._best, 0.0), 1.0) - self.share
            # A move that begins early costs before it saves, so it is not judged half done.
            least = 0.0 if size >= _MOST_CHANGE * self._evidence else -_MOST_CHANGE
            self.share += min(max(change, least), _MOST_CHANGE)

    def _nominal(self, planner: Planner, rows: Array, drawn: Array | None) -> Nominal:
        layout, regulator = self._layout, self._regulator
        loop, tracker = self._law.loop, self._law.tracker
        n, place = layout.n, regulator.place
        plan = planner.advance(rows, self._response)
        plan = plan if drawn is None else plan + drawn
        transit, steady_gain = self._transit, self._settings.reference_gain
        error = plan[0] - place[:n]
        command = steady_gain.dot(error)
        transit.advance(plan[0], regulator.error - error)
        if (step := transit.step) is not None:
            # Measured from the new plan, the past shows no motion.
            regulator.shift_deviations(step)
            if self._copy:
                self._copy.shift(step, steady_gain.dot(step))
        plain = Nominal(error, command, self._zero, self._zero, 0.0)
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
        extra, lead = self._copy.command(plan, users)
        # The envelope excuses the copy's error, and under a blend of two laws it may be unstable.
        ahead, own, Q = self.share * self._copy.error, regulator.error - error, self._settings.Q
        if not is_usable(extra) or ahead.dot(Q).dot(ahead) > _DIVERGED * (1 + own.dot(Q).dot(own)):
            self._drop_copy()
            return plain
        steady = tracker.steady[:, :n].dot(plan[0]) + tracker.steady[:, n]
        self._target = error
        share, self._authority = self.share, self._room_for(own)
        load = share * (steady - users)
        return Nominal(error, command, share * extra, load, share * lead, self._authority, share)

    def _room_for(self, error: Array) -> float:
        """Return the learnt law's authority, which falls with the square of what a move demands."""
        transit, asked = self._transit, 0.0
        if transit.has_moved or transit.pending is not None:
            asked = max((np.abs(self._regulator.asked) / self._response.span).tolist())
        if asked > 1:
            # A move that is too fast for the commands is taken as a step is.
            transit.inherit(error)
        fitting = 1.0 if transit.pending is None else float(self._response.fitting(transit.pending))
        return min(min(fitting, 1 / max(asked, 1.0)) ** 2, self._authority + _RECOVERY)

    def _adopt(self, law: Law) -> None:
        self._law, self._response = law, _response(law.tracker, self._settings)
        if not (law.tracker and law.loop):
            self._drop_copy()
        elif self._copy:
            # The share was earned by the last model. One of other data must earn it again, and so
            # must one that would bump the command, as a model fitted to a rising load can.
            jump = self.share * self._copy.disagreement(law.tracker)
            if law.is_fresh or not jump.dot(self._settings.R).dot(jump) <= _BUMP**2:
                self._drop_copy()
            else:
                self._copy.adopt(law.tracker, law.loop)

    def _drop_copy(self) -> None:
        self._copy, self.led = None, None
        self.trust(0.0)


def _response(tracker: Tracker | None, s: Settings) -> Response:
    """Return how strongly the copy answers the reference, beside what the user finds acceptable."""
    n, unlimited = s.state_dim, np.full(s.state_dim + s.input_dim, np.inf)
    if tracker is None:
        return Response(np.zeros(n), np.zeros((1, n)), unlimited[n:])
    shown = (np.abs(tracker.curving) * np.sqrt(s.R.diagonal())[:, None]).max(axis=0)
    tolerance = _UNNOTICED / np.maximum(shown, np.sqrt(s.Q.diagonal()) + 1e-100)
    # A servo's range says little of what it can do at once, and R says more.
    span = np.minimum(s.command_span + 1e-100, _OF_ACCEPTED * s.R.diagonal() ** -0.5)
    span = np.where(np.isfinite(s.command_span), span, np.inf)
    limits = np.r_[unlimited[:n] if s.state_max is None else s.state_max, span]
    limits = limits if s.restrains_steps else unlimited
    room = np.r_[_ERROR_ROOM * limits[:n], _COMMAND_ROOM * limits[n:]]
    return Response(tolerance, tracker.peaks / room[:, None], limits[n:])
