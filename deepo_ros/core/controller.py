"""`Controller`: everything that the node does, less ROS."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from deepo_ros.core import checkpoint
from deepo_ros.core.adaptation import Adaptation
from deepo_ros.core.errors import CheckpointError, SampleError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.probing import Probing
from deepo_ros.core.regulator import Regulator
from deepo_ros.core.safety.guard import Hold
from deepo_ros.core.safety.outliers import Verdict
from deepo_ros.core.samples import read_sample, read_samples
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array
from deepo_ros.core.status import Status

_ROWS_AT_ONCE = 4096
_BEYOND = "an error is beyond state_max, so the initial gain is in use and nothing is learnt"


class Controller:
    """Control a plant with u = trim + K (x - reference) + probing, and learn its LQR gain K.

    Call `step` once for each sample, at a steady period.

    Args:
        signals: names for the states and then the commands. A checkpoint that names others is
            refused.
        **parameters: the control parameters, of which state_dim, input_dim and probing_std are
            required. docs/parameters.md lists them.

    Raises:
        DeePOError: a parameter is bad, or the checkpoint is damaged or another controller's.
    """

    _acted: bool
    _beyond: bool
    # The last `act` ended an interval that `learn` has not dealt with; and its transition, if
    # it may be learnt from.
    _pending: bool
    _transition: Array | None

    def __init__(self, *, signals: Sequence[str] | None = None, **parameters: Any) -> None:
        self._settings = s = Settings.read(parameters)
        self._layout = AugmentedState.of(s)
        self._signals = None if signals is None else [str(name) for name in signals]
        self._regulator = Regulator(self._layout, s)
        self._probing = Probing(s)
        self.reset()
        self.recapture()
        if s.checkpoint is not None:
            self._resume(checkpoint.read(s.checkpoint, self.snapshot()))

    @property
    def settings(self) -> Settings:
        """The parameters as validated, one attribute each."""
        return self._settings

    @property
    def gain(self) -> Array:
        """The gain in use, read-only. It is another array whenever it changes."""
        gain = self._in_use()
        gain.flags.writeable = False
        return gain

    def step(self, x: Any) -> Array:
        """Return the command for the state x, and learn from the transition that x ends."""
        u = self.act(x)
        self.learn()
        return u

    def act(self, x: Any) -> Array:
        """Return the command for the state x: finite, and within the limits.

        This is the quick half of `step`. Send the command, then call `learn`. A state of the
        wrong length, or not finite, raises DeePOError and counts as a lost sample.
        """
        regulator, limit = self._regulator, self._settings.state_max
        if self._pending:
            self._pass_over()
        try:
            x = read_sample("the state", x, self._layout.n)
        except SampleError:
            regulator.lose_sample()
            self._pass_over()
            raise
        if self._to_capture:
            self._capture(x)
        self._transition = regulator.measure(x)
        self._pending, self._acted = self._acted, True
        was_beyond = self._beyond
        self._beyond = limit is not None and bool((np.abs(regulator.error) > limit).any())
        if was_beyond or self._beyond:
            self._transition = None
        return regulator.command(self._in_use(), 0.0 if self._beyond else self._probing.draw())

    def learn(self) -> None:
        """Make one update from the transition that ended at the last `act`."""
        if not self._pending:
            return
        if self._transition is None or not self._settings.learning:
            self._pass_over()
            return
        self._pending = False
        adaptation, old = self._adaptation, self._adaptation.gain
        verdict = adaptation.learn(self._transition)
        if verdict is Verdict.SET_ASIDE:
            self._skipped += 1
        elif verdict is Verdict.PLANT_CHANGED:
            self._probing.set_faded(1.0)
        elif adaptation.warm:
            self._probing.fade()
        if adaptation.gain is not old:
            self._gain_changes += 1
            self._regulator.hand_over(old, adaptation.gain)

    def skip(self, missed: int = 0) -> None:
        """Say that the coming sample is not one period after the last; `missed` were lost.

        Nothing is learnt across the interval, and the history is interpolated over it.
        """
        self._regulator.skip(missed)

    def pause(self, applied: Any) -> None:
        """Say that control was interrupted, and the plant was given `applied` instead.

        The history starts afresh at the coming sample, and the rate limit from `applied`.
        """
        self._regulator.pause(read_sample("the applied command", applied, self._layout.m).copy())

    def recapture(self) -> None:
        """Take the reference of the `capture_reference` states from the coming sample.

        A new controller does so by itself, and the node calls this at each activation.
        """
        self._to_capture = list(self._settings.capture_reference or ())

    def observe(self, states: Any, commands: Any) -> None:
        """Record one unbroken logged run, one sample a row, and leave the gain as it is.

        commands[t] is the answer to states[t]; one for the last state may be left out.
        """
        layout = self._layout
        states = read_samples("states", states, layout.n)
        commands = read_samples("commands", commands, layout.m)
        if len(states) - len(commands) not in (0, 1):
            raise SampleError(f"{len(states)} states cannot go with {len(commands)} commands")
        overlap = layout.history + layout.delay + 1
        for start in range(0, len(states) - overlap, _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE + overlap)
            self._adaptation.observe(self._regulator.transitions(states[part], commands[part]))

    def configure(self, **changes: Any) -> None:
        """Change live parameters: all of them, or none and raise DeePOError."""
        self._settings = s = self._settings.changed(changes)
        self._regulator.configure(s)
        self._probing.configure(s)
        self._adaptation.configure(s)

    def reset(self) -> None:
        """Go back to the initial gain, with no data."""
        self._adaptation = Adaptation(self._layout, self._settings)
        self._regulator.set_origin()
        self._regulator.clear_integrators()
        self._regulator.skip(0)
        self._probing.set_faded(1.0)
        self._transition = None
        self._pending = self._acted = self._beyond = False
        self._skipped = self._gain_changes = 0

    def status(self) -> Status:
        """Report on the learning. This costs a few steps, so do not call it at each."""
        adaptation = self._adaptation
        learner, fit = adaptation.learner, adaptation.learner.fit()
        phase = self._phase()
        with np.errstate(all="ignore"):
            advice = {"fallback": _BEYOND, "frozen": ""}.get(phase)
            return Status(
                phase=phase,
                advice=adaptation.advice() if advice is None else advice,
                cost=learner.cost(self._in_use()),
                learner_cost=learner.cost(learner.gain),
                excitation=fit.excitation(),
                noise_level=math.sqrt(fit.noise_variance().mean()) if fit.dof >= 1 else math.nan,
                probing_std=0.0 if self._beyond else float(self._probing.level.max()),
                white_residuals=adaptation.guard.white,
                samples_learnt=adaptation.samples,
                samples_skipped=self._skipped,
                outliers=adaptation.screen.outliers,
                plant_changes=adaptation.plant_changes,
                gain_changes=self._gain_changes,
            )

    def snapshot(self) -> dict[str, Any]:
        """Return all that was learnt, cheaply, so that another thread can write it."""
        return {
            "controller": checkpoint.identity(self._settings, self._signals),
            "origin": self._regulator.origin,
            "probing_faded": self._probing.faded,
            **self._adaptation.state(),
        }

    def save(self) -> None:
        """Write all that was learnt to the `checkpoint` file, or raise DeePOError."""
        if self._settings.checkpoint is None:
            raise CheckpointError("there is no file to save to: set the checkpoint parameter")
        checkpoint.write(self._settings.checkpoint, self.snapshot())

    def _resume(self, snapshot: dict[str, Any] | None) -> None:
        if snapshot is not None:
            self._signals = self._signals or snapshot["controller"]["signals"]
            self._regulator.set_origin(snapshot["origin"])
            self._probing.set_faded(snapshot["probing_faded"])
            self._adaptation.restore(snapshot)

    def _capture(self, x: Array) -> None:
        reference = self._settings.reference.copy()
        reference[self._to_capture] = x[self._to_capture]
        self._to_capture = []
        self.configure(reference=reference)

    def _in_use(self) -> Array:
        guard = self._adaptation.guard
        return guard.first_gain if self._beyond and guard.first_gain is not None else guard.gain

    def _pass_over(self) -> None:
        self._pending = False
        self._skipped += 1
        self._adaptation.interrupt()

    def _phase(self) -> str:
        adaptation = self._adaptation
        if self._beyond:
            return "fallback"
        if not self._settings.learning:
            return "frozen"
        if not adaptation.warm or adaptation.guard.first_gain is None:
            return "warmup"
        if not adaptation.learner.fit().excited:
            return "holding"
        phases = {Hold.NONE: "learning", Hold.UNSTABLE: "recovering"}
        return phases.get(adaptation.guard.hold, "holding")
