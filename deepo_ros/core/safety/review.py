"""A review: which gain, if any, the data supports in place of the one in use.

It is a pure function of its request, so that a worker can run it. docs/guard.md gives the rules.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.closed_loop import ClosedLoop, Weights
from deepo_ros.core.model.proposal import Proposal
from deepo_ros.core.model.uncertainty import (
    is_robustly_stable,
    most_doubtful_frequency,
    robust_cost,
    sure_growth,
    uncontrollable_state,
)
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.settings.values import Array

# Standard errors of model error that a new gain must withstand: as a rule, and when the plant is
# running away. A finding that it grows, and that a growing mode can be moved, must withstand
# the last two.
MARGIN = 3.0
_RESCUE_MARGIN = 1.0
_GROWTH_MARGIN = 2.0
_CONTROLLABLE_MARGIN = 4.0
# A rescue gives the learner this many degrees of freedom to find a gain, before it takes the first.
_LEAST_TO_GIVE_UP = 12
# The commands have no effect unless its chance of being an accident is below this.
_ACCIDENT = 1e-3
# A short model may have a bias that its standard errors do not show, as at a resonance that
# friction damps. So its margin is wider, by a share that shrinks by this factor with each lag.
_SHORTNESS_DECAY = 0.85
# It is wider still when the commands' effect, in residual variances, is as faint as this, for
# sensor noise then passes for white. That bias shrinks by about this factor with each lag.
_FAINT, _BIAS_DECAY = 7.0, 0.7
# That holds in full when this share of some measurement's variance cannot be predicted.
_UNPREDICTABLE = 0.5
# Standard errors are too small for slow modes unless each regressor has far more samples.
_SAMPLES_PER_REGRESSOR = 6
# Weights on the change of command, for ever more cautious steps; and factors on R.
_PROXIMAL_WEIGHTS = (0.5, 2.0, 8.0, 32.0, 128.0, 1e3, 1e4)
_DETUNINGS = 4.0 ** np.arange(8)
# The shares of the cost that the learner's gain and a cautious step must save.
_ANY_SAVING, _WORTHWHILE = 1e-8, 0.01
# Within the first share, the gain in use is as good as the learner's, and nothing is held back.
# Within the second, reviews may be rarer.
_NEAR, _SETTLED = 0.05, 1e-4


@dataclass(frozen=True, eq=False)
class Request:
    """All that a review needs.

    Attributes:
        model: the best model that the data supports, on which gains are judged.
        checked: the data is long enough to show that `model` is long enough.
        gain, first_gain: the gain in use, and the one that learning started from.
        margin, most_margin: the standard errors that a new gain must withstand, and a cap on what
            a faint effect may widen them to.
        may_change: if false, the gain in use is only assessed.
        running_away: the measured cost has grown so much that a rough gain is better than none.
        cost_of: the measure of cost to report, if any.
    """

    model: ArxModel
    checked: bool
    proposal: Proposal
    weights: Weights
    gain: Array
    first_gain: Array | None = None
    margin: float = MARGIN
    most_margin: float = math.inf
    max_sensitivity: float | None = None
    may_change: bool = True
    running_away: bool = False
    cost_of: Callable[[ClosedLoop], float] | None = None


@dataclass(frozen=True, eq=False)
class Finding:
    """The result of a review. The figures and P are those of `gain`.

    Attributes:
        gain: the gain to use from now on; the request's own if there is no change.
        arrived: `gain` costs about as little as the learner's.
        held_back: more data would let a much cheaper gain through.
        doubtful_frequency: where it is most needed, in radians a sample; 0 if not `held_back`.
        settled: the learner's gain would save next to nothing over the one that was in use.
        growing: the gain that was in use is unstable beyond doubt.
        rescued: `gain` is only likely to slow that growth.
        stuck_state: the state that `Hold.UNCONTROLLABLE` names.
        costs: of `gain`, the learner's and the first, by the request's `cost_of`.
    """

    gain: Array
    changed: bool = False
    hold: Hold = Hold.NONE
    arrived: bool = False
    held_back: bool = False
    doubtful_frequency: float = 0.0
    settled: bool = False
    growing: bool = False
    rescued: bool = False
    stuck_state: int = 0
    P: Array | None = None
    cost: float = math.nan
    costs: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    peak_sensitivity: float = math.nan


def review(request: Request) -> Finding:
    """Judge the learner's gain, and more cautious ones, against the gain in use."""
    return _Review(request).run()


