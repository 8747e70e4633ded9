"""The gain in use follows the learner's only as far as the data supports."""

import math
from collections.abc import Generator, Iterator
from enum import Enum

from deepo_ros.core.evidence import Evidence
from deepo_ros.core.learner import Learner
from deepo_ros.core.values import Array
from deepo_ros.core.witness import Witness

import os
# Standard errors of model error that a new gain must withstand.
_MARGIN = float(os.environ.get("MARGIN", 4))
_COLOURED_MARGIN = float(os.environ.get("CMARGIN", 4))
_RESCUE_MARGIN = float(os.environ.get("RMARGIN", 1))
_SURELY_UNSTABLE = 5.0
_FRACTIONS = (1.0, 0.5, 0.25, 0.125)
_NO_EFFECT = 1e-3
# A smaller relative fall in cost is not worth a change of gain.
_WORTHWHILE = 1e-8
_PERIOD = 10


class Hold(Enum):
    """Why the gain in use is not the learner's, and what would help."""

    NONE = ""
    YOUNG = "too few samples yet to judge a new gain; more are on their way"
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
    """

    def __init__(self, learner: Learner, gain: Array) -> None:
        self._learner = learner
        self._period = max(_PERIOD, learner.layout.columns)
        self.witness = Witness(learner.layout, learner.data.centred)
        self.gain = gain
        self.restart()

    def restart(self) -> None:
        """Drop the review under way, and what the last one found."""
        self.hold = Hold.NONE
        self.white = True
        self._review: Iterator[None] | None = None
        self._since = self._period

    def advance(self) -> None:
        """Do one sample's share of the work."""
        self._since += 1
        if self._review is None:
            if self._since < self._period:
                return
            self._review, self._since = self._reviewing(), 0
        if next(self._review, self) is self:
            self._review = None

    def _reviewing(self) -> Iterator[None]:
        learner, witness = self._learner, self.witness
        fit, target = learner.fit(), learner.gain
        if not fit.excited or fit.dof < 1:
            self.hold = Hold.YOUNG if fit.dof < 1 else Hold.NO_EXCITATION
            self._since = self._period
            return
        witness.absorb()
        yield
        longer = witness.fit()
        tested = longer.excited and longer.dof >= learner.layout.n + int(os.environ.get("XDOF", 5))
        self.white = not tested or witness.is_white(longer)
        yield
        if self.white:
            A, B = learner.model(fit)
            root, errors = fit.inverse_root, fit.error_root()
            evidence = Evidence(A, B, learner.Q, learner.R, root, errors, fit.dof)
        else:
            evidence = witness.evidence(longer, learner.Q, learner.R)
        cost = evidence.cost(self.gain)
        layout = learner.layout
        moves = fit.effect(layout.signals - layout.errors + layout.m)[0] < _NO_EFFECT
        yield
        if cost == math.inf:
            self._since = self._period
            if evidence.instability(self.gain) > evidence.widened(_SURELY_UNSTABLE):
                self.hold = Hold.UNSTABLE
                if moves and (yield from self._follow(evidence, target, cost, _RESCUE_MARGIN, (1.0,))):
                    self.hold = Hold.NONE
                return
        if not moves:
            self.hold = Hold.NO_EFFECT
        elif not tested:
            self.hold = Hold.YOUNG
        else:
            margin = evidence.widened(_MARGIN if self.white else _COLOURED_MARGIN)
            arrived = yield from self._follow(evidence, target, cost, margin, _FRACTIONS)
            self.hold = Hold.NONE if arrived else Hold.UNCERTAIN if self.white else Hold.COLOURED

    def _follow(
        self, evidence: Evidence, target: Array, cost: float, margin: float, fractions
    ) -> Generator[None, None, bool]:
        """Take the longest step to `target` that is cheaper and safe. Tell if it went all the way."""
        for fraction in fractions:
            K = target if fraction == 1 else self.gain + fraction * (target - self.gain)
            new_cost = evidence.cost(K)
            if new_cost < cost * (1 - _WORTHWHILE):
                yield
                points = evidence.critical_points(K)
                yield
                if margin * evidence.loop_gain(K, points) < 1:
                    self.gain = K
                    return fraction == 1
            elif fraction == 1 and new_cost < math.inf and self.white:
                return True
            yield
        return False
