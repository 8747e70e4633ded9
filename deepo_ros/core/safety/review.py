"""A review: which law, if any, the data supports in place of the one in use.

It is a pure function of its request, so a worker can run it. docs/guard-rules.md has the rules.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from deepo_ros.core.gain import Gain
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.closed_loop import ClosedLoop, Weights
from deepo_ros.core.model.excitation import Excitation, assess_excitation
from deepo_ros.core.model.proposal import Limit, Proposal
from deepo_ros.core.model.uncertainty import (
    is_robustly_stable,
    most_doubtful_frequency,
    robust_cost,
    sure_growth,
    uncontrollable_state,
)
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.safety.law import Law
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.tracker import design_tracker

# Standard errors of model error that a new gain must withstand: as a rule, when there is no gain
# yet, and when the plant is running away.
MARGIN, FIRST_MARGIN, _RESCUE_MARGIN = 3.0, 2.0, 1.0
# The same for a finding that the loop grows, and that a growing mode can be moved.
_GROWTH_MARGIN, _CONTROLLABLE_MARGIN = 2.0, 4.0
# The commands have no effect unless its chance of being an accident is below this.
_ACCIDENT = 1e-3
# No effect is expected to show before there are this many samples for each regressor.
_SAMPLES_PER_REGRESSOR = 6
# When the commands' effect, in residual variances, is as faint as this, sensor noise passes for
# white and biases the model. That bias shrinks by about this factor with each lag.
_FAINT, _BIAS_DECAY = 7.0, 0.7
# That holds in full when this share of some measurement's variance cannot be predicted.
_UNPREDICTABLE = 0.5
# Weights on the change of command, for ever more cautious steps.
PROXIMAL_WEIGHTS = (0.5, 2.0, 8.0, 32.0, 128.0, 1e3, 1e4)
# The shares of the cost that the learner's gain and a cautious step must save.
_ANY_SAVING, _WORTHWHILE = 1e-8, 0.01
# Within this share, the gain in use is as good as the learner's, and nothing is held back.
_NEAR = 0.05
# A model's peak sensitivity is good to about this factor.
_PEAK_ACCURACY = 1.15


@dataclass(frozen=True, eq=False)
class Request:
    """All that a review needs.

    Attributes:
        model: the best model that the data supports, on which gains are judged.
        checked: the data is long enough to show that `model` is long enough.
        gain, first_gain: the gain in use, and the one that learning started from.
        margin, most_margin: the standard errors that a new gain must withstand, and a cap on what
            the allowances may widen them to.
        may_change: if false, the gain in use is only assessed.
        running_away: the measured cost has grown so much that a rough gain is better than none.
        cost_of: the measure of cost to report, if any.
        steady_command: the user's, as a matrix on [r, 1], if a feedforward is wanted.
        aims_probing, sets_probing: the probing takes its frequency, and its level, from reviews.
    """

    model: ArxModel
    checked: bool
    proposal: Proposal
    weights: Weights
    gain: Gain
    first_gain: Gain | None = None
    margin: float = MARGIN
    most_margin: float = math.inf
    max_sensitivity: float | None = None
    may_change: bool = True
    running_away: bool = False
    cost_of: Callable[[ClosedLoop], float] | None = None
    steady_command: Array | None = None
    aims_probing: bool = False
    sets_probing: bool = False


@dataclass(frozen=True, eq=False)
class Finding:
    """The result of a review.

    Attributes:
        law: the law to use from now on. It has no loop if the model cannot be relied on.
        arrived: its gain costs about as little as the learner's.
        doubtful_frequency: where more data is most needed to let a much cheaper gain through, in
            radians a sample; None if none is held back.
        growing: the gain that was in use is unstable beyond doubt.
        rescued: the new gain is only likely to slow that growth.
        stuck_state: the state that `Hold.UNCONTROLLABLE` names.
        least_peak: the peak sensitivity that `Hold.SENSITIVE` names.
        costs: of the law's gain, the learner's and the first, by the request's `cost_of`.
    """

    law: Law
    hold: Hold = Hold.NONE
    arrived: bool = False
    doubtful_frequency: float | None = None
    growing: bool = False
    rescued: bool = False
    stuck_state: int = 0
    least_peak: float = math.nan
    costs: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    peak_sensitivity: float = math.nan
    excitation: Excitation | None = None


def review(request: Request) -> Finding:
    """Judge the learner's gain, and more cautious ones, against the gain in use."""
    return _Review(request).run()


def _hidden_bias(model: ArxModel, strength: float) -> float:
    """Return the squared bias that sensor noise may hide, in squared standard errors."""
    # Sensor noise on a signal that is well predicted colours the residuals, and so cannot hide.
    hidden = min(model.fit.unexplained(model.layout.n) / _UNPREDICTABLE, 1.0) ** 2
    return _BIAS_DECAY**model.layout.history * hidden * _FAINT / strength


class _Candidate(NamedTuple):
    gain: Gain
    loop: ClosedLoop


