"""From a measurement to a command: errors, history, integrators and limits."""

from typing import NamedTuple

import numpy as np

from deepo_ros.core.errors import SampleError
from deepo_ros.core.gain import Gain
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.regulation.clip import between
from deepo_ros.core.regulation.handover import Feedback, Handover
from deepo_ros.core.regulation.history import AFRESH, History, wrapped
from deepo_ros.core.regulation.integrators import Integrators
from deepo_ros.core.settings.samples import is_usable
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

# A load is the mean command over about this many samples.
_LOAD_SAMPLES = 50
# A load that can no longer be measured fades over about this many, as far as the model says that it
# has gone. The model may add none, since it may be why the user's law has a part.
_STALE_SAMPLES = 200


class Nominal(NamedTuple):
    """The planned reference at this sample, and the learnt feedforward for it.

    Attributes:
        error, command: that reference less the bare one, and the same for the steady command.
        feedforward, load: the learnt command that the path needs, and its steady part.
        lead: the history of the motion that it causes, which the gain is to leave alone.
        authority: the weight of the learnt law in the command. The user's own has the rest.
        share: the weight that the feedforward has been given.
    """

    error: Array
    command: Array
    feedforward: Array
    load: Array
    lead: Array | float
    authority: float = 1.0
    share: float = 0.0


