"""`Controller`: everything that the node does, less ROS."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from deepo_ros.core import checkpoint
from deepo_ros.core.adaptation import Adaptation
from deepo_ros.core.errors import CheckpointError, SampleError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.nested import longest_history
from deepo_ros.core.probing import Probing
from deepo_ros.core.regulator import Regulator
from deepo_ros.core.safety.outliers import Outcome
from deepo_ros.core.safety.schedule import Schedule
from deepo_ros.core.settings.samples import read_sample, read_samples
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array
from deepo_ros.core.status import Status, report
from deepo_ros.workers import ChildProcess

# The most lags that `history: auto` may choose. A slow plant that is sampled fast needs many.
AUTO_LAGS = 60


class Terms(NamedTuple):
    """What made up the last command. `probing` is what the limits left of it."""

    reference: Array
    error: Array
    command: Array
    feedforward: Array
    probing: Array


class Controller:
    """Control a plant with u = trim + K (x - reference) + probing, and learn its LQR gain K.

    Call `step` once for each sample, at a steady period.

    Args:
        signals: names for the states and then the commands. A checkpoint that names others is
            refused.
        real_time: run the guard's reviews in a child process, and never wait for one. Otherwise
            they run on a thread, a late one is waited for, and a seeded run is repeatable.
        **parameters: the control parameters, of which state_dim, input_dim and probing_std are
            required. docs/parameters.md lists them.

    Raises:
        DeePOError: a parameter is bad, or the checkpoint is damaged or another controller's.
    """

    _acted: bool
    _beyond: bool
    # The last `act` ended an interval that `learn` has not dealt with, and was within state_max.
    _pending: bool
    _learnable: bool
    # The part of the last error that was kept out of the command, as a likely false reading.
    _spike: Array | None

    def __init__(
        self, *, signals: Sequence[str] | None = None, real_time: bool = False, **parameters: Any
    ) -> None:
        self._settings = s = Settings.read(parameters)
        self._signals = None if signals is None else [str(name) for name in signals]
        saved = checkpoint.read(s.checkpoint, s, self._signals) if s.checkpoint else None
        self._modelled, self._longest = _layouts(s, saved)
        self._regulator = Regulator(self._longest, s)
        self._probing = Probing(s)
        self._child = ChildProcess() if real_time else None
        self._schedule = Schedule(self._child)
        self._preview, self._feedforward = s.reference[None], np.zeros(s.input_dim)
        self._last = self._feedforward, self._feedforward
        self.reset()
        self.recapture()
        if saved is not None:
            self._signals = self._signals or saved["controller"]["signals"]
            self._regulator.set_origin(saved["origin"])
            self._probing.set_faded(saved["probing_faded"])
            self._adaptation.restore(saved)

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

    @property
    def terms(self) -> Terms:
        """The reference, error, command, feedforward and probing of the last `act`."""
        (u, probing), error = self._last, self._regulator.error.copy()
        return Terms(self._settings.reference, error, u, self._feedforward, probing)

    def close(self) -> None:
        """End the background work."""
        if self._child:
            self._child.close()

    def __enter__(self) -> "Controller":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def step(self, x: Any, reference: Any = None, feedforward: Any = None) -> Array:
        """Return the command for the state x, and learn from the transition that x ends."""
        u = self.act(x, reference, feedforward)
        self.learn()
        return u

    def act(self, x: Any, reference: Any = None, feedforward: Any = None) -> Array:
        """Return the command for the state x: finite, and within the limits.

        This is the quick half of `step`. Send the command, then call `learn`. A state of the
        wrong length, or not finite, raises DeePOError and counts as a lost sample.
        """
        regulator, limit = self._regulator, self._settings.state_max
        if self._pending:
            self._pass_over()
        try:
            x = read_sample("the state", x, self._longest.n)
        except SampleError:
            regulator.lose_sample()
            self._pass_over()
            raise
        self._follow(reference, feedforward)
        if self._to_capture:
            self._capture(x)
        if self._adaptation.follow(*regulator.measure(x)) and self._spike is not None:
            regulator.correct(1, self._spike)
        self._spike = spike = self._adaptation.spike()
        self._pending, self._acted = self._acted, True
        was_beyond = self._beyond
        self._beyond = limit is not None and bool((np.abs(regulator.error) > limit).any())
        self._learnable = not (was_beyond or self._beyond)
        if spike is not None and not self._beyond:
            regulator.correct(0, -spike)
        probing = 0.0 if self._beyond else self._probing.draw()
        s = self._settings
        added = self._feedforward + s.reference_gain.dot(s.reference)
        calm = self._adaptation.guard.calm
        u = regulator.command(self._in_use(), probing, added, self._beyond, calm)
        self._last = u.copy(), u - regulator.unprobed
        if spike is not None and self._beyond:
            regulator.correct(0, -spike)
        return u

    def learn(self) -> None:
        """Make one update from the transition that ended at the last `act`."""
        if not self._pending:
            return
        if not (self._learnable and self._settings.learning):
            self._pass_over()
            return
        self._pending = False
        adaptation, guard = self._adaptation, self._adaptation.guard
        old = guard.gain
        if self._settings.guard:
            guard.watch(self._regulator.sample, self._regulator.z)
        outcome = adaptation.learn()
        if outcome is Outcome.SET_ASIDE:
            self._skipped += 1
        elif outcome is Outcome.PLANT_CHANGED:
            self._probing.set_faded(1.0)
        elif adaptation.warm:
            self._probing.fade()
        if adaptation.experience.auto:
            finding, samples = guard.finding, adaptation.experience.learner.data.weight
            self._probing.shape(samples * finding.held_back, finding.doubtful_frequency)
        self._gain_changes += guard.gain is not old

    def skip(self, missed: int = 0) -> None:
        """Say that the coming sample is not one period after the last; `missed` were lost.

        Nothing is learnt across the interval, and the history is interpolated over it.
        """
        self._regulator.skip(missed)

    def pause(self, applied: Any) -> None:
        """Say that control was interrupted, and the plant was given `applied` instead.

        The history and the integrators start afresh at the coming sample, and the rate limit
        from `applied`.
        """
        self._regulator.pause(read_sample("the applied command", applied, self._longest.m).copy())

    def recapture(self) -> None:
        """Take the reference of the `capture_reference` states from the coming sample.

        A new controller does so by itself, and the node calls this at each activation.
        """
        self._to_capture = list(self._settings.capture_reference or ())

    def observe(self, states: Any, commands: Any) -> None:
        """Record one unbroken logged run, one sample a row, and leave the gain as it is.

        commands[t] is the answer to states[t]; one for the last state may be left out.
        """
        layout = self._longest
        states = read_samples("states", states, layout.n)
        commands = read_samples("commands", commands, layout.m)
        if len(states) - len(commands) not in (0, 1):
            raise SampleError(f"{len(states)} states cannot go with {len(commands)} commands")
        self._adaptation.observe(*self._regulator.from_origin(states, commands))

    def configure(self, **changes: Any) -> None:
        """Change live parameters: all of them, or none and raise DeePOError."""
        self._settings = s = self._settings.changed(changes)
        if "reference" in changes:
            self._preview = s.reference[None]
        self._adaptation.guard.probation.move_origin(self._regulator.configure(s))
        self._probing.configure(s)
        self._adaptation.configure(s)

    def reset(self) -> None:
        """Go back to the initial gain, with no data. A load that integrators hold stays held."""
        self._adaptation = Adaptation(self._modelled, self._longest, self._settings, self._schedule)
        self._regulator.set_origin()
        self._probing.set_faded(1.0)
        self._probing.shape(0)
        self._pending = self._acted = self._beyond = self._learnable = False
        self._spike = None
        self._skipped = self._gain_changes = 0

    def status(self) -> Status:
        """Report on the learning. This costs about as much as a step or two."""
        return report(
            self._adaptation,
            self._settings,
            self._in_use(),
            self._signals,
            beyond=self._beyond,
            probing_std=0.0 if self._beyond else float(self._probing.level.max()),
            samples_skipped=self._skipped,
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

    def _follow(self, reference: Any, feedforward: Any) -> None:
        s = self._settings
        self._preview = self._preview[len(self._preview) > 1 :]
        try:
            if reference is not None:
                self._preview = read_samples("the reference", reference, s.state_dim).copy()
            if feedforward is not None:
                self._feedforward = read_sample("the feedforward", feedforward, s.input_dim).copy()
        except SampleError as error:
            warnings.warn(f"{error}; the last good one stays", RuntimeWarning, stacklevel=3)
        if (self._preview[0] != s.reference).any():
            self._settings = s = replace(s, reference=self._preview[0])
            self._adaptation.guard.probation.move_origin(self._regulator.configure(s))

    def _capture(self, x: Array) -> None:
        reference = self._settings.reference.copy()
        reference[self._to_capture] = x[self._to_capture]
        self._to_capture = []
        self.configure(reference=reference)

    def _in_use(self) -> Array:
        # A gain solved from the warm-up is no fallback: the later ones rest on more data.
        fallback = self._settings.initial_gain
        return fallback if self._beyond and fallback is not None else self._adaptation.guard.gain

    def _pass_over(self) -> None:
        self._pending = False
        self._skipped += 1


def _layouts(
    settings: Settings, saved: dict[str, Any] | None
) -> tuple[AugmentedState, AugmentedState]:
    """Return the longest history that a model may have, and one that holds any given gain too."""
    layout, gains = AugmentedState.of(settings), [settings.initial_gain]
    history = (
        longest_history(layout, AUTO_LAGS)
        if settings.history == "auto"
        else longest_history(layout)
    )
    if saved:
        gains += [saved[name] for name in ("gain", "first_gain", "trusted_gain")]
        history = saved["witness"]["history"] if saved["witness"] else history
    given = [layout.with_columns(gain.shape[1]).history for gain in gains if gain is not None]
    return layout.with_history(history), layout.with_history(max([history, *given]))
