"""From samples to the gain in use: the outlier test, a DeePO step, and the guard."""

from contextlib import suppress
from typing import Any

import numpy as np

from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.experience import Experience
from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.safety.guard import Guard
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.safety.outliers import Detector, Outcome
from deepo_ros.core.safety.schedule import Schedule
from deepo_ros.core.safety.supervisor import Supervisor
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

# The gradient is slow when it leaves this share of the cost on the data unclaimed.
_SLOW = 0.003
_FIRST_CATCH_UP = 50
# With auto, the first models are too short for their gains to be used with no guard.
_LEAST_UNGUARDED = 400
_ROWS_AT_ONCE = 4096


class Adaptation:
    """All that a controller learns. `modelled` bounds a model's history, and `longest` a gain's.

    Attributes:
        samples: the transitions learnt.
        warm: the warm-up's samples are in.
        is_slow: the gradient was well behind the data when that was last looked at.
    """

    def __init__(
        self,
        modelled: AugmentedState,
        longest: AugmentedState,
        settings: Settings,
        schedule: Schedule,
    ) -> None:
        s, layout = settings, AugmentedState.of(settings)
        gain = np.zeros((layout.m, layout.columns)) if s.initial_gain is None else s.initial_gain
        self._settings = settings
        self.experience = Experience(modelled, settings, gain)
        self.guard = Guard(longest, self.experience.weights, gain, s.initial_gain)
        self._buffer = LagBuffer(modelled, s.learn_offset, s.angle_states or ())
        self.detector = Detector(self._buffer, layout, s.learn_offset, cusum=self.experience.auto)
        sizes = (3 if s.initial_gain is None else 2) * (layout.signals + layout.m)
        self._warmup = sizes if s.warmup_samples is None else s.warmup_samples
        self._supervisor = Supervisor(self.experience, self.guard, schedule)
        self.samples = self.plant_changes = 0
        self.warm = False
        self._plain_columns = layout.with_history(0).columns
        self._restart()

    @property
    def hold(self) -> Hold:
        """Why the gain in use is not the learner's."""
        fit, hold = self.experience.learner.fit(), self.guard.hold
        if not fit.excited or fit.dof < 1:
            hold = Hold.FEW_SAMPLES if fit.dof < 1 else Hold.NO_EXCITATION
        elif not self._settings.guard:
            hold = Hold.NONE
        if hold is Hold.FEW_SAMPLES and self._supervisor.clock > 3 * self.experience.memory + 50:
            return Hold.SHORT_MEMORY
        return hold

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        old, self._settings = self._settings, settings
        self.experience.configure(settings)
        weights = self.experience.weights
        if not all(map(np.array_equal, weights, (old.Q, old.R, old.integral_weight))):
            self.guard.set_weights(weights)
            self._restart()
        elif (old.max_sensitivity, old.guard) != (settings.max_sensitivity, settings.guard):
            self._restart()
        if (settings.probing_std > old.probing_std).any():
            self.guard.probation.forget_levels()

    def follow(self, sample: Array, missed: int | None) -> bool:
        """Take [the last command, the error that followed], measured from the data's origin.

        `missed` is None if it comes one period after the last, or else the number lost between.
        Returns whether the sample shows that a `spike` just before it was real.
        """
        experience = self.experience
        if missed is not None:
            self._buffer.bridge(sample, missed, experience.predict)
            self.detector.interrupt()
            return False
        self._buffer.advance(sample)
        return self.detector.was_real(experience.learner.fit(), experience.regressors)

    def spike(self) -> Array | None:
        """Return the part of the newest error to keep out of the command, if any.

        A learnt history can amplify one false reading enough to throw the plant. A gain with no
        history, and the user's own, get every sample as it is.
        """
        gain, experience = self.guard.gain, self.experience
        if gain.shape[1] == self._plain_columns or gain is self._settings.initial_gain:
            return None
        return self.detector.spike(experience.learner.fit(), experience.regressors)

    def learn(self) -> Outcome:
        """Record the transition that the last sample ended, if it is sound, and make one update."""
        outcome = self._record()
        if outcome is Outcome.SET_ASIDE:
            return outcome
        self.samples += 1
        self.warm = self.warm or self.samples >= self._warmup
        if self.warm:
            self._step()
        self._supervisor.advance(self.warm)
        return outcome

    def observe(self, errors: Array, commands: Array) -> None:
        """Record one unbroken run, untested and with no update."""
        experience, layout = self.experience, self.experience.layout
        first, deep = layout.history + layout.delay + 1, self._depth_needed() + 1
        for start in range(first, len(errors), _ROWS_AT_ONCE):
            ends = range(start, min(start + _ROWS_AT_ONCE, len(errors)))
            experience.record_run(
                self._buffer.rows_of(errors, commands, ends), max(deep - start, 0)
            )
            self.samples += len(ends)
        self.detector.start(tested=True)
        self._restart()

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs, detached from later updates."""
        guard = self.guard
        return {
            "gain": guard.gain,
            "first_gain": guard.first_gain,
            "trusted_gain": guard.probation.trusted,
            "caution": guard.caution,
            "samples": self.samples,
            **self.experience.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a `state`, and identify and assess it now."""
        if state["first_gain"] is None:
            state = {**state, "learner_gain": self.guard.gain}
        else:
            self.guard.restore(
                *(state[key] for key in ("gain", "first_gain", "trusted_gain", "caution"))
            )
        self.experience.restore(state)
        self.samples = state["samples"]
        self.warm = self.samples >= self._warmup
        self.detector.start(tested=self.samples > 0)
        self._supervisor.assess(self.warm)

    def _record(self) -> Outcome:
        buffer, experience, layout = self._buffer, self.experience, self.experience.layout
        row, order = buffer.row, experience.identified.order if experience.auto else layout.history
        for_nested = buffer.unbroken > 0 and buffer.depth > self._depth_needed()
        # A learnt state bears a lost sample in its past. A fixed history waits until it is true.
        exact = buffer.unbroken > layout.history + layout.delay
        if not (for_nested if experience.identified.state else exact):
            return Outcome.SET_ASIDE
        outcome = self.detector.test(experience.learner.fit(), experience.regressors, order)
        if outcome is Outcome.LEARN:
            experience.record(row, True, for_nested)
        elif outcome is not Outcome.SET_ASIDE:
            changed = outcome is Outcome.PLANT_CHANGED
            self.plant_changes += changed
            experience.clear(self.guard.gain if experience.auto else experience.learner.gain)
            for kept in self.detector.kept:
                experience.record(kept, True, False)
            self.guard.drop_finding(changed)
            self._restart()
            self._supervisor.clock = 0
        return outcome

    def _depth_needed(self) -> int:
        """Return the samples that a row's past must hold for the longer models to take it."""
        experience, longest = self.experience, self._buffer.layout
        known = experience.identified.checked or not experience.auto
        order = experience.identified.order + 2 if known else longest.history
        return min(order, longest.history) + longest.delay

    def _step(self) -> None:
        experience, guard, s = self.experience, self.guard, self._settings
        learner = experience.learner
        learner.step()
        too_soon = not experience.identified.checked or self._supervisor.clock < _LEAST_UNGUARDED
        if experience.auto and too_soon:
            return
        if guard.first_gain is None and (not s.guard or s.warmup_samples is not None):
            # The warm-up is taken literally. A step that failed spaces out its own searches.
            if not learner.problem:
                with suppress(StabilizationError):
                    learner.solve()
                    guard.use(experience.proposal().on_history(learner.gain))
        elif not s.guard:
            guard.use(experience.proposal().on_history(learner.gain))
        self._catch_up()

    def _catch_up(self) -> None:
        """Start Algorithm 1 again from offline DeePO, if its steps have fallen behind the data.

        Early data can lead the learner far astray, and on a badly scaled plant the gradient
        takes very long to return. Looking only as the steps double makes the cost vanish.
        """
        learner = self.experience.learner
        self._steps += 1
        if self._steps == self._next_catch_up:
            self._next_catch_up *= 2
            self.is_slow = learner.direction == "gradient" and learner.shortfall() > _SLOW
            if self.is_slow and self._settings.guard and learner.step_size == "auto":
                learner.solve()
                self.is_slow = False

    def _restart(self) -> None:
        self._supervisor.restart()
        self._steps, self._next_catch_up, self.is_slow = 0, _FIRST_CATCH_UP, False
