"""The gain in use follows the learner's only as far as the data supports.

docs/guard.md gives the rules, the reasons for them, and what they do not promise.
"""

import math
from collections.abc import Generator, Iterator
from enum import Enum

from deepo_ros.core.evidence import Evidence
from deepo_ros.core.learner import Learner
from deepo_ros.core.regression import Regression
from deepo_ros.core.values import Array
from deepo_ros.core.witness import Witness

# Standard errors of model error that a new gain must withstand: as a rule, and when the plant
# is running away. A finding that it is must withstand _RUNAWAY_MARGIN.
_MARGIN = 4.0
_RESCUE_MARGIN = 1.0
_RUNAWAY_MARGIN = 2.0
# Young data often shows a slow pole just outside the circle. A real one shows this growth.
_RUNAWAY_GROWTH = 1e3
# The margin widens once the commands' effect, in residual variances, is as faint as this.
_FAINT = 4.0
_NO_EFFECT = 1e-3
_FRACTIONS = (1.0, 0.5, 0.25, 0.125)
# Relative differences in cost: one worth a change of gain, and one that sends the gain back to
# the first.
_WORTHWHILE = 1e-8
_RETREAT = 0.1
_PERIOD = 10


class Hold(Enum):
    """Why the gain in use is not the learner's, and what would help."""

    NONE = ""
    YOUNG = "too few samples yet to judge a new gain"
    NO_EXCITATION = (
        "too little excitation: raise probing_std or probing_floor, and check that the command "
        "is not at a limit"
    )
    NO_EFFECT = (
        "the commands show no effect on the state: check that the drive is on, raise "
        "probing_std, or set input_delay if commands act late"
    )
    UNCERTAIN = (
        "the data does not yet support the learner's gain: raise probing_std, lengthen the "
        "memory (forgetting, window), or wait for more samples"
    )
    COLOURED = (
        "the residuals are not white, so the guard is more careful: set input_delay if commands "
        "act late, or raise history if the sensors are noisy or a state is not measured"
    )
    UNSTABLE = "the gain in use destabilises the plant; finding one that does not from the data"


class Guard:
    """Reviews the learner's gain every few samples, and moves `gain` towards it.

    A review is a generator that does a slice of its work at each sample, on the data as it was
    when the review began, so that no one sample pays for all of it.

    Attributes:
        gain: the gain in use. It is replaced, never written to.
        first_gain: the initial gain, or else the one solved from the warm-up; None until then.
    """

    def __init__(self, learner: Learner, first_gain: Array | None) -> None:
        self._learner = learner
        self._period = max(_PERIOD, learner.layout.columns + learner.layout.m)
        self.witness = Witness(learner.layout, learner.data.centred)
        self.gain = learner.gain
        self.first_gain = first_gain
        self.restart()

    def restart(self) -> None:
        """Drop the review under way, and what the last one found."""
        self.hold = Hold.NONE
        self.white = True
        self._review: Iterator[None] | None = None
        self._clock = self._next_review = 0
        self._suspected_since: int | None = None

    def advance(self) -> None:
        """Do one sample's share of the work."""
        self._clock += 1
        if self._review is None and self._clock >= self._next_review:
            self._review = self._reviewing()
        if self._review is not None and next(self._review, self) is self:
            self._review = None

    def _reviewing(self) -> Iterator[None]:
        learner, layout, began = self._learner, self._learner.layout, self._clock
        fit, target = learner.fit(), learner.gain
        if not fit.excited or fit.dof < 1:
            self.hold = Hold.YOUNG if fit.dof < 1 else Hold.NO_EXCITATION
            return
        evidence, tested = yield from self._weigh(fit)
        cost = evidence.cost(self.gain)
        if cost < math.inf:
            self._next_review = began + self._period
        chance, strength = fit.effect(layout.signals - layout.errors + layout.m)
        yield

        if self._runs_away(evidence, cost, fit.weight):
            self.hold = Hold.UNSTABLE
            if chance < _NO_EFFECT and evidence.cost(target) < math.inf:
                yield from self._adopt(evidence, target, _RESCUE_MARGIN)
        elif chance >= _NO_EFFECT:
            self.hold = Hold.NO_EFFECT
        elif not tested:
            self.hold = Hold.YOUNG
        else:
            # Where noise rivals the probing, sensor noise passes for white for a long time.
            margin = evidence.widened(_MARGIN) * math.sqrt(1 + _FAINT / strength)
            arrived = yield from self._follow(evidence, target, cost, margin)
            self.hold = Hold.NONE if arrived else Hold.UNCERTAIN if self.white else Hold.COLOURED
        if not self.white and self.first_gain is not None and self.first_gain is not self.gain:
            yield
            if evidence.cost(self.first_gain) < (1 - _RETREAT) * evidence.cost(self.gain):
                self.gain = self.first_gain

    def _weigh(self, fit: Regression) -> Generator[None, None, tuple[Evidence, bool]]:
        """Test the residuals. Return the model to judge by, and whether they could be tested."""
        learner, witness = self._learner, self.witness
        witness.absorb()
        yield
        longer = witness.fit()
        tested = witness.can_test(longer)
        self.white = not tested or witness.is_white(longer)
        if not self.white:
            yield
            return witness.evidence(longer, learner.Q, learner.R), tested
        errors = fit.inverse_root, fit.error_root(), fit.dof
        return Evidence(*learner.model(fit), learner.Q, learner.R, *errors), tested

    def _runs_away(self, evidence: Evidence, cost: float, span: float) -> bool:
        """Tell whether the gain in use is unstable beyond doubt, so that waiting does harm."""
        growth = 1.0
        if cost == math.inf:
            growth = evidence.sure_growth(self.gain, evidence.widened(_RUNAWAY_MARGIN))
        if growth == 1:
            self._suspected_since = None
            return False
        if self._suspected_since is None:
            self._suspected_since = self._clock
        watched = span + self._clock - self._suspected_since
        return watched * math.log(growth) > math.log(_RUNAWAY_GROWTH)

    def _follow(
        self, evidence: Evidence, target: Array, cost: float, margin: float
    ) -> Generator[None, None, bool]:
        """Take the longest cheaper, safe step to `target`. Tell if none is left to take."""
        for fraction in _FRACTIONS:
            K = target if fraction == 1 else self.gain + fraction * (target - self.gain)
            new_cost = evidence.cost(K)
            if new_cost < cost * (1 - _WORTHWHILE):
                yield
                if (yield from self._adopt(evidence, K, margin)):
                    return fraction == 1
            elif self.white and cost < math.inf:
                return fraction == 1 and new_cost < math.inf
            yield
        return False

    def _adopt(self, evidence: Evidence, K: Array, margin: float) -> Generator[None, None, bool]:
        """Put K in use if it stays stable under a model error of `margin` standard errors."""
        for point in evidence.critical_points(K):
            yield
            if not evidence.loop_gain(K, point, margin) < 1:
                return False
        self.gain, self._suspected_since = K, None
        return True
