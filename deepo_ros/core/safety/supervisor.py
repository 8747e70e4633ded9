"""When the model is identified and the law reviewed. Both jobs run off the control thread."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from deepo_ros.core.gain import Gain
from deepo_ros.core.model.experience import Experience
from deepo_ros.core.model.identification import Identified, identify
from deepo_ros.core.model.nested import NestedArx
from deepo_ros.core.safety.guard import Guard
from deepo_ros.core.safety.review import FIRST_MARGIN, Finding, Request, review
from deepo_ros.core.safety.schedule import Schedule, unless_diverged

# The shares of new data that an identification waits for: as a rule, and when the last two found
# the learner's own model enough.
_TO_IDENTIFY, _TO_CONFIRM = 0.2, 1.0
# The same for a review on that model: while a cheaper gain is in sight, and otherwise.
_TO_REVIEW, _TO_REFRESH = 0.05, 0.25
# No job waits for fewer or for more samples than these.
_SOONEST, _LATEST = 10, 1000
# A job's result is due after one sample for this many regressors of its model.
_REGRESSORS_PER_SAMPLE = 8
# The learner makes this many steps on a new model before its gain is reviewed.
_SETTLING = 3
# The margin is wider in about this many first samples. They span too few periods of a slow mode for
# the standard errors to hold.
_FIRST_SAMPLES = 150.0
# While the plant runs away, data this young is reviewed at every chance.
_YOUNG = 100


class Supervisor:
    """Starts one job at a time on one experience, and hands a review's finding to `conclude`.

    `clock` counts the samples learnt since the data began. `has_failed` says that the numbers
    defeated an identification, so the data is of no more use.
    """

    def __init__(
        self,
        experience: Experience,
        guard: Guard,
        schedule: Schedule,
        conclude: Callable[[Finding], None],
    ) -> None:
        self._experience, self._guard, self._schedule = experience, guard, schedule
        self._conclude = conclude
        self.clock, self.has_failed = experience.rows, False
        self.restart()

    def restart(self) -> None:
        """Drop the job under way, and start the next as soon as may be."""
        self._schedule.cancel()
        self._identify_at = self._review_at = 0
        self._is_stale = self._owes_review = False

    def hurry(self) -> None:
        """The objective has changed. The work under way still stands, and new work follows it."""
        self._is_stale = True

    def advance(self, warm: bool) -> None:
        """Count a sample. Gains are reviewed only once the learner is `warm`."""
        self.clock += 1
        if not self._schedule.advance() or self.has_failed:
            return
        experience = self._experience
        rows, owed = len(experience.waiting), self._owes_review and warm
        if (rows >= self._identify_at or self._is_stale) and self.clock >= _SOONEST and not owed:
            size = min(experience.nested.layout.signals, (experience.nested.count + rows) / 3)
            take = partial(self._take_model, rows, self._is_stale)
            self._is_stale = False
            self._schedule.start(self._delay(size), take, identify, *self._identification())
        elif warm and (self.clock >= self._review_at or self._is_urgent()):
            self._start_review()

    def assess(self, warm: bool) -> None:
        """Identify the data and assess the gain in use, now and on this thread."""
        self._take_model(0, False, unless_diverged(identify, *self._identification()))
        if warm and (request := self._request()):
            finding = unless_diverged(review, replace(request, may_change=False))
            self._take_finding(request.gain, finding)

    def _start_review(self) -> None:
        request, self._owes_review = self._request(), False
        if request is None:
            return
        wait = self._wait(_TO_REFRESH if self._guard.finding.arrived else _TO_REVIEW)
        # A longer model stands until the next identification, so it is reviewed only once.
        wait = _LATEST if self._experience.identified.model else wait
        columns = request.model.layout.columns
        self._review_at = self.clock + max(wait, columns)
        take = partial(self._take_finding, request.gain)
        self._schedule.start(self._delay(columns), take, review, request)

    def _identification(self) -> tuple[Any, ...]:
        """Return the arguments of `identify`."""
        experience, guard = self._experience, self._guard
        search = experience.search(guard.law.gain, guard.finding.arrived)
        return experience.nested, experience.waiting[:], search

    def _request(self) -> Request | None:
        experience, guard, s = self._experience, self._guard, self._experience.settings
        model, proposal = experience.model(), experience.proposal()
        if not all(fit.excited and fit.dof >= 1 for fit in (model.fit, proposal.model.fit)):
            return None
        steady = np.c_[s.reference_gain, np.zeros(s.input_dim)]
        samples = max(proposal.model.fit.dof, self.clock)
        return Request(
            model=model,
            checked=experience.identified.checked and not guard.is_resting,
            proposal=proposal,
            weights=experience.weights,
            gain=guard.law.gain,
            first_gain=guard.first_gain,
            margin=guard.margin * math.hypot(1, _FIRST_SAMPLES / samples),
            most_margin=math.inf if guard.first_gain else FIRST_MARGIN,
            max_sensitivity=experience.limit,
            may_change=s.guard,
            running_away=guard.is_running_away,
            cost_of=experience.cost_measure(),
            steady_command=steady if experience.is_complete else None,
            aims_probing=experience.is_complete,
            sets_probing=s.is_probing_auto,
        )

    def _take_model(
        self, rows: int, was_stale: bool, result: tuple[NestedArx, Identified] | None
    ) -> None:
        if result is None:
            self.has_failed = True
            return
        experience = self._experience
        old, new = experience.identified, result[1]
        experience.adopt(result[0], rows, new)
        confirmed = all(each.checked and not (each.model or each.anchor) for each in (old, new))
        confirmed &= not experience.is_complete
        self._identify_at = self._wait(_TO_CONFIRM if confirmed else _TO_IDENTIFY)
        if old.model or new.model or new.anchor or was_stale:
            self._review_at, self._owes_review = self.clock + _SETTLING, True

    def _take_finding(self, gain: Gain, finding: Finding | None) -> None:
        # The watchdog may have changed the gain meanwhile. With no guard, every step does.
        if finding and (gain == self._guard.law.gain or not self._experience.settings.guard):
            self._conclude(finding)

    def _is_urgent(self) -> bool:
        """Tell whether every sample of delay multiplies the harm."""
        guard = self._guard
        return guard.is_running_away and (guard.finding.growing or self.clock < _YOUNG)

    def _wait(self, share: float) -> int:
        return min(max(int(share * self._experience.learner.data.count), _SOONEST), _LATEST)

    def _delay(self, regressors: float) -> int:
        return 1 if self._is_urgent() else 1 + math.ceil(regressors / _REGRESSORS_PER_SAMPLE)
