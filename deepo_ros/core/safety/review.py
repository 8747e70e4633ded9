"""A review: which law, if any, the data supports in place of the one in use.

A review promotes, and only measurement demotes. It is a pure function of its request, so a worker
can run it. docs/guard.md has the rules and their reasons.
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
    Verdict,
    hidden_bias,
    is_robustly_stable,
    small_gain_test,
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
# Shorter data than this misses slow poles, and may fit the user's loop by chance.
LONG_DATA = 500
# The commands have no effect unless its chance of being an accident is below this.
_ACCIDENT = 1e-3
# No effect is expected to show before there are this many samples for each regressor.
_SAMPLES_PER_REGRESSOR = 6
# Weights on the change of command, for ever more cautious steps.
PROXIMAL_WEIGHTS = (0.5, 2.0, 8.0, 32.0, 64.0, 160.0, 400.0, 1e3, 3e3, 1e4)
# Bringing such a step within the limit on the sensitivity is most of a review's work, and makes it
# little safer. So it is done only where the step's small-gain bound is already below this.
_PROMISING = 1.5
# The share of the cost that a cautious step must save.
_WORTHWHILE = 0.01
# A gain with a history may have a mode that the plant's noise hardly moves, so that neither its
# cost nor its sensitivity shows it. Probing, a limit or a cross-fade does move it. Such a gain is
# told by a cost under probing that is this many times that of a gain which has run.
_FRAGILE = 5.0
# Within this share, the gain in use is as good as the learner's, and nothing is held back.
_NEAR = 0.05


@dataclass(frozen=True, eq=False)
class Request:
    """All that a review needs.

    Attributes:
        model: the best model that the data supports, on which gains are judged.
        checked: the data is long enough to show that `model` is long enough.
        gain, first_gain: the gain in use, and the one that learning started from.
        margin: the standard errors of model error that a new gain must withstand.
        tests_change: it is enough that the change from one of those two gains withstands them.
        may_promote: if false, the gain in use is only assessed.
        running_away: the errors have grown so much that a rough gain is better than none.
        must_meet_limit: the user has lowered `max_sensitivity`, so the gain in use may not stay
            beyond it.
        cost_of: the measure of cost to report, if any.
        steady_command: the user's, as a matrix on [r, 1], if a feedforward is wanted.
    """

    model: ArxModel
    checked: bool
    proposal: Proposal
    weights: Weights
    gain: Gain
    first_gain: Gain | None = None
    margin: float = MARGIN
    tests_change: bool = False
    max_sensitivity: float | None = None
    may_promote: bool = True
    running_away: bool = False
    must_meet_limit: bool = False
    cost_of: Callable[[ClosedLoop], float] | None = None
    steady_command: Array | None = None


@dataclass(frozen=True, eq=False)
class Finding:
    """The result of a review.

    Attributes:
        law: the law to use from now on. It has no loop if the model cannot be relied on.
        arrived: its gain costs about as little as the learner's.
        overfit: the share of its cost that the model's error may add.
        doubtful_frequency: where more data is most needed to let a much cheaper gain through, in
            radians a sample; None if none is held back.
        responds: the commands are seen to have an effect.
        excitation: of the law's gain, if they do and it is not surely unstable.
        growing: the gain that was in use is unstable beyond doubt.
        rescued: the new gain is only likely to slow that growth.
        stuck_state: the state that `Hold.UNCONTROLLABLE` names.
        least_peak: the learner's peak sensitivity, if the limit holds its gain back.
        costs: of the law's gain, the learner's and the first, by the request's `cost_of`.
    """

    law: Law
    hold: Hold = Hold.NONE
    arrived: bool = False
    overfit: float = math.inf
    doubtful_frequency: float | None = None
    responds: bool = False
    excitation: Excitation | None = None
    growing: bool = False
    rescued: bool = False
    stuck_state: int = 0
    least_peak: float = math.nan
    costs: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    peak_sensitivity: float = math.nan

    @property
    def lacks_data(self) -> bool:
        """Whether the data held a gain back. A review that may not promote does not find out."""
        return self.hold is not Hold.NONE or self.doubtful_frequency is not None


def review(request: Request) -> Finding:
    """Judge the learner's gain, and more cautious ones, against the gain in use."""
    return _Review(request).run()


