"""The guard: the gain in use follows the learner's only as far as the data supports.

It asks for reviews, acts on their findings, and watches the measured cost. docs/guard.md has its
states and rules, and what they do not promise.
"""

import math
from enum import Enum, auto

import numpy as np

from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import Weights
from deepo_ros.core.model.proposal import Proposal
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.safety.probation import Probation
from deepo_ros.core.safety.review import MARGIN, Finding, Request
from deepo_ros.core.settings.values import Array

# The margin is wider in about this many first samples, when a short wait buys much.
_FIRST_SAMPLES = 150.0
# With no gain yet, or after an emergency change, the margin is lowered to this so that a better
# gain can come soon. It grows back by this factor with each gain.
_LOW_MARGIN = 2.0
_REGROWTH = 1.25
# A suspected instability is confirmed when the measured cost has grown by this factor.
# Reviews then follow each other at once, for this many samples.
_RUNAWAY, _URGENT_SAMPLES = 100.0, 50
# Each failed probation doubles the margin, and the excess fades over about this many samples.
_CAUTION_SAMPLES = 3000
# A rest lasts this long, and a suspicion at least as long.
_WARY_SAMPLES = 300


class State(Enum):
    """What the guard is doing."""

    FOLLOWING = auto()
    """The gain in use follows the learner's, each new one on probation."""
    SUSPICIOUS = auto()
    """The plant has changed, or the model says that the loop grows. The cost will tell."""
    RECOVERING = auto()
    """The loop is running away, and any gain that is likely to slow it is taken."""
    RESTING = auto()
    """A gain has failed its probation, and the last one stays for a while unless it runs away."""


class Guard:
    """Decides which gain is in use.

    Attributes:
        gain: the gain in use. It is replaced, never written to.
        first_gain: the initial gain, or else the first that was learnt; None until then.
        finding: the last review's, or a blank one.
        caution: the factor on the margin that failed probations have left.
        calm: `gain` took the place of one that was working.
    """

    def __init__(
        self, layout: AugmentedState, weights: Weights, gain: Array, first_gain: Array | None
    ) -> None:
        self._layout, self._weights = layout, weights
        self.gain, self.first_gain = gain, first_gain
        self.probation = Probation(layout, weights, gain, first_gain)
        self.state = State.FOLLOWING
        self.finding = Finding(gain)
        self.caution, self.calm = 1.0, False
        self._most_margin = _LOW_MARGIN if first_gain is None else math.inf
        self._runaway_cost = 0.0
        # The samples left of a rest, a suspicion, or a recovery's urgency.
        self._left = 0

    @property
    def hold(self) -> Hold:
        """Why the gain in use is not the learner's."""
        return Hold.FAILED_PROBATION if self.state is State.RESTING else self.finding.hold

    @property
    def is_urgent(self) -> bool:
        """Whether every sample of delay multiplies the harm."""
        return self.state is State.RECOVERING and self._left > 0

    def set_weights(self, weights: Weights) -> None:
        """Judge by another cost from now on."""
        self._weights, self.finding = weights, Finding(self.gain)
        self.probation = Probation(self._layout, weights, self.gain, self.probation.initial)

    def use(self, gain: Array) -> None:
        """Put a gain in use with no review and no probation."""
        self.gain, self.calm = gain, False
        self.probation.trust(gain)
        if self.first_gain is None:
            self.first_gain, self._most_margin = gain, _LOW_MARGIN

    def restore(self, gain: Array, first_gain: Array, trusted: Array, caution: float) -> None:
        """Continue from a checkpoint. An initial gain that is set now stays the first gain."""
        self.first_gain = first_gain if self.first_gain is None else self.first_gain
        if np.array_equal(gain, self.first_gain):
            gain = self.first_gain
        self.gain, self.caution, self._most_margin = gain, caution, math.inf
        self.probation.trust(gain if np.array_equal(gain, trusted) else trusted)
        self.probation.admit(gain, None)

    def drop_finding(self, plant_changed: bool) -> None:
        """The data has started again."""
        self.finding = Finding(self.gain)
        if plant_changed and self.state is State.FOLLOWING:
            self._suspect(State.SUSPICIOUS)

    def watch(self, sample: Array, z: Array) -> None:
        """Take a sample, [command less trim, error], and the z that it ends."""
        self._left -= 1
        self.caution += (1 - self.caution) / _CAUTION_SAMPLES
        if self.state is not State.FOLLOWING:
            if self.state is State.RESTING and self._left <= 0:
                self.state = State.FOLLOWING
            elif (
                self.state is not State.RECOVERING
                and self.probation.cost(sample) > self._runaway_cost
            ):
                self.state, self._left = State.RECOVERING, _URGENT_SAMPLES
        if self.probation.has_failed(sample, z):
            self.gain, self.caution = self.probation.trusted, 2 * self.caution
            self.finding, self._most_margin, self.calm = Finding(self.gain), math.inf, False
            if self.state is not State.RECOVERING:
                self._suspect(State.RESTING)

    def request(
        self,
        model: ArxModel,
        checked: bool,
        proposal: Proposal,
        samples: float,
        max_sensitivity: float | None,
    ) -> Request:
        """Return the request for a review, after so many samples of the present plant."""
        return Request(
            model=model,
            checked=checked and self.state is not State.RESTING,
            proposal=proposal,
            weights=self._weights,
            gain=self.gain,
            first_gain=self.first_gain,
            margin=self.caution * MARGIN * math.hypot(1, _FIRST_SAMPLES / max(samples, 1)),
            most_margin=self._most_margin,
            max_sensitivity=max_sensitivity,
            running_away=self.state is State.RECOVERING,
        )

    def conclude(self, finding: Finding) -> None:
        """Act on a review of the gain that is still in use."""
        self.finding = finding
        gain, first = finding.gain, self.first_gain
        if first is not None and np.array_equal(gain, first):
            # A review in another process returns a copy.
            gain = first
        to_first = gain is first
        if finding.changed and self.state is State.RECOVERING and not to_first:
            # The initial gain cannot be relied on, if the plant has changed this much.
            self.probation.initial = None
        if finding.rescued:
            self.use(gain)
            self.probation.forget_levels()
            # The first gain was a guess, so any further growth is enough to try again.
            self._suspect(State.SUSPICIOUS, growth=1.0 if to_first else _RUNAWAY)
            self._most_margin = math.inf if to_first else _LOW_MARGIN
        elif finding.changed:
            if self.first_gain is None or to_first or self.state is State.RECOVERING:
                # There is no working gain to go back to.
                self.use(gain)
            else:
                self.gain, self.calm = gain, self.state is State.FOLLOWING
                self._most_margin *= _REGROWTH
            self.state = State.FOLLOWING
        elif finding.growing:
            if self.state is State.FOLLOWING:
                self._suspect(State.SUSPICIOUS)
        elif self.state is State.RECOVERING or self._left <= 0:
            stable = finding.cost < math.inf and finding.hold is not Hold.FEW_SAMPLES
            self.state = State.FOLLOWING if stable else self.state
        self.probation.admit(self.gain, finding.P)

    def _suspect(self, state: State, growth: float = _RUNAWAY) -> None:
        self.state, self._left = state, _WARY_SAMPLES
        self._runaway_cost = growth * self.probation.recent_cost()
