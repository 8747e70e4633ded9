"""`Controller`: everything that the node does, less ROS."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from deepo_ros.core import checkpoint
from deepo_ros.core.adaptation import Adaptation
from deepo_ros.core.errors import CheckpointError, SampleError
from deepo_ros.core.gain import Gain
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.nested import longest_history
from deepo_ros.core.probing.noise import Noise
from deepo_ros.core.regulation.regulator import Regulator
from deepo_ros.core.safety.schedule import Schedule
from deepo_ros.core.sample import Sample
from deepo_ros.core.settings import values
from deepo_ros.core.settings.samples import read_sample, read_samples
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array
from deepo_ros.core.status import Status
from deepo_ros.core.tracking.follower import Follower
from deepo_ros.core.tracking.guidance import Guidance
from deepo_ros.core.tracking.shaper import Shaper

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
    """Control a plant with u = trim + K (x - reference) + feedforward + probing, and learn K.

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
        self._initial = Gain.initial(s)
        self._regulator = Regulator(self._longest, s)
        self._noise = Noise(s.input_dim, s.seed, filtered=s.history == "auto")
        self._schedule = Schedule(real_time)
        self._shaper, self._is_hushed = Shaper(s), False
        self.reset()
        self.recapture()
        if saved is not None:
            self._signals = self._signals or saved["controller"]["signals"]
            self._regulator.set_origin(saved["origin"])
            self._adaptation.restore(saved)
            if self._follower and self._adaptation.law.tracker and s.learn_feedforward:
                self._follower.trust(saved["feedforward_share"])

    def __enter__(self) -> "Controller":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def settings(self) -> Settings:
        """The parameters as validated, one attribute each. `reference` is the present one."""
        if not np.array_equal(self._settings.reference, self._shaper.given):
            self._settings = replace(self._settings, reference=self._shaper.given.copy())
        return self._settings

    @property
    def gain(self) -> Array:
        """The gain in use, read-only. It is another array whenever it changes."""
        return self._in_use().K

    @property
    def terms(self) -> Terms:
        """The reference, error, command, feedforward and probing of the last `act`."""
        r = self._regulator
        commands = r.command, r.total_feedforward, r.command - r.unprobed
        return Terms(*map(np.array, (self._shaper.rows[0], self._guidance.error, *commands)))

    def step(self, x: Any, reference: Any = None, feedforward: Any = None) -> Array:
        """Return the command for the state x, and learn from the transition that x ends."""
        u = self.act(x, reference, feedforward)
        self.learn()
        return u

    def act(self, x: Any, reference: Any = None, feedforward: Any = None) -> Array:
        """Return the command for the state x: finite, and within the limits.

        This is the quick half of `step`. Send the command, then call `learn`. A state of the
        wrong length, or not finite, raises DeePOError and counts as a lost sample.

        Args:
            reference: n values for this sample, or rows of n for this sample and those that follow.
            feedforward: m values to add to the command. They are not counted as the plant's input.

        For either, None keeps the last, and a malformed one does so with a RuntimeWarning.
        """
        regulator, adaptation, guidance = self._regulator, self._adaptation, self._guidance
        if self._pending:
            self._pass_over()
        try:
            x = read_sample("the state", x, self._longest.n)
        except SampleError:
            regulator.lose_sample()
            self._pass_over()
            raise
        if reference is not None:
            self._take_reference(reference)
        guidance.steer(x)
        if regulator.is_paused:
            adaptation.relocate(regulator, x)
        if feedforward is not None:
            self._take_feedforward(feedforward)
        sample, missed = regulator.measure(x)
        was_real = adaptation.follow(sample, missed)
        if self._follower:
            shaper = self._shaper
            nominal = self._follower.advance(shaper.rows, shaper.drawn, adaptation.law, missed)
            regulator.follow(nominal, missed)
        if was_real and self._spike is not None:
            regulator.correct(1, self._spike)
        self._spike = spike = adaptation.spike()
        self._pending, self._acted = self._acted, True
        guidance.measure(missed)
        was_beyond, self._beyond = self._beyond, guidance.is_beyond(self._settings.state_max)
        self._learnable = not (was_beyond or self._beyond)
        if spike is not None and not self._beyond:
            regulator.correct(0, -spike)
        probing = 0.0 if self._beyond or self._is_hushed else adaptation.probe()
        u = regulator.respond(
            self._in_use(), self._follows(), probing, self._beyond, adaptation.is_calm
        )
        if spike is not None and self._beyond:
            regulator.correct(0, -spike)
        return u

    def learn(self) -> None:
        """Make one update from the transition that ended at the last `act`."""
        if self._pending:
            self._pending = False
            self._adaptation.learn(self._sample(), self._learnable)

    def hush(self, is_hushed: bool) -> None:
        """Stop the probing for a while, or let it go on. Meanwhile nothing is learnt."""
        self._is_hushed = bool(is_hushed)

    def skip(self, missed: int = 0) -> None:
        """Say that the coming sample is not one period after the last; `missed` were lost.

        Nothing is learnt across the interval, and the history is interpolated over it.
        """
        with values.named("missed"):
            missed = values.integer(missed, low=-math.inf)
        self._regulator.skip(missed)
        self._shaper.skip(missed)

    def pause(self, applied: Any) -> None:
        """Say that control was interrupted, and the plant was given `applied` instead.

        The history starts afresh at the coming sample, and the rate limit from `applied`. The
        integrators start from 0, unless `applied` is the last command, which was held.
        """
        self._regulator.pause(read_sample("the applied command", applied, self._longest.m).copy())

    def recapture(self) -> None:
        """Take the reference of the `capture_reference` states from the coming sample.

        A new controller does so by itself.
        """
        self._shaper.capture()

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
        if changes.keys() == {"reference"}:
            reference = self._settings.read_reference(changes["reference"])
        else:
            self._settings = s = self.settings.changed(changes)
            self._regulator.configure(s)
            self._shaper.configure(s)
            self._adaptation.configure(s)
            if self._follower:
                self._follower.configure(s)
            reference = s.reference
        if "reference" in changes:
            self._shaper.give(reference[None])

    def reset(self) -> None:
        """Go back to the initial gain, with no data. A load that integrators hold stays held."""
        s, regulator = self._settings, self._regulator
        self._adaptation = Adaptation(self._modelled, s, self._schedule, self._noise)
        # A gain with no history has no use for the reference's past.
        self._follower = (
            Follower(self._longest, s, regulator, self._adaptation.law) if s.history else None
        )
        self._guidance = Guidance(self._shaper, regulator)
        self._pending = self._acted = self._beyond = self._learnable = False
        self._spike = None

    def status(self) -> Status:
        """Report on the learning. This costs about as much as a step or two."""
        return self._adaptation.report(self._in_use(), self._beyond, self._is_hushed, self._signals)

    def snapshot(self) -> dict[str, Any]:
        """Return all that was learnt, cheaply, so that another thread can write it."""
        return {
            "controller": checkpoint.identity(self._settings, self._signals),
            "origin": self._regulator.origin,
            "feedforward_share": self._follower.share if self._follower else 0.0,
            **self._adaptation.state(),
        }

    def save(self) -> None:
        """Write all that was learnt to the `checkpoint` file, or raise DeePOError."""
        if self._settings.checkpoint is None:
            raise CheckpointError("there is no file to save to: set the checkpoint parameter")
        checkpoint.write(self._settings.checkpoint, self.snapshot())

    def close(self) -> None:
        """End the background work, and its child process if there is one. Nothing is saved."""
        self._schedule.close()

    def _take_reference(self, given: Any) -> None:
        try:
            rows = read_samples("the reference", given, self._longest.n)
            if not len(rows):
                raise SampleError("the reference has no rows")
            self._shaper.give(rows.copy())
        except SampleError as error:
            _warn(error)

    def _take_feedforward(self, given: Any) -> None:
        try:
            self._regulator.feedforward = read_sample(
                "the feedforward", given, self._longest.m
            ).copy()
        except SampleError as error:
            _warn(error)

    def _sample(self) -> Sample:
        """Finish with the sample that was just answered, and return it."""
        regulator, error, led = self._regulator, self._guidance.error, None
        if self._follower:
            self._follower.settle(judge=self._learnable)
            led = self._follower.led
        deviation = error if regulator.planned is None else error - regulator.planned
        flags = self._beyond, self._is_hushed
        return Sample(error, deviation, led, self._guidance.transit, regulator.cut, *flags)

    def _in_use(self) -> Gain:
        # A gain solved from the warm-up is no fallback: the later ones rest on more data.
        falls_back = self._beyond and self._settings.initial_gain is not None
        return self._initial if falls_back else self._adaptation.law.gain

    def _follows(self) -> bool:
        """Tell whether the command is made about the nominal path, and not the bare reference."""
        law, follower = self._adaptation.law, self._follower
        if follower is None or self._beyond:
            return False
        wanted = self._settings.learn_feedforward or follower.share > 0
        return law.gain.is_learnt or (wanted and law.is_learnt)

    def _pass_over(self) -> None:
        self._pending = False
        self._adaptation.pass_over()


def _warn(error: SampleError) -> None:
    warnings.warn(f"{error}; the last good one stays", RuntimeWarning, stacklevel=4)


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
