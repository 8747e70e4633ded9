"""The gain in use follows the learner's only as far as the data supports.

docs/guard.md gives the rules, the reasons for them, and what they do not promise.
"""

import math
from collections.abc import Generator, Iterator
from enum import Enum

from deepo_ros.core.algorithm.learner import Learner
from deepo_ros.core.model.evidence import Evidence
from deepo_ros.core.model.regression import Regression
from deepo_ros.core.model.witness import Witness
from deepo_ros.core.settings.values import Array

# Standard errors of model error that a new gain must withstand: as a rule, when there is no
# gain yet, and when the plant is running away. A finding that it is must withstand the last.
_MARGIN = 4.0
_FIRST_MARGIN = 2.0
_RESCUE_MARGIN = 1.0
_RUNAWAY_MARGIN = 2.0
# A gain taken in haste does not deserve the whole margin's protection. The margin asked of its
# successors starts low and grows by this factor with each.
_RATCHET = 1.5
# Young data often puts a slow pole just outside the circle. A real one has shown the first
# growth within the data and, unless the plant is known to have changed, the second since then.
_SHOWN_GROWTH = 1e3
_CONFIRMED_GROWTH = 10.0
# The margin widens when the commands' effect, in residual variances, is as faint as this, for
# sensor noise then passes for white; and in these first samples, when a short wait buys much.
_FAINT = 4.0
_YOUTH = 150
_NO_EFFECT = 1e-3
_FRACTIONS = (1.0, 0.5, 0.25, 0.125)
# A smaller relative fall in cost is not worth a change of gain.
_WORTHWHILE = 1e-8
# Reviews begin at least this many samples apart. As the data grows they wait for this share of
# new data, but no more than this many periods.
_PERIOD = 10
_NEW_DATA = 0.02
_LONGEST_PERIOD = 5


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
    when the review began, so that no one sample pays for all of it. While the plant may be
    running away, every sample of delay multiplies the harm, and a review is done at once.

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
        self._asked = math.inf
        self.restart()

    def restart(self, urgent: bool = False) -> None:
        """Drop the review under way and what the last one found; `urgent` if the plant changed."""
        self._urgent = urgent
        self.hold = Hold.NONE
        self.white = True
        self._review: Iterator[None] | None = None
        self._clock = self._next_review = 0
        self._suspected_since: int | None = None

    def beats_open_loop(self, K: Array) -> bool:
        """Tell whether K is likely to be stable, or at least to slow an open loop that grows."""
        fit = self._learner.fit()
        if fit.dof < 1:
            return False
        evidence = self._evidence(fit)
        radius = (1 + evidence.sure_growth(self.gain, _RESCUE_MARGIN)) / 2
        margin = evidence.widened(_FIRST_MARGIN)
        points = evidence.critical_points(K)
        return all(evidence.loop_gain(K, radius * z, margin) < 1 for z in points)

    def start_from(self, gain: Array) -> None:
        """Put a first gain in use, from too little data to be sure of it."""
        self.first_gain = self.gain = gain
        self._asked = _RESCUE_MARGIN

    def advance(self) -> None:
        """Do one sample's share of the work."""
        self._clock += 1
        if self._review is None and self._clock >= self._next_review:
            self._review = self._reviewing()
        if self._review is not None:
            for _ in self._review:
                if not self._urgent:
                    return
            self._review = None

    def _reviewing(self) -> Iterator[None]:
        learner, layout, began = self._learner, self._learner.layout, self._clock
        fit, target = learner.fit(), learner.gain
        if not fit.excited or fit.dof < 1:
            self.hold = Hold.YOUNG if fit.dof < 1 else Hold.NO_EXCITATION
            return
        evidence, tested = yield from self._weigh(fit)
        cost = evidence.cost(self.gain)
        if cost < math.inf and not self._urgent:
            wait = min(int(_NEW_DATA * fit.weight), _LONGEST_PERIOD * self._period)
            self._next_review = began + max(wait, self._period)
        yield
        chance, strength = fit.effect(layout.signals - layout.errors + layout.m)
        growth = self._runaway(evidence, cost, fit.weight)
        self._urgent = growth > 1 or (self._urgent and not tested)
        if growth > 1:
            self.hold = Hold.UNSTABLE
            if chance < _NO_EFFECT:
                yield from self._rescue(evidence, target, growth)
        elif chance >= _NO_EFFECT:
            self.hold = Hold.NO_EFFECT
        elif not tested:
            self.hold = Hold.YOUNG
        else:
            youth = _YOUTH / max(fit.dof, self._clock)
            margin = evidence.widened(_MARGIN) * math.sqrt(1 + _FAINT / strength + youth**2)
            arrived = yield from self._follow(evidence, target, cost, min(margin, self._asked))
            self.hold = Hold.NONE if arrived else Hold.UNCERTAIN if self.white else Hold.COLOURED

    def _weigh(self, fit: Regression) -> Generator[None, None, tuple[Evidence, bool]]:
        """Test the residuals. Return the model to judge by, and whether they could be tested."""
        learner, witness = self._learner, self.witness
        witness.absorb()
        yield
        longer = witness.fit()
        tested = witness.can_test(longer)
        self.white = not tested or witness.is_white(longer)
        yield
        if not self.white:
            return witness.evidence(longer, learner.Q, learner.R), tested
        return self._evidence(fit), tested

    def _evidence(self, fit: Regression) -> Evidence:
        (A, B), Q, R = self._learner.model(fit), self._learner.Q, self._learner.R
        return Evidence(A, B, Q, R, fit.inverse_root, fit.error_root(), fit.dof)

    def _runaway(self, evidence: Evidence, cost: float, span: float) -> float:
        """Return the growth per sample if the gain in use is unstable beyond doubt, else 1."""
        growth = 1.0
        if cost == math.inf:
            growth = evidence.sure_growth(self.gain, evidence.widened(_RUNAWAY_MARGIN))
        if growth == 1:
            self._suspected_since = None
            return 1.0
        if self._suspected_since is None:
            self._suspected_since = self._clock
        rate, watched = math.log(growth), self._clock - self._suspected_since
        shown = rate * (span + watched) > math.log(_SHOWN_GROWTH)
        confirmed = self._urgent or rate * watched > math.log(_CONFIRMED_GROWTH)
        return growth if shown and confirmed else 1.0

    def _rescue(self, evidence: Evidence, target: Array, growth: float) -> Iterator[None]:
        """Take the learner's gain, or else the first, if it is likely to slow the growth.

        Later reviews see to the rest.
        """
        for K in (target, self.first_gain):
            if K is None or evidence.cost(K) == math.inf:
                continue
            if (yield from self._adopt(evidence, K, _RESCUE_MARGIN, (1 + growth) / 2)):
                self._asked = _RESCUE_MARGIN
                return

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
                    self._asked *= _RATCHET
                    return fraction == 1
            elif self.white and cost < math.inf:
                return fraction == 1 and new_cost < math.inf
            yield
        return False

    def _adopt(
        self, evidence: Evidence, K: Array, margin: float, radius: float = 1.0
    ) -> Generator[None, None, bool]:
        """Put K in use if its poles stay within `radius` under `margin` standard errors."""
        for point in evidence.critical_points(K):
            yield
            if not evidence.loop_gain(K, radius * point, margin) < 1:
                return False
        self.gain, self._suspected_since = K, None
        return True
