"""From samples to the law in use: the outlier test, a DeePO step, the guard and the probing."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.gain import Gain
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.auto_history import AutoHistory
from deepo_ros.core.model.experience import Experience
from deepo_ros.core.model.fixed_history import FixedHistory
from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.probing.automatic import make_probing
from deepo_ros.core.probing.noise import Noise
from deepo_ros.core.regulation.regulator import Regulator
from deepo_ros.core.safety.guard import Guard
from deepo_ros.core.safety.law import Law
from deepo_ros.core.safety.outliers import Detector, Outcome
from deepo_ros.core.safety.review import Finding
from deepo_ros.core.safety.schedule import Schedule
from deepo_ros.core.safety.shelf import Shelf
from deepo_ros.core.safety.supervisor import Supervisor
from deepo_ros.core.safety.watchdog import Watchdog
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array
from deepo_ros.core.status import Counts, Situation, Status, report

_ROWS_AT_ONCE = 4096
# A law that fails within this many samples of coming back is not given a third chance.
_SECOND_CHANCE = 500


class Adaptation:
    """All that a controller learns. `modelled` bounds a model's history, and `longest` a gain's."""

    # The model of the law in use came of the present data.
    _is_laws_data: bool

    def __init__(
        self,
        modelled: AugmentedState,
        longest: AugmentedState,
        settings: Settings,
        schedule: Schedule,
        noise: Noise,
    ) -> None:
        s, layout, initial = settings, AugmentedState.of(settings), Gain.initial(settings)
        self._settings, self._schedule, self._noise = settings, schedule, noise
        experience = (AutoHistory if s.history == "auto" else FixedHistory)(modelled, s, initial)
        self._buffer = LagBuffer(modelled, s.learn_offset, s.angle_states or ())
        self._detector = Detector(self._buffer, layout, s.learn_offset, experience.is_complete)
        self._watchdog = Watchdog(longest, experience.weights, self._buffer)
        self._guard = Guard(initial, self._watchdog)
        self._probing = make_probing(s, noise)
        self._shelf: Shelf | None = None
        self._counts, self._chance = Counts(), 0
        sizes = (3 if s.initial_gain is None else 2) * (layout.signals + layout.m)
        self._warmup = sizes if s.warmup_samples is None else s.warmup_samples
        noise.aim(0)
        self._work_on(experience)

    @property
    def law(self) -> Law:
        """The law to use within state_max."""
        return self._guard.law

    @property
    def is_calm(self) -> bool:
        """Whether `law` took the place of one that was working."""
        return self._guard.calm

    def probe(self) -> Array | float:
        """Return the probing for one command."""
        if self._settings.is_probing_auto and not self._settings.learning:
            return 0.0
        return self._probing.draw()

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        old, self._settings = self._settings, settings
        self._experience.configure(settings)
        if np.array_equal(settings.probing_std, old.probing_std):
            self._probing.configure(settings)
        else:
            self._probing = make_probing(settings, self._noise)
        if old.guard != settings.guard:
            self._supervisor.restart()
        elif not settings.has_objective_of(old):
            self._supervisor.hurry()

    def follow(self, sample: Array, missed: int | None) -> bool:
        """Take [the last command, the error that followed], measured from the data's origin.

        `missed` is None if it comes one period after the last, or else the number lost between.
        Returns whether the sample shows that a `spike` just before it was real.
        """
        experience = self._experience
        if missed is not None:
            self._buffer.bridge(sample, missed, experience.predict)
            self._detector.interrupt()
            return False
        self._buffer.advance(sample)
        return self._detector.has_doubt and self._detector.was_real(
            experience.fit(), experience.regressors
        )

    def spike(self) -> Array | None:
        """Return the part of the newest error to keep out of the command, if any.

        A learnt history can amplify one false reading enough to throw the plant. A gain with no
        history, and the user's own, get every sample as it is.
        """
        gain, experience = self.law.gain, self._experience
        if not (gain.is_learnt and gain.layout.history):
            return None
        return self._detector.spike(experience.fit(), experience.regressors)

    def learn(self, regulator: Regulator, beyond: bool, learnable: bool) -> None:
        """Take the sample that the regulator has just answered, which may be `beyond` state_max.

        The guard watches every one, but a frozen law stays. One that is `learnable` and sound makes
        one update.
        """
        s, guard, gain = self._settings, self._guard, self._guard.law.gain
        self._chance -= 1
        if s.guard and guard.watch(regulator, beyond) and s.learning:
            self._retreat()
        elif (
            self._shelf
            and learnable
            and self._buffer.unbroken
            and self._shelf.is_right(self._buffer.row, self._experience)
        ):
            self._take_back(self._shelf)
        elif learnable and s.learning and self._record():
            self._counts.learnt += 1
            if warm := self._is_warm:
                self._step()
            self._supervisor.advance(warm)
            if self._supervisor.has_failed:
                self._work_on(self._experience.emptied(gain))
            self._probing.advance(regulator, warm)
            self._counts.skipped -= 1
        elif beyond or (s.learning and self._is_stuck()):
            self._probing.advance(regulator, warm=not beyond)
        self._counts.skipped += 1
        self._counts.gain_changes += guard.law.gain is not gain

    def pass_over(self) -> None:
        """Count a sample that was never offered to `learn`."""
        self._counts.skipped += 1

    def observe(self, errors: Array, commands: Array) -> None:
        """Record one unbroken run, untested and with no update."""
        experience, layout = self._experience, self._experience.layout
        first, deep = layout.history + layout.delay + 1, experience.depth_needed() + 1
        for start in range(first, len(errors), _ROWS_AT_ONCE):
            ends = range(start, min(start + _ROWS_AT_ONCE, len(errors)))
            rows = self._buffer.rows_of(errors, commands, ends)
            experience.record_run(rows, max(deep - start, 0))
            self._counts.learnt += len(ends)
        self._detector.start(tested=True)
        self._work_on(experience)

    def model(self) -> tuple[ArxModel, bool]:
        """Return the best model, and whether the data shows that it is long enough."""
        return self._experience.model(), self._experience.identified.checked

    def report(self, gain: Gain, beyond: bool, signals: Sequence[str] | None) -> Status:
        """Return the status, with this gain in use."""
        self._counts.outliers = self._detector.outliers
        situation = Situation(
            gain, beyond, self._is_warm, self._supervisor.clock, self._schedule.failure
        )
        return report(
            self._experience, self._guard, self._probing, self._counts, situation, signals
        )

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs, detached from later updates.

        Until new data has given a gain, that is what was shelved: robots are often held to stop.
        """
        experience, law, probing = self._experience, self.law, self._probing.state()
        if (shelf := self._shelf) and (self._guard.failed or shelf.law.gain == law.gain):
            experience, law, probing = shelf.experience, shelf.law, shelf.probing
        learnt = {"samples": self._counts.learnt, **experience.state()}
        return {**probing, **self._guard.state(law), **learnt}

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a `state`, and identify and assess it now."""
        if state["first_gain"] is None:
            state = {**state, "learner_gain": self.law.gain.K}
        else:
            self._guard.restore(state)
        self._experience.restore(state)
        self._counts.learnt = state["samples"]
        self._detector.start(tested=state["samples"] > 0)
        self._work_on(self._experience)
        self._supervisor.assess(self._is_warm)
        self._probing.restore(state)

    @property
    def _is_warm(self) -> bool:
        return self._counts.learnt >= self._warmup

    def _record(self) -> bool:
        """Test the newest row, and tell whether it was recorded."""
        experience, detector = self._experience, self._detector
        usable, for_nested = experience.wants(self._buffer)
        if not usable:
            return False
        outcome = detector.test(experience.fit(), experience.regressors, experience.order)
        if outcome is Outcome.LEARN:
            # Data with no excitation would only wear away what is known.
            if self._probing.converged or self._is_stuck():
                return False
            experience.record(self._buffer.row, for_nested)
            if self._shelf and experience.rows > self._shelf.experience.rows:
                self._shelf = None
        elif outcome is Outcome.PLANT_CHANGED:
            self._start_again(detector.kept)
            self._counts.plant_changes += 1
            if self._shelf:
                self._shelf.changes += 1
        elif outcome is Outcome.EARLY_OUTLIER:
            self._work_on(experience.emptied(self.law.gain), detector.kept)
        return outcome is not Outcome.SET_ASIDE

    def _is_stuck(self) -> bool:
        """Tell whether the probing has decayed so far that friction holds half of the joints."""
        s, experience = self._settings, self._experience
        return (
            (experience.is_complete and self._probing.has_decayed and self.law.is_learnt)
            and 2 * self._buffer.standing() >= s.input_dim
            and not experience.fit().has_constant_output(s.state_dim)
        )

    def _step(self) -> None:
        experience, guard, s = self._experience, self._guard, self._settings
        experience.step()
        if guard.first_gain is None and (not s.guard or s.warmup_samples is not None):
            # The warm-up is taken literally. A step that failed spaces out its own searches.
            if experience.is_ripe and not experience.learner.problem:
                with suppress(StabilizationError):
                    experience.learner.solve()
                    guard.use(Law(experience.proposal().gain))
        elif not s.guard and experience.is_ripe:
            guard.use(guard.law._replace(gain=experience.proposal().gain), guard.finding)

    def _conclude(self, finding: Finding) -> None:
        if finding.law.loop and not self._is_laws_data:
            self._is_laws_data = True
            finding = replace(finding, law=finding.law._replace(is_fresh=True))
        self._guard.conclude(finding, may_change=self._settings.guard)
        self._probing.consider(finding, self._experience.learner.data.weight)

    def _retreat(self) -> None:
        """Go home, and distrust the data that the law came of."""
        if self._is_laws_data:
            self._detector.start(tested=False)
            self._start_again([])
        self._guard.go_home()

    def _start_again(self, rows: list[Array]) -> None:
        """Begin new data with these rows. The old is shelved, unless older data still is."""
        worth_keeping = self.law.is_learnt and self._is_laws_data and self._chance <= 0
        if worth_keeping and self._shelf is None and self._experience.fit().dof >= 1:
            probing, levels = self._probing.state(), self._watchdog.levels
            self._shelf = Shelf(self._experience, self.law, probing, levels)
        self._probing.restart()
        self._guard.finding = Finding(self.law)
        self._work_on(self._experience.emptied(self.law.gain), rows)

    def _take_back(self, shelf: Shelf) -> None:
        self._shelf, self._chance = None, _SECOND_CHANCE * (self.law.gain != shelf.law.gain)
        self._watchdog.levels = shelf.levels
        self._counts.plant_changes -= shelf.changes
        shelf.experience.configure(self._settings)
        self._guard.pardon(shelf.law)
        self._probing.restore(shelf.probing)
        self._detector.start(tested=True)
        self._work_on(shelf.experience)
        self._is_laws_data = True

    def _work_on(self, experience: Experience, rows: Sequence[Array] = ()) -> None:
        for row in rows:
            experience.record(row, for_nested=False)
        self._experience, self._is_laws_data = experience, False
        self._supervisor = Supervisor(experience, self._guard, self._schedule, self._conclude)