class _Candidate(NamedTuple):
    gain: Gain
    loop: ClosedLoop


class _Review:
    def __init__(self, request: Request) -> None:
        self._request = r = request
        self._current, self._target = self._closed(r.gain), self._closed(r.proposal.gain)
        is_first = r.first_gain == r.gain
        self._first = self._current if is_first else None
        if r.first_gain and not is_first:
            self._first = self._closed(r.first_gain)
        running = [self._current] if is_first else [self._current, self._first]
        self._known_stable = [each.loop for each in running if each and r.tests_change]
        self._verdicts: dict[ClosedLoop, Verdict] = {}
        chance, effect = r.model.effect_of_commands()
        self._responds = chance < _ACCIDENT
        # With no gain to fall back on, there is no time to wait for a bias to show.
        self._bias = hidden_bias(r.model, effect) if self._responds and r.first_gain else 0.0

    def run(self) -> Finding:
        r, current, target = self._request, self._current, self._target.loop
        margin = _RESCUE_MARGIN if r.running_away else _GROWTH_MARGIN
        growth = sure_growth(current.loop, margin) if current.loop.cost == math.inf else 1.0
        responds = self._responds
        finding = self._objection(Finding(Law(r.gain), responds=responds, growing=growth > 1))
        chosen, is_sound = current, finding.hold is Hold.NONE
        if is_sound and r.may_promote:
            chosen, hold = self._improve()
            finding = replace(finding, hold=hold)
        may_rescue = responds and finding.hold is not Hold.UNCONTROLLABLE
        if chosen is current and r.running_away and growth > 1 and may_rescue:
            rescued = is_robustly_stable(target, _RESCUE_MARGIN, (1 + growth) / 2)
            chosen = self._target if rescued else current
            finding = replace(finding, hold=Hold.UNSTABLE, rescued=rescued)
        loop, limited = chosen.loop, finding.hold in (Hold.SENSITIVE, Hold.DEARER)
        arrived = loop.cost < (1 + _NEAR) * target.cost < math.inf
        is_held_back = is_sound and r.may_promote and not arrived
        # Until the commands show an effect, the model's response to them is only its error.
        is_known = responds and (growth == 1 or chosen is not current)
        excitation = assess_excitation(loop, arrived) if is_known else None
        return replace(
            finding,
            law=self._law(chosen, excitation) if is_sound else Law(chosen.gain),
            arrived=arrived,
            overfit=self._verdict(loop).overfit if is_sound else math.inf,
            doubtful_frequency=self._verdict(target).frequency if is_held_back else None,
            excitation=excitation,
            least_peak=target.peak_sensitivity if limited else math.nan,
            costs=self._costs(loop),
            peak_sensitivity=loop.peak_sensitivity,
        )

    def _objection(self, finding: Finding) -> Finding:
        """Say why the model cannot be relied on, if it cannot."""
        r = self._request
        if not finding.responds:
            # The best gain would then seem to be 0.
            too_soon = r.model.fit.dof < _SAMPLES_PER_REGRESSOR * len(r.model.fit.theta)
            return replace(finding, hold=Hold.FEW_SAMPLES if too_soon else Hold.NO_EFFECT)
        # A fixed history may be too short to see a delayed command.
        if r.proposal.state is None and r.proposal.model.effect_of_commands()[0] >= _ACCIDENT:
            return replace(finding, hold=Hold.COLOURED)
        if finding.growing:
            state = uncontrollable_state(self._current.loop, _CONTROLLABLE_MARGIN)
            if state is not None:
                return replace(finding, hold=Hold.UNCONTROLLABLE, stuck_state=state)
        return finding if r.checked else replace(finding, hold=Hold.FEW_SAMPLES)

    def _improve(self) -> tuple[_Candidate, Hold]:
        """Take the boldest step that is cheaper and safe, and say why if there is none."""
        r, current, first, target = self._request, self._current, self._first, self._target
        first_cost = first.loop.cost if first else math.inf
        # The limit binds learnt gains. One that breaks it yields to any that beats the first.
        breaks_limit = current.gain.is_learnt and not self._is_damped(current)
        to_beat = first_cost if breaks_limit else current.loop.cost
        probing_cost = min(each.loop.probing_cost for each in (current, first) if each)

        def passes(candidate: _Candidate, saving: float) -> bool:
            if not candidate.loop.cost < to_beat * (1 - saving):
                return False
            if candidate.loop.probing_cost > _FRAGILE * probing_cost:
                return False
            # A learnt gain looks too good on the data that it was fitted to.
            verdict = self._verdict(candidate.loop)
            cost = candidate.loop.cost * (1 + verdict.overfit) * (1 + self._bias / 2)
            return verdict.is_safe and cost < first_cost and self._is_damped(candidate)

        if passes(target, 1e-8):
            return target, Hold.NONE
        if not breaks_limit and (not to_beat or abs(target.loop.cost / to_beat - 1) < _NEAR):
            return current, Hold.NONE
        limit = Limit(r.max_sensitivity, r.model) if r.max_sensitivity else None
        for weight in PROXIMAL_WEIGHTS:
            gain = r.proposal.cautious(r.weights, r.gain, weight)
            if gain and limit:
                is_promising = self._verdict(self._closed(gain).loop).bound < _PROMISING
                gain = (
                    r.proposal.cautious(r.weights, r.gain, weight, limit) if is_promising else None
                )
            if gain and passes(candidate := self._closed(gain), _WORTHWHILE):
                return candidate, Hold.NONE
        hold = self._blame(first_cost) if limit else Hold.UNCERTAIN
        return first if first and breaks_limit and r.must_meet_limit else current, hold

    def _blame(self, first_cost: float) -> Hold:
        """Tell whether the limit on the sensitivity holds the gain back, or the data does."""
        r, target = self._request, self._target
        if target.loop.cost < math.inf:
            if not self._is_damped(target):
                return Hold.SENSITIVE
            return Hold.DEARER if first_cost < target.loop.cost else Hold.UNCERTAIN
        # A limit that is out of reach can push the learner's gain over the edge of stability. More
        # data is then no cure, if it already supports the gain that ignores the limit.
        gain = r.proposal.cautious(r.weights, r.gain, proximal=0.0)
        free = self._closed(gain) if gain else None
        is_limit = free and not self._is_damped(free) and self._verdict(free.loop).is_safe
        return Hold.DEARER if is_limit else Hold.UNCERTAIN

    def _verdict(self, loop: ClosedLoop) -> Verdict:
        if loop not in self._verdicts:
            margin = self._request.margin * math.sqrt(1 + self._bias)
            self._verdicts[loop] = small_gain_test(loop, margin, self._known_stable)
        return self._verdicts[loop]

    def _is_damped(self, candidate: _Candidate) -> bool:
        limit = self._request.max_sensitivity
        return limit is None or candidate.loop.peak_sensitivity <= limit

    def _law(self, chosen: _Candidate, excitation: Excitation | None) -> Law:
        """Return the gain with this model and its feedforward, if their loop passes the test."""
        r, (gain, loop) = self._request, chosen
        # The user's gain has run, but that is no reason to trust a model with the feedforward.
        if not (self._verdict(loop) if gain.is_learnt else small_gain_test(loop, r.margin)).is_safe:
            return Law(gain)
        if r.steady_command is None or not (gain.is_learnt or r.model.fit.dof > LONG_DATA):
            return Law(gain, loop, None, excitation)
        return Law(gain, loop, design_tracker(r.model, r.weights, r.steady_command), excitation)

    def _costs(self, loop: ClosedLoop) -> tuple[float, float, float]:
        cost_of, first = self._request.cost_of, self._first
        if cost_of is None:
            return math.nan, math.nan, math.nan
        return cost_of(loop), cost_of(self._target.loop), cost_of(first.loop) if first else math.nan

    def _closed(self, gain: Gain) -> _Candidate:
        return _Candidate(gain, ClosedLoop(self._request.model, gain.K, self._request.weights))