class Regulator:
    """Computes u = trim + reference_gain r + feedforward + Kz + probing, within the limits.

    It keeps two histories, both as long as a gain may need. The user's law acts on `plain`, all of
    which is measured from the present reference, so a new reference looks like no motion. A learnt
    law acts on `deviations`: each past sample less the planned reference of its own time.

    Data is measured from `origin`, the [reference, steady command] at which it began, so it
    describes one plant wherever the reference goes.

    Attributes:
        steady: the user's steady command, trim + reference_gain r.
        place: the present [reference, steady command], from the origin and with angles unwrapped.
        feedforward: the user's, which is no part of the data or the histories.
        command, unprobed: the last command, and what it would have been with no probing.
        cut: what the limits added to that command.
        weight: the law's part in it, which is below 1 in a hand-over or a large step.
        load: the recent mean of `asked`. The user's law goes on from it in a large step.
        asked, withheld: what the law asked for about the nominal path, beyond the user's steady
            command and feedforward; and how much of its own command that path did not get.
    """

    # The samples lost just before the coming one; None if it comes on time.
    _missed: int | None
    unprobed: Array
    weight = 1.0

    def __init__(self, layout: AugmentedState, settings: Settings) -> None:
        self._layout, self._settings = layout, settings
        self._angles = list(settings.angle_states or ())
        self.plain, self.deviations = History(layout, self._angles), History(layout, self._angles)
        self.reference, self.steady = settings.reference, settings.steady_command()
        self._zero = np.zeros(layout.m)
        self.feedforward = self.cut = self.withheld = self._carried = self._zero
        self._K = np.zeros((layout.m, layout.columns))
        users = Gain.initial(settings).on(layout)
        self._users = self._law = self._feedback(users, follows=False)
        self._users_integral = users[:, layout.signals :]
        self._integrators: Integrators | None = None
        self.pause(self.steady)
        self.set_origin()

    @property
    def error(self) -> Array:
        """The newest measurement less the reference."""
        return self.plain.z[: self._layout.n]

    @property
    def is_paused(self) -> bool:
        """Whether the coming sample is the first, or the first after a pause."""
        return self._missed == AFRESH

    @property
    def origin(self) -> Array:
        """The [reference, steady command] from which transitions are measured."""
        return np.concatenate((self.reference, self.steady)) - self.place

    @property
    def planned(self) -> Array | None:
        """The plan less the reference, if the last command was made about a plan."""
        return self._nominal and self._nominal.error

    @property
    def total_feedforward(self) -> Array:
        """The user's feedforward and the learnt one, in the last command."""
        return self.feedforward + (self._nominal.feedforward if self._nominal else 0.0)

    def configure(self, settings: Settings) -> None:
        """Take new limits and a new trim."""
        self._settings = settings
        self.move(self.reference)

    def move(self, reference: Array) -> None:
        """Take a new reference."""
        steady = self._settings.steady_command(reference)
        moved, trimmed = self._wrapped(reference - self.reference), steady - self.steady
        self.plain.z -= self._layout.spread(moved, trimmed)
        if self._integrators:
            self._integrators.move_trim(trimmed)
        self.reference, self.steady = reference, steady
        self._set_place(self.place + np.concatenate((moved, trimmed)))

    def set_origin(self, origin: Array | None = None) -> None:
        """Measure transitions from `origin`, by default the present operating point."""
        here, n = np.concatenate((self.reference, self.steady)), self._layout.n
        place = here - (here if origin is None else origin)
        self._wrapped(place[:n])
        self._set_place(place)

    def skip(self, missed: int) -> None:
        """The coming sample is not one period after the last; `missed` were lost between."""
        self._missed = max(self._missed or 0, missed)

    def lose_sample(self) -> None:
        """This period's sample was unusable."""
        self.skip(min((self._missed or 0) + 1, AFRESH))

    def pause(self, applied: Array) -> None:
        """The plant has been under `applied` for an unknown time."""
        change = applied - self.unprobed if self._integrators else self._zero
        self.command = self.unprobed = applied
        self._input, self._missed = applied - self._carried_feedforward(), AFRESH
        if self._layout.integrators:
            before, self._integrators = self._integrators, Integrators(self._layout)
            if before:
                self._integrators.keep(before, self._K, change)
        self._handover: Handover | None = None
        self.load = self.asked = self._zero
        self._gain: Gain | None = None
        self._nominal: Nominal | None = None

    def measure(self, x: Array) -> tuple[Array, int | None]:
        """Take the next state.

        Returns [the last command, the state] as measured from the origin, and the number of
        samples that were lost before it: None if it came on time, and AFRESH after a pause.
        """
        missed, self._missed = self._missed, None
        self.plain.push(self._input - self.steady, x - self.reference, missed)
        sample = self.plain.sample
        if self._integrators and missed != AFRESH:
            self._integrators.advance(sample)
        return sample if self._offset is None else sample + self._offset, missed

    def follow(self, nominal: Nominal, missed: int | None) -> None:
        """Take the nominal path at the sample that was just measured."""
        if missed == AFRESH:
            self._nominal_input = self.steady + nominal.command
        self.deviations.push(self._input - self._nominal_input, self.error - nominal.error, missed)
        self._nominal_input, self._path = self.steady + nominal.command, nominal

    def shift_deviations(self, step: Array) -> None:
        """Measure the whole past from a reference that has stepped, so that it shows no motion."""
        change = self._settings.reference_gain.dot(step)
        self.deviations.z -= self._layout.spread(step, change)
        self._nominal_input = self._nominal_input + change

    def correct(self, lag: int, change: Array) -> None:
        """Add to the error that was measured `lag` samples ago."""
        self.plain.correct(lag, change)
        self.deviations.correct(lag, change)

    def respond(
        self, gain: Gain, follows: bool, probing: Array | float, fallback: bool, calm: bool
    ) -> Array:
        """Return the command for the state last measured; about the nominal path if `follows`.

        If the gain is new, `calm` says that the last one was working, so there is no hurry.
        """
        nominal = self._path if follows else None
        if gain is not self._gain and gain != self._gain or follows == (self._nominal is None):
            self._switch(gain, nominal, fallback, calm)
        self._nominal, asked = nominal, self._command(self._law, nominal)
        allowed, on_path = self._blended(asked, nominal)
        feedback = allowed + self.steady
        if has_feedforward := self.feedforward is not self._zero:
            feedback += self.feedforward
        wanted = feedback + probing
        u, self.unprobed, self.cut = wanted, feedback, self._zero
        if self._settings.has_limits:
            u, self.unprobed = self._limited(wanted), self._limited(feedback)
            self.cut = u - wanted
        if not is_usable(u):
            self.pause(self.steady)
            raise SampleError("the command for this state overflows: the loop has diverged")
        if self._integrators:
            self._integrate(self._integrators, u, feedback - self.unprobed)
        self.command = u
        self._input = u - self._carried_feedforward() if has_feedforward else u
        self.asked = self.withheld = self._zero
        if nominal:
            self.asked, self.withheld = asked, on_path + self.steady + self._carried - self.unprobed
        return u.copy()

    def from_origin(self, states: Array, commands: Array) -> tuple[Array, Array]:
        """Return the errors and commands of one unbroken run, as `measure` would give them."""
        n, origin = self._layout.n, self.origin
        errors, commands = states - origin[:n], commands - origin[n:]
        if self._angles:
            errors[:, self._angles] = np.unwrap(wrapped(errors[:, self._angles]), axis=0)
        return errors, commands

    def _blended(self, asked: Array, nominal: Nominal | None) -> tuple[Array, Array]:
        """Return the command that a step or a hand-over allows, and the one that the path asks for.

        A fade between two laws that both follow the path withholds nothing from it. The model copy
        would otherwise run under the difference of their gains, which may be unstable.
        """
        allowed, on_path, self.weight = asked, asked, 1.0
        if handover := self._handover:
            outgoing, self.weight = self._command(handover.outgoing, nominal), handover.weight
            allowed = outgoing + self.weight * (asked - outgoing)
            on_path = asked + handover.outgoing.follows * (allowed - asked)
            self._handover = handover if handover.advance() else None
        if nominal and nominal.authority < 1:
            users = self._users.plain.dot(self.plain.z) + self.load
            allowed = users + nominal.authority * (allowed - users)
            self.weight *= nominal.authority
            if not self._integrators:
                kept = between(nominal.load, self.load, 0)
                self.load = self.load + (kept - self.load) / _STALE_SAMPLES
        elif nominal:
            # The kick that starts a fast move is no load, and the user's law must not inherit it.
            scale = self._settings.command_scale
            self.load = self.load + between(asked - self.load, -scale, scale) / _LOAD_SAMPLES
        return allowed, on_path

    def _integrate(self, integrators: Integrators, u: Array, excess: Array) -> None:
        """Sum the errors. Where the user's law has a part in the command, so has its integral."""
        errors = integrators.limit(self._K, self.error, u, excess, self._settings.command_scale)
        if (weight := self.weight) < 1:
            users, nominal = self._users_integral.dot(errors), self._nominal
            if nominal and nominal.authority < 1:
                self.load = self.load + users
            # The learnt law is to find the new load held, as far as its feedforward will not.
            missing = (1 - weight) * (1 - nominal.share if nominal else 1.0) * users
            errors = weight * errors
            if self._gain and self._gain.is_learnt:
                errors += integrators.sums_for(self._K, missing)
        integrators.add(errors)

    def _feedback(self, K: Array, follows: bool) -> Feedback:
        on_signals = np.ascontiguousarray(K[:, : self._layout.signals])
        gains = (0 * on_signals, on_signals) if follows else (on_signals, 0 * on_signals)
        return Feedback(*gains, float(follows), self._zero)

    def _command(self, law: Feedback, nominal: Nominal | None) -> Array:
        """Return a law's command, less the user's steady command and feedforward."""
        u = law.offset
        if law.follows < 1:
            u = u + law.plain.dot(self.plain.z)
        if law.follows and nominal:
            u = u + law.deviations.dot(self.deviations.z - nominal.lead)
            u += law.follows * (nominal.command + nominal.feedforward)
        return u + self._integrators.command(self._K) if self._integrators else u

    def _carried_feedforward(self) -> Array:
        """Return the user's last feedforward that a command could carry. Any more is an input."""
        s, total = self._settings, self.steady + self.feedforward
        low, high = (total if limit is None else limit for limit in (s.command_min, s.command_max))
        self._carried = np.where((low <= total) & (total <= high), self.feedforward, self._carried)
        return self._carried

    def _switch(self, gain: Gain, nominal: Nominal | None, fallback: bool, calm: bool) -> None:
        """Change the law. In calm the two are cross-faded, and integrators never allow a bump."""
        s, old_K, is_resumed = self._settings, self._K, self._gain is None
        old, before = self._resumed(nominal) if is_resumed else self._outgoing()
        if self._nominal is None:
            self.load = self._integrators.command(old_K) if self._integrators else self._zero
        self._gain, self._K, self._handover = gain, gain.on(self._layout), None
        self._law = self._feedback(self._K, follows=nominal is not None)
        if is_resumed:
            # Where a step is answered at once, so is the error that a pause has left.
            calm = gain.is_learnt and s.restrains_steps
        elif self._integrators:
            loads = [each.load if each else self._zero for each in (self._nominal, nominal)]
            to_users = not (gain.is_learnt or nominal)
            self._integrators.switch(old_K, loads[0], self._K, loads[1], fallback, to_users)
        size = float(np.abs((self._command(self._law, nominal) - before) / s.command_scale).max())
        is_gradual = calm and not fallback and (nominal is not None or size > 1)
        if is_gradual or (self._integrators and not is_resumed):
            old = old if is_gradual else self._law
            offset = old.offset + before - self._command(old, nominal)
            self._handover = Handover(old._replace(offset=offset), size if is_gradual else None)

    def _outgoing(self) -> tuple[Feedback, Array]:
        """Return the law that made the last command, and its command now."""
        law, last = self._law, self._nominal
        if self._handover:
            law = self._handover.outgoing.towards(law, self._handover.weight)
        # The path's feedforward may already be that of the new law, or gone.
        path = last and self._path._replace(feedforward=last.feedforward, lead=last.lead)
        u, around = self._command(law, path), self.steady + self.feedforward
        return law, self._limited(u + around) - around if self._settings.has_limits else u

    def _resumed(self, nominal: Nominal | None) -> tuple[Feedback, Array]:
        """Return the user's law, and its command with as much of the load as a pause has held."""
        load = nominal.load if nominal else self._zero
        held = between(self.plain.sample[: len(load)], load, 0)
        return self._users, self._command(self._users, None) + held

    def _limited(self, u: Array) -> Array:
        s = self._settings
        if s.command_rate_max is not None:
            u = np.minimum(u, self.command + s.command_rate_max)
            u = np.maximum(u, self.command - s.command_rate_max)
        if s.command_max is not None:
            u = np.minimum(u, s.command_max)
        if s.command_min is not None:
            u = np.maximum(u, s.command_min)
        return u

    def _set_place(self, place: Array) -> None:
        n, self.place = self._layout.n, place
        self._offset = np.concatenate((place[n:], place[:n])) if place.any() else None

    def _wrapped(self, difference: Array) -> Array:
        if self._angles:
            difference[self._angles] = wrapped(difference[self._angles])
        return difference
