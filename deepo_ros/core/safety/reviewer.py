"""When the model is identified and the law reviewed. Both jobs run off the control thread."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from deepo_ros.core.model.identification import Identified, identify
from deepo_ros.core.model.nested import NestedArx
from deepo_ros.core.safety.envelope import Envelope
from deepo_ros.core.safety.modes import Mode
from deepo_ros.core.safety.review import FIRST_MARGIN, LONG_DATA, MARGIN, Finding, Request, review
from deepo_ros.core.safety.schedule import Schedule, unless_diverged
from deepo_ros.core.safety.supervisor import Supervisor

# The shares of new data that an identification waits for: as a rule, and when the last two found
# the learner's own model enough.
_TO_IDENTIFY, _TO_CONFIRM = 0.2, 1.0
# The same for a review on that model: while a cheaper gain is in sight, and otherwise.
_TO_REVIEW, _TO_REFRESH = 0.05, 0.25
# No job waits for fewer or for more samples than these.
_SOONEST, _LATEST = 10, 1000
# While the model is in doubt, it is identified this often.
_OFTEN = 50
# A job's result is due after one sample for this many regressors of its model.
_REGRESSORS_PER_SAMPLE = 8
# The learner makes this many steps on a new model before its gain is reviewed.
_SETTLING = 3
# The margin is wider in about this many first samples. They span too few periods of a slow mode for
# the standard errors to hold.
_FIRST_SAMPLES = 150.0
# Sensor noise has biased a model that fails to predict this share of some measurement.
_NOISY = 0.3
# While the plant runs away, data this young is reviewed at every chance.
_YOUNG = 100


class Reviewer:
    """Starts one job at a time on the supervisor's data, and hands each finding to `conclude`.

    Attributes:
        estimator: the one that it works on. New data needs a new reviewer.
        clock: the samples learnt since the data began.
        has_failed: the numbers defeated an identification, so the data is of no more use.
    """

    def __init__(
        self,
        supervisor: Supervisor,
        envelope: Envelope,
        schedule: Schedule,
        conclude: Callable[[Finding], None],
    ) -> None:
        self._supervisor, self._envelope, self._schedule = supervisor, envelope, schedule
        self.estimator, self._conclude = supervisor.data.estimator, conclude
        self.clock, self.has_failed, self._must_meet_limit = self.estimator.rows, False, False
        self.restart()

    def restart(self) -> None:
        """Drop the job under way, and start the next as soon as may be."""
        self._schedule.cancel()
        self._identify_at = self._review_at = 0
        self._is_stale = self._owes_review = False

    def hurry(self, limit_lowered: bool) -> None:
        """The objective has changed. The work under way still stands, and new work follows it."""
        self._is_stale = True
        self._must_meet_limit |= limit_lowered

    def advance(self, warm: bool) -> None:
        """Count a sample. Gains are reviewed only once the learner is `warm`."""
        self.clock += 1
        if not self._schedule.advance() or self.has_failed:
            return
        estimator = self.estimator
        rows, owed = len(estimator.waiting), self._owes_review and warm
        due = (
            self._identify_at
            if self._supervisor.mode is Mode.LEARNING
            else min(self._identify_at, _OFTEN)
        )
        if (rows >= due or self._is_stale) and self.clock >= _SOONEST and not owed:
            size = min(estimator.nested.layout.signals, (estimator.nested.count + rows) / 3)
            take = partial(self._take_model, rows, self._is_stale)
            self._is_stale = False
            self._schedule.start(self._delay(size), take, identify, *self._identification())
        elif warm and (self.clock >= self._review_at or self._is_urgent()):
            self._start_review()

    def assess(self, warm: bool) -> Finding | None:
        """Identify the data and assess the gain in use, now and on this thread."""
        self._take_model(0, False, unless_diverged(identify, *self._identification()))
        request = self._request() if warm else None
        return unless_diverged(review, replace(request, may_promote=False)) if request else None

    def _start_review(self) -> None:
        request, self._owes_review = self._request(), False
        if request is None:
            return
        wait = self._wait(_TO_REFRESH if self._supervisor.data.finding.arrived else _TO_REVIEW)
        # A longer model stands until the next identification, so it is reviewed only once.
        wait = _LATEST if self.estimator.identified.model else wait
        columns = request.model.layout.columns
        self._review_at = self.clock + max(wait, columns)
        self._schedule.start(
            self._delay(columns), partial(self._take_finding, request), review, request
        )

    def _identification(self) -> tuple[Any, ...]:
        """Return the arguments of `identify`."""
        estimator, supervisor = self.estimator, self._supervisor
        search = estimator.search(supervisor.reviewed_gain, supervisor.data.finding.arrived)
        return estimator.nested, estimator.waiting[:], search

    def _request(self) -> Request | None:
        estimator, supervisor, s = self.estimator, self._supervisor, self.estimator.settings
        model, proposal = estimator.model(), estimator.proposal()
        if not all(fit.excited and fit.dof >= 1 for fit in (model.fit, proposal.model.fit)):
            return None
        samples = max(proposal.model.fit.dof, self.clock)
        margin = MARGIN * math.hypot(1, _FIRST_SAMPLES / samples)
        return Request(
            model=model,
            checked=estimator.identified.checked,
            proposal=proposal,
            weights=estimator.weights,
            gain=supervisor.reviewed_gain,
            first_gain=supervisor.first_gain,
            margin=margin if supervisor.first_gain else FIRST_MARGIN,
            # A model with no history holds no disturbance, so each slow pole is the plant's.
            tests_change=estimator.is_complete
            and model.layout.history > 0
            and model.fit.dof > LONG_DATA
            and model.fit.unexplained(s.state_dim) < _NOISY,
            max_sensitivity=estimator.limit,
            may_promote=s.guard and supervisor.mode in (Mode.LEARNING, Mode.RECOVERING),
            # Data whose own law has just tripped is no ground for overruling the baseline.
            running_away=s.guard and self._envelope.is_running_away and not supervisor.waiting,
            must_meet_limit=self._must_meet_limit and not self._is_stale,
            cost_of=estimator.cost_measure(),
            steady_command=np.c_[s.reference_gain, np.zeros(s.input_dim)]
            if estimator.is_complete
            else None,
        )

    def _take_model(
        self, rows: int, was_stale: bool, result: tuple[NestedArx, Identified] | None
    ) -> None:
        if result is None:
            self.has_failed = True
            return
        estimator = self.estimator
        old, new = estimator.identified, result[1]
        estimator.adopt(result[0], rows, new)
        confirmed = all(each.checked and not (each.model or each.anchor) for each in (old, new))
        confirmed &= not estimator.is_complete
        self._identify_at = self._wait(_TO_CONFIRM if confirmed else _TO_IDENTIFY)
        if old.model or new.model or new.anchor or was_stale:
            self._review_at, self._owes_review = self.clock + _SETTLING, True

    def _take_finding(self, request: Request, finding: Finding | None) -> None:
        # The supervisor may have changed the gain meanwhile. With no guard, every step does.
        if finding and (
            request.gain == self._supervisor.reviewed_gain or not self.estimator.settings.guard
        ):
            self._must_meet_limit &= not (request.must_meet_limit and request.may_promote)
            self._conclude(finding)

    def _is_urgent(self) -> bool:
        """Tell whether every sample of delay multiplies the harm."""
        is_news = self._supervisor.data.finding.growing or self.clock < _YOUNG
        return is_news and self._envelope.is_running_away

    def _wait(self, share: float) -> int:
        return min(max(int(share * self.estimator.learner.data.count), _SOONEST), _LATEST)

    def _delay(self, regressors: float) -> int:
        return 1 if self._is_urgent() else 1 + math.ceil(regressors / _REGRESSORS_PER_SAMPLE)
