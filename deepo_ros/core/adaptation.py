"""From transitions to the gain in use: screen, warm-up, learner, guard."""

from contextlib import suppress
from typing import Any

import numpy as np

from deepo_ros.core.algorithm.covariance import make_covariances
from deepo_ros.core.algorithm.learner import NO_STABILISING_GAIN, Learner
from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.safety.guard import Guard, Hold
from deepo_ros.core.safety.outliers import Screen, Verdict
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

# The gradient is slow when it leaves this share of the cost on the data unclaimed.
_SLOW = 0.003
_FIRST_CATCH_UP = 50
_SLOW_ADVICE = "the gradient is slow on this plant: set direction to gauss_newton"


class Adaptation:
    """All that a controller learns. `warm` tells that the warm-up's samples are in."""

    def __init__(self, layout: AugmentedState, settings: Settings) -> None:
        s = settings
        gain = np.zeros((layout.m, layout.columns)) if s.initial_gain is None else s.initial_gain
        width = layout.signals + layout.m + layout.n
        data = make_covariances(width, s.learn_offset, s.forgetting, s.window)
        self.learner = Learner(layout, data, layout.weight(s.Q, s.integral_weight), s.R, gain)
        self.guard = Guard(self.learner, s.initial_gain)
        self.screen = Screen(self.learner)
        sizes = (3 if s.initial_gain is None else 2) * (layout.signals + layout.m)
        self.warmup_samples = sizes if s.warmup_samples is None else s.warmup_samples
        self._patient = s.warmup_samples is None
        self.warm = False
        self.samples = 0
        self.plant_changes = 0
        self._restart()
        self.configure(settings)

    @property
    def gain(self) -> Array:
        """The gain that learning has put in use."""
        return self.guard.gain

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        s, learner = settings, self.learner
        Q = learner.layout.weight(s.Q, s.integral_weight)
        if not (np.array_equal(Q, learner.Q) and np.array_equal(s.R, learner.R)):
            learner.Q, learner.R = Q, s.R
            self._restart()
        learner.step_size, learner.direction = s.step_size, s.direction
        learner.data.forgetting = s.forgetting
        self.guard.witness.follow(learner.data.memory)
        self._guarded = s.guard

    def learn(self, transition: Array) -> Verdict:
        """Record one transition if it is sound, and make one update."""
        learner, guard = self.learner, self.guard
        row = learner.data.padded(transition[None])
        verdict = self.screen.offer(row)
        if verdict is Verdict.SET_ASIDE:
            self.interrupt()
            return verdict
        if verdict is Verdict.LEARNT:
            guard.witness.add(row)
        else:
            changed = verdict is Verdict.PLANT_CHANGED
            self.plant_changes += changed
            guard.witness.clear()
            self._restart(urgent=changed)
        self.samples += 1
        self.warm = self.warm or self.samples >= self.warmup_samples
        if not self.warm:
            return verdict
        if self.guard.first_gain is None:
            self._solve_first_gain()
            return verdict
        learner.step()
        if self._guarded:
            self._catch_up()
            guard.advance()
        else:
            guard.gain = learner.gain
            guard.restart()
        return verdict

    def interrupt(self) -> None:
        """A transition was not offered, so the next does not follow the last."""
        self.guard.witness.interrupt()

    def observe(self, transitions: Array) -> None:
        """Record the transitions of one unbroken run, unscreened and with no update."""
        rows = self.learner.data.padded(transitions)
        self.learner.record(rows)
        self.guard.witness.add_run(rows)
        self.samples += len(rows)
        self.screen.start(young=False)

    def advice(self) -> str:
        """Say why learning is held back and what would help, if it is."""
        learner, guard = self.learner, self.guard
        fit = learner.fit()
        if not self.warm:
            return ""
        if not fit.excited:
            return (Hold.YOUNG if fit.dof < 1 else Hold.NO_EXCITATION).value
        if guard.first_gain is None and not learner.problem:
            return Hold.UNCERTAIN.value
        reasons = [guard.hold.value] if guard.hold is not Hold.NONE else []
        if not guard.white and guard.hold is not Hold.COLOURED:
            reasons.append(Hold.COLOURED.value)
        if learner.problem == NO_STABILISING_GAIN:
            reasons.append(NO_STABILISING_GAIN)
        elif self._is_slow():
            reasons.append(_SLOW_ADVICE)
        return "; ".join(reasons)

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs, detached from later updates."""
        self.guard.witness.absorb()
        return {
            "gain": self.gain,
            "learner_gain": self.learner.gain,
            "first_gain": self.guard.first_gain,
            "samples": self.samples,
            "data": self.learner.data.state(),
            "witness": self.guard.witness.data.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a `state`. An initial gain that is set now stays the first gain."""
        if state["first_gain"] is not None:
            self.guard.gain, self.learner.gain = state["gain"], state["learner_gain"]
        if self.guard.first_gain is None:
            self.guard.first_gain = state["first_gain"]
        self.samples = state["samples"]
        self.warm = self.samples >= self.warmup_samples
        self.learner.data.restore(state["data"])
        self.guard.witness.data.restore(state["witness"])
        self.screen.start(young=not self.samples)

    def _restart(self, urgent: bool = False) -> None:
        self.guard.restart(urgent)
        self._steps, self._next_catch_up = 0, _FIRST_CATCH_UP

    def _catch_up(self) -> None:
        """Start Algorithm 1 again from offline DeePO, if its steps have fallen behind the data.

        Early data can lead the learner far astray, and on a badly scaled plant the gradient
        takes very long to return. Looking only as the steps double makes the cost vanish.
        """
        self._steps += 1
        if self._steps == self._next_catch_up:
            self._next_catch_up *= 2
            if self.learner.step_size == "auto" and self._is_slow():
                self.learner.solve()

    def _is_slow(self) -> bool:
        return self.learner.direction == "gradient" and self.learner.shortfall() > _SLOW

    def _solve_first_gain(self) -> None:
        learner = self.learner
        # A step costs little when it fails, and spaces out its searches for a stabilising gain.
        learner.step()
        if learner.problem:
            return
        with suppress(StabilizationError):
            learner.solve()
            if not (self._guarded and self._patient) or self.guard.beats_open_loop(learner.gain):
                self.guard.start_from(learner.gain)