def _allowances(model: ArxModel, strength: float) -> tuple[float, float]:
    """Return factors on the margin and on a new gain's cost, for what standard errors miss."""
    history = model.layout.history
    # Sensor noise on a signal that is well predicted colours the residuals, and so cannot hide.
    hidden = min(model.fit.unexplained(model.layout.n) / _UNPREDICTABLE, 1.0) ** 2
    bias = _BIAS_DECAY**history * hidden * _FAINT / strength
    crowding = _SAMPLES_PER_REGRESSOR * len(model.fit.theta) / model.fit.dof
    return math.sqrt(1 + _SHORTNESS_DECAY**history + bias + crowding**2), 1 + bias / 2


class _Review:
    def __init__(self, request: Request) -> None:
        self._request = r = request
        self._current = self._loop(r.gain)
        self._target = self._loop(r.proposal.on_history(r.proposal.gain))
        self._first = None if r.first_gain is None else self._loop(r.first_gain)

    def run(self) -> Finding:
        r = self._request
        loop, finding = self._decide() if r.may_change else (self._current, Finding(r.gain))
        arrived = loop.cost < (1 + _NEAR) * self._target.cost < math.inf
        changed = loop is not self._current
        finding = replace(finding, gain=loop.gain, changed=changed, arrived=arrived)
        finding = replace(finding, P=loop.P, cost=loop.cost, peak_sensitivity=loop.peak_sensitivity)
        if r.cost_of is None:
            return finding
        loops = loop, self._target, self._first
        in_use, target, first = (math.nan if each is None else r.cost_of(each) for each in loops)
        return replace(finding, costs=(in_use, target, first))

    def _decide(self) -> tuple[ClosedLoop, Finding]:
        r, current = self._request, self._current
        unstable = current.cost == math.inf
        growth = sure_growth(current, _GROWTH_MARGIN) if unstable else 1.0
        settled = abs(self._target.cost - current.cost) < _SETTLED * current.cost
        finding = Finding(r.gain, settled=settled, growing=growth > 1)
        chance, strength = r.model.effect_of_commands()
        loop, hold = current, Hold.FEW_SAMPLES
        if objection := self._no_effect(chance):
            hold = objection
        elif growth > 1 and (state := self._uncontrollable_state()) is not None:
            objection = hold = Hold.UNCONTROLLABLE
            finding = replace(finding, stuck_state=state)
        elif r.checked:
            widening, doubt = _allowances(r.model, strength)
            loop, hold = self._improve(min(r.margin * widening, r.most_margin), doubt)
            goal = self._within_sensitivity[0]
            if loop.cost > (1 + _NEAR) * goal.cost:
                frequency = most_doubtful_frequency(goal)
                finding = replace(finding, held_back=True, doubtful_frequency=frequency)
        if loop is current and r.running_away:
            loop = self._rescue(1.0 if objection else growth)
            if unstable and hold not in (Hold.UNCONTROLLABLE, Hold.NO_EFFECT):
                hold = Hold.UNSTABLE
            finding = replace(finding, rescued=loop is not current)
        return loop, replace(finding, hold=hold)

    def _no_effect(self, chance: float) -> Hold | None:
        """Object if the commands show no effect. The best gain would then seem to be 0."""
        fit, proposal = self._request.model.fit, self._request.proposal
        if chance >= _ACCIDENT:
            too_soon = fit.dof < _SAMPLES_PER_REGRESSOR * len(fit.theta)
            return Hold.FEW_SAMPLES if too_soon else Hold.NO_EFFECT
        # A fixed history may be too short to see a delayed command.
        if proposal.state is None and proposal.model.effect_of_commands()[0] >= _ACCIDENT:
            return Hold.COLOURED
        return None

    def _uncontrollable_state(self) -> int | None:
        return uncontrollable_state(self._current, _CONTROLLABLE_MARGIN)

    def _improve(self, margin: float, doubt: float) -> tuple[ClosedLoop, Hold]:
        """Take the boldest step that is cheaper and safe, and say why if there is none.

        The first gain owes nothing to this data, so a new one must beat it even with the allowance
        for overfitting, and with its cost multiplied by `doubt`.
        """
        current, first = self._current, self._first
        target, detuning = self._within_sensitivity
        # The limit binds learnt gains. One that breaks it yields to any that beats the first.
        is_first = first is not None and np.array_equal(first.gain, current.gain)
        must_go = not is_first and not self._is_damped(current)
        to_beat = (first.cost if first else math.inf) if must_go else current.cost
        near = not must_go and abs(target.cost / to_beat - 1) < _NEAR if to_beat else True
        to_excel = first.cost / doubt if first else math.inf

        def passes(loop: ClosedLoop, saving: float) -> bool:
            safe = robust_cost(loop, margin) < to_excel
            return safe and loop.cost < to_beat * (1 - saving) and self._is_damped(loop)

        if passes(target, _ANY_SAVING):
            return target, Hold.NONE
        if near and not (is_first and detuning > 1):
            return current, Hold.NONE
        for weight in _PROXIMAL_WEIGHTS:
            loop = self._step(weight, detuning)
            if loop and passes(loop, _WORTHWHILE):
                return loop, Hold.NONE
        if must_go and first and first.cost < math.inf:
            return first, Hold.SENSITIVE
        if self._is_damped(target) and (detuning == 1 or target.cost < to_excel):
            return current, Hold.UNCERTAIN
        return current, Hold.SENSITIVE if is_first else Hold.NONE

    def _is_damped(self, loop: ClosedLoop) -> bool:
        limit = self._request.max_sensitivity
        return limit is None or loop.peak_sensitivity <= limit

    @cached_property
    def _within_sensitivity(self) -> tuple[ClosedLoop, float]:
        """Return the learner's gain, with R raised by as little as keeps its peak in the limit."""
        if self._is_damped(self._target):
            return self._target, 1.0
        for detuning in _DETUNINGS[1:]:
            loop = self._step(0.0, detuning)
            if loop and self._is_damped(loop):
                for ratio in (2.0, 2.0**0.5):
                    bolder = self._step(0.0, detuning / ratio)
                    if bolder and self._is_damped(bolder):
                        loop, detuning = bolder, detuning / ratio
                return loop, detuning
        return self._target, 1.0

    def _rescue(self, growth: float) -> ClosedLoop:
        """Take the learner's gain if it is likely to slow a sure `growth`.

        Or else take the first, which worked once, unless it now seems to grow faster.
        """
        if growth > 1 and is_robustly_stable(self._target, _RESCUE_MARGIN, (1 + growth) / 2):
            return self._target
        first, current = self._first, self._current
        too_soon = self._request.model.fit.dof < _LEAST_TO_GIVE_UP
        if first is None or too_soon or np.array_equal(first.gain, current.gain):
            return current
        return first if np.abs(first.poles).max() < max(np.abs(current.poles).max(), 1) else current

    def _step(self, proximal: float, detuning: float) -> ClosedLoop | None:
        r = self._request
        K = r.proposal.cautious(r.weights, r.gain, proximal, detuning)
        return None if K is None else self._loop(K)

    def _loop(self, K: Array) -> ClosedLoop:
        return ClosedLoop(self._request.model, K, self._request.weights)
