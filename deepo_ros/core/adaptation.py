"""From samples to the law in control: watch each, record it, make a DeePO step, and review."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from deepo_ros.core.error_meter import ErrorMeter
from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.gain import Gain
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.auto_history import AutoHistory
from deepo_ros.core.model.fixed_history import FixedHistory
from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.probing.automatic import make_probing
from deepo_ros.core.probing.noise import Noise
from deepo_ros.core.regulation.regulator import Regulator
from deepo_ros.core.safety.data_set import ALARM
from deepo_ros.core.safety.envelope import Envelope
from deepo_ros.core.safety.innovations import Innovation
from deepo_ros.core.safety.law import Law
from deepo_ros.core.safety.modes import Mode
from deepo_ros.core.safety.readings import Readings
from deepo_ros.core.safety.review import Finding
from deepo_ros.core.safety.reviewer import Reviewer
from deepo_ros.core.safety.schedule import Schedule
from deepo_ros.core.safety.supervisor import Supervisor
from deepo_ros.core.sample import Sample
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array
from deepo_ros.core.status import Counts, Situation, Status, report

_ROWS_AT_ONCE = 4096
# A place this many standard deviations from the mean of the data is far from all of it.
_FAR = 20.0


class Adaptation:
    """All that a controller learns. `modelled` bounds a model's history."""

    def __init__(
        self, modelled: AugmentedState, settings: Settings, schedule: Schedule, noise: Noise
    ) -> None:
        s, layout = settings, AugmentedState.of(settings)
        self._settings, self._schedule, self._noise = settings, schedule, noise
        kind = AutoHistory if s.history == "auto" else FixedHistory
        self._buffer = LagBuffer(modelled, s.learn_offset, s.angle_states or ())
        self._readings, self._envelope = Readings(self._buffer), Envelope(s)
        self._supervisor = Supervisor(s, kind(modelled, s, Gain.initial(s)), self._envelope)
        self._probing, self._meter = make_probing(s, noise), ErrorMeter(s.state_dim)
        self._counts, self._is_resumed = Counts(), True
        self._watched: Law | None = None
        sizes = (3 if s.initial_gain is None else 2) * (layout.signals + layout.m)
        self._warmup = sizes if s.warmup_samples is None else s.warmup_samples
        noise.aim(0)
        self._reviewer = self._new_reviewer()

    @property
    def law(self) -> Law:
        """The law to use within state_max."""
        return self._supervisor.law

    @property
    def is_calm(self) -> bool:
        """Whether `law` took the place of one that was working."""
        return self._supervisor.is_calm

    def probe(self) -> Array | float:
        """Return the probing for one command."""
        return self._probing.draw() if self._is_probing else 0.0

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        old, self._settings = self._settings, settings
        if np.array_equal(settings.probing_std, old.probing_std):
            self._probing.configure(settings)
        else:
            self._probing = make_probing(settings, self._noise)
        self._envelope.configure(settings)
        self._supervisor.configure(settings)
        self._watched = None
        if old.guard != settings.guard:
            self._reviewer.restart()
        elif not settings.has_objective_of(old):
            limits = [each.max_sensitivity or np.inf for each in (settings, old)]
            self._reviewer.hurry(limit_lowered=limits[0] < limits[1])

    def follow(self, sample: Array, missed: int | None) -> bool:
        """Take [the last command, the error that followed], measured from the data's origin.

        `missed` is None if it comes one period after the last, or else the number lost between.
        Returns whether the sample shows that a `spike` just before it was real.
        """
        return self._readings.take(self._supervisor.data, sample, missed)

    def relocate(self, regulator: Regulator, x: Array) -> None:
        """Control starts or resumes at x. Move the data there, if that is far from all of it.

        A wheel is the same plant at any count, but no model is exact enough to be taken that far.
        """
        self._is_resumed, n = True, len(x)
        mean, spread = self._supervisor.data.estimator.extent()
        away = regulator.place[:n] - mean
        is_there = np.abs(x - regulator.reference) < np.abs(away) / 2
        shift = away * (is_there & (np.abs(away) > _FAR * spread))
        if shift.any():
            steady = self._settings.reference_gain.dot(shift)
            regulator.set_origin(regulator.origin + np.r_[shift, steady])

    def spike(self) -> Array | None:
        """Return the part of the newest error to keep out of the command, if any.

        A learnt history can amplify one false reading enough to throw the plant. A gain with no
        history, and the user's own, get every sample as it is.
        """
        gain = self.law.gain
        if not (gain.is_learnt and gain.layout.history):
            return None
        return self._readings.in_doubt(self._supervisor.data)

    def learn(self, sample: Sample, learnable: bool) -> None:
        """Take the sample that was just answered.

        Every one is watched. One that is `learnable` makes one update, in the modes that learn.
        """
        s, supervisor, gain = self._settings, self._supervisor, self.law.gain
        usable, for_nested = supervisor.data.estimator.wants(self._buffer)
        found = self._readings.newest(supervisor.data) if usable else None
        self._watch(sample, found)
        is_wanted = self._is_data_wanted()
        # A hushed plant may stick, which says nothing against a model that is not in question.
        is_judged = learnable and (not sample.is_hushed or supervisor.mode is Mode.FALLBACK)
        is_recorded = False
        if found and is_judged:
            supervisor.data.judge(self._buffer.row, found, self._envelope.is_outside)
            if supervisor.retained:
                supervisor.retained.compete(self._buffer.row, supervisor.data)
            if is_wanted and found.weight and not (sample.is_hushed or self._is_stuck()):
                is_recorded = True
                self._update(for_nested, found.weight)
            if s.learning:
                supervisor.compare_data()
        supervisor.advance(self._probing.is_spent)
        if supervisor.data.estimator is not self._reviewer.estimator:
            self._reviewer = self._new_reviewer()
            self._probing.restart()
        if s.learning and not sample.is_hushed:
            self._probing.advance(sample, self._is_warm and not sample.is_beyond, is_wanted)
            if self._envelope.is_outside and not supervisor.is_usual:
                self._probing.back_off()
        self._counts.skipped += not is_recorded
        self._counts.gain_changes += self.law.gain is not gain and self.law.gain != gain

    def pass_over(self) -> None:
        """Count a sample that was never offered to `learn`."""
        self._counts.skipped += 1

    def observe(self, errors: Array, commands: Array) -> None:
        """Record one unbroken run, untested and with no update."""
        data = self._supervisor.data
        estimator, layout = data.estimator, data.estimator.layout
        first, deep = layout.history + layout.delay + 1, estimator.depth_needed() + 1
        for start in range(first, len(errors), _ROWS_AT_ONCE):
            ends = range(start, min(start + _ROWS_AT_ONCE, len(errors)))
            rows = self._buffer.rows_of(errors, commands, ends)
            estimator.record_run(rows, max(deep - start, 0))
            self._counts.learnt += len(ends)
        data.trust()
        self._reviewer = self._new_reviewer()

    def model(self) -> tuple[ArxModel, bool]:
        """Return the best model, and whether the data shows that it is long enough."""
        estimator = self._supervisor.data.estimator
        return estimator.model(), estimator.identified.checked

    def report(
        self, gain: Gain, beyond: bool, is_hushed: bool, signals: Sequence[str] | None
    ) -> Status:
        """Return the status, with this gain in use."""
        self._counts.outliers = self._readings.outliers + self._supervisor.data.restarts
        is_probing, failure = self._is_probing and not (beyond or is_hushed), self._schedule.failure
        now = Situation(gain, beyond, is_probing, self._is_warm, self._reviewer.clock, failure)
        return report(self._supervisor, self._probing, self._meter, self._counts, now, signals)

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs, detached from later updates."""
        supervisor, probing = self._supervisor, self._probing.state()
        data, saved = supervisor.kept(), supervisor.state()
        if probing["probing"]:
            is_done = data.is_enough and not (saved["fallback"] or data.finding.hold.is_limit)
            objective = self._settings.objective.tolist() if is_done else None
            probing["probing"]["converged_for"] = objective
        learnt = {"samples": self._counts.learnt, "usual_spread": self._envelope.usual}
        return {**probing, **saved, **learnt, **self._meter.state(), **data.estimator.state()}

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a `state`, and identify and assess it now."""
        supervisor = self._supervisor
        if state["first_gain"] is None:
            state = {**state, "learner_gain": self.law.gain.K}
        supervisor.data.estimator.restore(state)
        supervisor.restore(state)
        self._meter.restore(state)
        self._counts.learnt = state["samples"]
        if state["usual_spread"] is not None:
            self._envelope.usual = state["usual_spread"]
        self._reviewer = self._new_reviewer()
        converged_for = state["probing"] and state["probing"]["converged_for"]
        has_converged = np.array_equal(converged_for, self._settings.objective)
        self._probing.restore(state, has_converged)
        supervisor.resume(self._reviewer.assess(self._is_warm), has_converged)

    @property
    def _is_warm(self) -> bool:
        return self._counts.learnt >= self._warmup

    @property
    def _is_probing(self) -> bool:
        s = self._settings
        return s.learning or not s.is_probing_auto

    def _is_data_wanted(self) -> bool:
        """Tell whether learning goes on. Data with no probing would wear away what is known."""
        s = self._settings
        has_ended = s.is_probing_auto and (
            self._supervisor.data.is_enough or self._probing.is_spent
        )
        return s.learning and not has_ended

    def _watch(self, sample: Sample, found: Innovation | None) -> None:
        supervisor, envelope, law = self._supervisor, self._envelope, self.law
        if law is not self._watched:
            spread = self._probing.spread(law.excitation) if law.excitation else 0 * sample.error
            self._watched = law
            envelope.expect(spread)
        if law.is_learnt and self._is_resumed:
            envelope.inherit(sample.error)
        self._is_resumed = not law.is_learnt
        if is_usual := supervisor.is_usual:
            envelope.measure(sample.error)
        is_initial = is_usual and not law.is_learnt
        is_probed = is_initial and self._is_probing and self._probing.level.any()
        self._meter.add(sample.error, is_initial and not sample.is_hushed, bool(is_probed))
        envelope.watch(sample, surprised=found is not None and found.size > ALARM)

    def _update(self, for_nested: bool, weight: float) -> None:
        supervisor = self._supervisor
        supervisor.data.record(self._buffer.row, for_nested, weight)
        self._counts.learnt += 1
        if warm := self._is_warm:
            self._step()
        if supervisor.data.estimator is self._reviewer.estimator:
            self._reviewer.advance(warm)
            if self._reviewer.has_failed:
                supervisor.start_data()

    def _is_stuck(self) -> bool:
        """Tell whether the probing has decayed so far that friction holds half of the joints."""
        s, estimator = self._settings, self._supervisor.data.estimator
        return (
            (estimator.is_complete and self._probing.has_decayed and self.law.is_learnt)
            and 2 * self._buffer.standing() >= s.input_dim
            and not estimator.fit().has_constant_output(s.state_dim)
        )

    def _step(self) -> None:
        supervisor, s = self._supervisor, self._settings
        estimator = supervisor.data.estimator
        estimator.step()
        if supervisor.first_gain is None and (not s.guard or s.warmup_samples is not None):
            # The warm-up is taken literally. A step that failed spaces out its own searches.
            if estimator.is_ripe and not estimator.learner.problem:
                with suppress(StabilizationError):
                    estimator.learner.solve()
                    supervisor.adopt(Law(estimator.proposal().gain))
        elif not s.guard and estimator.is_ripe:
            supervisor.adopt(self.law._replace(gain=estimator.proposal().gain))

    def _conclude(self, finding: Finding) -> None:
        supervisor, seen = self._supervisor, finding
        if supervisor.mode is Mode.SURPRISED:
            # A model that does not predict is no guide to the probing, which then holds its level.
            seen = Finding(finding.law, responds=True)
        rows, may_search = supervisor.data.estimator.rows, supervisor.retained is None
        is_enough = self._probing.consider(seen, rows, self._envelope.usual, may_search)
        supervisor.conclude(finding, is_enough)
        self._watched = None

    def _new_reviewer(self) -> Reviewer:
        return Reviewer(self._supervisor, self._envelope, self._schedule, self._conclude)