class _Review:
    def __init__(self, request: Request) -> None:
        self._request = r = request
        self._current, self._target = self._closed(r.gain), self._closed(r.proposal.gain)
        self._first = r.first_gain and self._closed(r.first_gain)

    def run(self) -> Finding:
        r, current, target = self._request, self._current, self._target.loop
        growth = sure_growth(current.loop, _GROWTH_MARGIN) if current.loop.cost == math.inf else 1.0
        chance, strength = r.model.effect_of_commands()
        finding = Finding(Law(r.gain), growing=growth > 1)
        finding, chosen = self._objection(finding, chance), current
        is_sound = finding.hold is Hold.NONE and r.checked
        if not r.may_change:
            finding = replace(finding, hold=Hold.NONE)
        elif is_sound:
            chosen, hold = self._improve(strength, growth)
            finding = replace(finding, hold=hold)
            if chosen.loop.cost > (1 + _NEAR) * target.cost and r.aims_probing:
                finding = replace(finding, doubtful_frequency=most_doubtful_frequency(target))
        elif finding.hold is Hold.NONE:
            finding = replace(finding, hold=Hold.FEW_SAMPLES)
        may_rescue = r.may_change and finding.hold not in (Hold.UNCONTROLLABLE, Hold.NO_EFFECT)
        if chosen is current and r.running_away and growth > 1 and may_rescue:
            rescued = chance < _ACCIDENT and is_robustly_stable(
                target, _RESCUE_MARGIN, (1 + growth) / 2
            )
            chosen = self._target if rescued else current
            finding = replace(finding, hold=Hold.UNSTABLE, rescued=rescued)
        loop = chosen.loop
        # Until the commands show an effect, the model's response to them is only its error.
        responds = r.sets_probing and chance < _ACCIDENT and loop.cost < math.inf
        return replace(
            finding,
            law=self._law(chosen, is_sound),
            arrived=loop.cost < (1 + _NEAR) * target.cost < math.inf,
            least_peak=target.peak_sensitivity if finding.hold is Hold.SENSITIVE else math.nan,
            costs=self._costs(loop),
            peak_sensitivity=loop.peak_sensitivity,
            excitation=assess_excitation(loop) if responds else None,
        )

    def _objection(self, finding: Finding, chance: float) -> Finding:
        """Object if the commands show no effect. The best gain would then seem to be 0."""
        fit, proposal = self._request.model.fit, self._request.proposal
        if chance >= _ACCIDENT:
            too_soon = fit.dof < _SAMPLES_PER_REGRESSOR * len(fit.theta)
            return replace(finding, hold=Hold.FEW_SAMPLES if too_soon else Hold.NO_EFFECT)
        # A fixed history may be too short to see a delayed command.
        if proposal.state is None and proposal.model.effect_of_commands()[0] >= _ACCIDENT:
            return replace(finding, hold=Hold.COLOURED)
        if finding.growing:
            state = uncontrollable_state(self._current.loop, _CONTROLLABLE_MARGIN)
            if state is not None:
                return replace(finding, hold=Hold.UNCONTROLLABLE, stuck_state=state)
        return finding

    def _improve(self, strength: float, growth: float) -> tuple[_Candidate, Hold]:
        """Take the boldest step that is cheaper and safe, and say why if there is none."""
        r, current, first, target = self._request, self._current, self._first, self._target
        bias = _hidden_bias(r.model, strength)
        margin = min(r.margin * math.sqrt(1 + bias), r.most_margin)
        first_cost = first.loop.cost if first else math.inf
        # The limit binds learnt gains. One that breaks it yields to any that beats the first.
        must_go = current.gain.is_learnt and not self._is_damped(current)
        to_beat = first_cost if must_go else current.loop.cost

        def passes(candidate: _Candidate, saving: float) -> bool:
            # A learnt gain looks too good on the data that it was fitted to. Correct for that
            # before comparing it with the first gain.
            safe = robust_cost(candidate.loop, margin) * (1 + bias / 2) < first_cost
            cheaper = safe and candidate.loop.cost < to_beat * (1 - saving)
            return cheaper and self._is_damped(candidate)

        if passes(target, _ANY_SAVING):
            return target, Hold.NONE
        is_near = not to_beat or abs(target.loop.cost / to_beat - 1) < _NEAR
        is_feasible = target.loop.cost == math.inf or self._is_damped(target)
        if is_near and not must_go:
            return current, Hold.NONE
        limit = Limit(r.max_sensitivity, r.model) if r.max_sensitivity else None
        for weight in PROXIMAL_WEIGHTS:
            gain = r.proposal.cautious(r.weights, r.gain, weight, limit)
            if gain and passes(candidate := self._closed(gain), _WORTHWHILE):
                return candidate, Hold.NONE
        binds = limit and (not is_feasible or first_cost < target.loop.cost < math.inf)
        hold = Hold.SENSITIVE if binds else Hold.UNCERTAIN
        is_harmful = growth > 1 or (must_go and not self._is_damped(current, _PEAK_ACCURACY))
        return first if first and is_harmful and first_cost < math.inf else current, hold

    def _is_damped(self, candidate: _Candidate, slack: float = 1.0) -> bool:
        limit = self._request.max_sensitivity
        return limit is None or candidate.loop.peak_sensitivity <= slack * limit

    def _law(self, chosen: _Candidate, is_sound: bool) -> Law:
        """Return the gain with this model, and its feedforward, if the model can be relied on."""
        r, (gain, loop) = self._request, chosen
        if not is_sound or loop.cost == math.inf:
            return Law(gain)
        if r.steady_command is None:
            return Law(gain, loop)
        if not (gain.is_learnt and gain != r.gain or is_robustly_stable(loop, r.margin)):
            return Law(gain)
        return Law(gain, loop, design_tracker(r.model, r.weights, r.steady_command))

    def _costs(self, loop: ClosedLoop) -> tuple[float, float, float]:
        cost_of, first = self._request.cost_of, self._first
        if cost_of is None:
            return math.nan, math.nan, math.nan
        return cost_of(loop), cost_of(self._target.loop), cost_of(first.loop) if first else math.nan

    def _closed(self, gain: Gain) -> _Candidate:
        return _Candidate(gain, ClosedLoop(self._request.model, gain.K, self._request.weights))
