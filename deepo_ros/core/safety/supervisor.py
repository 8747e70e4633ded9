"""When the model is identified and the gain reviewed. Both jobs run off the control thread."""

import math
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

from deepo_ros.core.model.experience import Experience
from deepo_ros.core.model.identification import Identified, check_history, choose_history, identify
from deepo_ros.core.model.nested import NestedArx
from deepo_ros.core.safety.guard import Guard
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.safety.review import Finding, Request, review
from deepo_ros.core.safety.schedule import Schedule, unless_diverged
from deepo_ros.core.settings.values import Array

# The shares of new data that an identification waits for: as a rule, and when the last two found
# the learner's own model enough.
_TO_IDENTIFY, _TO_CONFIRM = 0.2, 0.6
# The same for a review on that model: as a rule, and while the gain has settled or is held back.
_TO_REVIEW, _TO_REFRESH = 0.04, 0.2
# No job waits for fewer or for more samples than these.
_SOONEST, _LATEST = 10, 1000
# A job's result is due after one sample for this many regressors of its model.
_REGRESSORS_PER_SAMPLE = 8
# The learner makes this many steps on a new model before its gain is reviewed.
_SETTLING = 3
# Above this many columns, costs are too slow for `status`, and the reviews compute them.
_LARGE = 40


class Supervisor:
    """Starts one job at a time, and hands its result to the experience or to the guard.

    `clock` counts the samples learnt since the data last started again.
    """

    def __init__(self, experience: Experience, guard: Guard, schedule: Schedule) -> None:
        self._experience, self._guard, self._schedule = experience, guard, schedule
        self.clock = 0
        self.restart()

    def restart(self) -> None:
        """Drop the job under way, and start the next as soon as may be."""
        self._schedule.cancel()
        self._identify_at = self._review_at = 0

    def advance(self, warm: bool) -> None:
        """Count a sample. Gains are reviewed only once the learner is `warm`."""
        self.clock += 1
        if not self._schedule.advance():
            return
        experience, guard = self._experience, self._guard
        rows = len(experience.waiting)
        if rows >= self._identify_at and self.clock >= _SOONEST:
            size = min(experience.nested.layout.signals, (experience.nested.count + rows) / 3)
            take = partial(self._take_model, rows)
            self._schedule.start(self._delay(size), take, identify, *self._identification())
        elif warm and (self.clock >= self._review_at or guard.is_urgent):
            self._start_review()

    def assess(self, warm: bool) -> None:
        """Identify the data and assess the gain in use, now and on this thread."""
        self._take_model(0, unless_diverged(identify, *self._identification()))
        if warm and (request := self._request()):
            finding = unless_diverged(review, replace(request, may_change=False))
            self._take_finding(request.gain, finding)

    def _start_review(self) -> None:
        request, guard = self._request(), self._guard
        if request is None:
            return
        idle = guard.finding.settled or guard.hold is Hold.UNCERTAIN
        wait = self._wait(_TO_REFRESH if idle else _TO_REVIEW)
        # A longer model stands until the next identification, so it is reviewed only once.
        wait = _LATEST if self._experience.identified.model else wait
        columns = request.model.layout.columns
        self._review_at = self.clock + max(wait, columns)
        take = partial(self._take_finding, request.gain)
        self._schedule.start(self._delay(columns), take, review, request)

    def _identification(self) -> tuple[Any, ...]:
        """Return the arguments of `identify`."""
        experience, guard = self._experience, self._guard
        history = experience.layout.with_columns(guard.gain.shape[1]).history
        if experience.auto:
            weights, longer = experience.weights, guard.finding.arrived
            search = partial(choose_history, least=history, weights=weights, longer=longer)
        else:
            search = partial(check_history, history=history, instead=experience.inherited)
        return experience.nested, experience.waiting[:], search

    def _request(self) -> Request | None:
        experience, s = self._experience, self._experience.settings
        model, proposal = experience.model(), experience.proposal()
        if not all(fit.excited and fit.dof >= 1 for fit in (model.fit, proposal.model.fit)):
            return None
        samples, checked = max(proposal.model.fit.dof, self.clock), experience.identified.checked
        request = self._guard.request(model, checked, proposal, samples, s.max_sensitivity)
        if experience.auto:
            request = replace(request, cost_of=attrgetter("cost"))
        elif experience.layout.columns > _LARGE:
            request = replace(request, cost_of=proposal.cost)
        return replace(request, may_change=s.guard)

    def _take_model(self, rows: int, result: tuple[NestedArx, Identified] | None) -> None:
        experience = self._experience
        old = experience.identified
        if result is None:
            experience.clear(self._guard.gain)
        else:
            experience.adopt(result[0], rows, result[1])
        new = experience.identified
        confirmed = not experience.auto and all(i.checked and not i.model for i in (old, new))
        self._identify_at = self._wait(_TO_CONFIRM if confirmed else _TO_IDENTIFY)
        if old.model or new.model:
            self._review_at = self.clock + _SETTLING
            self._identify_at = max(self._identify_at, len(experience.waiting) + _SETTLING + 1)

    def _take_finding(self, gain: Array, finding: Finding | None) -> None:
        # A failed probation may have changed the gain meanwhile. With no guard, every step does.
        if finding is not None and (
            gain is self._guard.gain or not self._experience.settings.guard
        ):
            self._guard.conclude(finding)

    def _wait(self, share: float) -> int:
        return min(max(int(share * self._experience.learner.data.count), _SOONEST), _LATEST)

    def _delay(self, regressors: float) -> int:
        return 1 if self._guard.is_urgent else 1 + math.ceil(regressors / _REGRESSORS_PER_SAMPLE)
