"""The supervisor: the mode, the law in control, and what happens on each transition."""

import math
from typing import Any

from deepo_ros.core.gain import Gain, Source
from deepo_ros.core.model.estimator import Estimator
from deepo_ros.core.safety.data_set import DataSet
from deepo_ros.core.safety.envelope import Envelope
from deepo_ros.core.safety.law import Law
from deepo_ros.core.safety.modes import Facts, Mode, next_mode
from deepo_ros.core.safety.review import Finding
from deepo_ros.core.settings.validated import Settings

# The calm samples after which a law returns. They double with each law that fails.
_REST = 100
# A law has failed if it trips within this many samples of a fallback's end, and has proved itself
# if it serves as long. For as long, an excursion is not the baseline law's usual motion.
_SOON = 300


class Supervisor:
    """Decides which law is in control.

    Attributes:
        law: the law in control.
        is_calm: it took the place of one that was working, so there is no hurry.
        first_gain: the initial gain, or else the first that was learnt; None until then.
        data: where rows are recorded.
        retained: older data, kept until it predicts again or `data` has outgrown it.
        plant_changes: the times that new data began, less those that the older came back.
    """

    def __init__(self, settings: Settings, estimator: Estimator, envelope: Envelope) -> None:
        self._settings, self._envelope = settings, envelope
        self._initial = self._proven = initial = Gain.initial(settings)
        self.first_gain = initial if initial.source is Source.USER else None
        self.mode, self.law, self.is_calm = Mode.LEARNING, Law(initial), False
        self.data = DataSet(estimator, initial)
        self.retained: DataSet | None = None
        self.plant_changes = self._changes_retained = 0
        self._is_spent, self._rest = False, float(_REST)
        # The sample now; and those at which the mode and the law began, the plant was last
        # outside the envelope, and a fallback last ended.
        self._now = self._mode_since = self._law_since = self._outside_at = 0
        self._returned_at, self._has_fallback = -_SOON, False
        self._settle()

    @property
    def baseline(self) -> Gain:
        """The user's gain; if there is none, the last that has proved itself."""
        return self._initial if self._initial.source is Source.USER else self._proven

    @property
    def waiting(self) -> Law | None:
        """The law that has tripped the envelope, and is to return."""
        return self.data.law if self.mode is Mode.FALLBACK else None

    @property
    def reviewed_gain(self) -> Gain:
        """The gain that a review is to judge: one that waits to return, or the one in control."""
        return (self.waiting or self.law).gain

    @property
    def has_converged(self) -> bool:
        """Whether the law in control is the one that learning ended with."""
        return self.mode in (Mode.CONVERGED, Mode.FROZEN) and self._facts(rescued=False).done

    @property
    def is_usual(self) -> bool:
        """Whether the errors show the baseline law at its usual work."""
        if self.mode in (Mode.FALLBACK, Mode.FAILED):
            return self._now - self._mode_since > _SOON
        return not self._has_fallback

    def configure(self, settings: Settings) -> None:
        """Take new live settings. Freezing keeps the law in control, so one that is out is lost."""
        old, self._settings = self._settings, settings
        for data in filter(None, (self.data, self.retained)):
            data.estimator.configure(settings)
            data.is_enough &= settings.has_objective_of(old)
            if self.mode is Mode.FALLBACK and old.learning and not settings.learning:
                data.drop_law()
        self._settle()

    def advance(self, is_spent: bool) -> None:
        """Count a sample that the envelope has watched. The probing's budget may be spent."""
        self._now, self._is_spent = self._now + 1, is_spent
        if self._envelope.is_outside or self._envelope.is_tripped:
            self._outside_at = self._now
        self._settle()

    def compare_data(self) -> None:
        """Go back to retained data that predicts again, or start new data if this does not."""
        data, retained = self.data, self.retained
        if retained and retained.is_right_again:
            self.data, self.retained = retained, None
            self.plant_changes = self._changes_retained
            if retained.law and self.mode is not Mode.FALLBACK:
                self._use(retained.law._replace(is_fresh=True), is_calm=True)
        elif data.has_changed(self._envelope.is_running_away) and self._needs_new_data():
            # The first of them may straddle the change.
            rows = data.burst[1:]
            if retained is None or data.estimator.rows > retained.estimator.rows:
                self.retained, self._changes_retained = data, self.plant_changes
                data.distrust()
            self.plant_changes += 1
            self.start_data()
            for row in rows:
                self.data.record(row, for_nested=False)
        elif retained and data.estimator.rows > retained.estimator.rows:
            self.retained = None

    def start_data(self) -> None:
        """Record from nothing. The law stays."""
        self.data = DataSet(self.data.estimator.emptied(self.law.gain), self.law.gain)

    def conclude(self, finding: Finding, is_enough: bool) -> None:
        """Act on a review of `data`. A gain keeps its model if the new is unsound."""
        self.data.finding, law = finding, finding.law
        if not self._settings.guard:
            law = law._replace(gain=self.law.gain)
        if finding.rescued:
            self.adopt(law)
            self._settle(rescued=True)
        elif self.mode is Mode.FALLBACK:
            # The excursion is in the data by now, and may show the waiting law to be unstable.
            if law.gain != self.law.gain and finding.peak_sensitivity == math.inf:
                self._fail()
        elif self.mode in (Mode.LEARNING, Mode.RECOVERING):
            self.data.is_enough = is_enough
            if law.loop or law.gain != self.law.gain:
                is_calm = self.first_gain is not None and not self._envelope.is_running_away
                self.adopt(law._replace(is_fresh=self.data.law is None), is_calm)

    def adopt(self, law: Law, is_calm: bool = False) -> None:
        """Put a law that came of `data` in control."""
        self.data.law, self.first_gain = law, self.first_gain or law.gain
        self._use(law, is_calm)

    def kept(self) -> DataSet:
        """Return the data to save. Until new data has given a law, that is the older."""
        return self.retained if self.retained and self.data.law is None else self.data

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs. Data whose law is out will have to predict again."""
        is_out = self.kept() is self.retained and not self.law.is_learnt
        return {
            "gain": self.law.gain.K,
            "first_gain": self.first_gain and self.first_gain.K,
            "trusted_gain": self._proven.K,
            "caution": self._rest / _REST,
            "fallback": is_out or self.mode in (Mode.FALLBACK, Mode.FAILED),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a checkpoint. An initial gain that is set now stays the first gain."""

        def read(name: str) -> Gain:
            gain = Gain.read(state[name], self._initial.layout, self._initial.source)
            return self._initial if gain == self._initial else Gain(gain.K, gain.layout)

        self.data.trust()
        if state["first_gain"] is not None:
            self.first_gain = self.first_gain or read("first_gain")
            self.law, self._proven = Law(read("gain")), read("trusted_gain")
        self._rest = _REST * state["caution"]
        if state["fallback"]:
            self.mode, self.law = Mode.FALLBACK, Law(self.baseline)
            self.data.distrust()

    def resume(self, finding: Finding | None, is_enough: bool) -> None:
        """Take the assessment of what was restored."""
        if finding:
            self.data.finding = finding
        if self.mode is not Mode.FALLBACK:
            self.data.is_enough = is_enough
            self.data.law = finding.law if finding else self.law
            self._use(self.data.law, is_calm=False)
        self._settle()

    def _needs_new_data(self) -> bool:
        """Tell whether a changed plant must be learnt. A final law that does well may stay."""
        if self.data.is_enough and self.mode is not Mode.FALLBACK:
            return not self._envelope.is_quiet
        return not self._is_spent

    def _settle(self, rescued: bool = False) -> None:
        """Make every transition whose cause holds."""
        while (mode := next_mode(self.mode, self._facts(rescued))) is not self.mode:
            left, self.mode, self._mode_since = self.mode, mode, self._now
            if mode is Mode.FALLBACK:
                self._fall_back(left)
            elif left is Mode.FALLBACK and mode is Mode.LEARNING:
                self._returned_at = self._now
                self._use(self.data.law or self.law, is_calm=True)

    def _facts(self, rescued: bool) -> Facts:
        s, data, lasted = self._settings, self.data, self._now - self._mode_since
        surprised, is_limited = data.is_surprised, data.is_enough and data.finding.hold.is_limit
        tripped = self._envelope.is_tripped and s.guard and self._has_fallback
        calm = min(lasted, self._now - self._outside_at)
        rested = not s.guard or (calm >= self._rest and not surprised)
        done = s.is_probing_auto and data.is_enough and not is_limited
        stuck = s.is_probing_auto and (self._is_spent or is_limited)
        rescue_over, frozen, law_lost = lasted >= _REST, not s.learning, data.law is None
        return Facts(
            tripped, rested, surprised, rescued, rescue_over, done, stuck, frozen, law_lost
        )

    def _fall_back(self, left: Mode) -> None:
        """Hand over to the baseline law. A law that has only just returned has failed."""
        self._use(Law(self.baseline), is_calm=False)
        if left is Mode.FAILED:
            self.data.distrust()
        elif self._now - self._returned_at < _SOON:
            self._fail()

    def _fail(self) -> None:
        """Drop the law that is out, and its data too if new data can be had."""
        self._rest, self._returned_at = 2 * self._rest, -_SOON
        self.data.drop_law()
        if self._settings.learning and not self._is_spent:
            self.start_data()

    def _use(self, law: Law, is_calm: bool) -> None:
        if law.gain != self.law.gain:
            if self._now - self._law_since >= _SOON and self.mode is not Mode.FALLBACK:
                self._proven = self.law.gain
            self._law_since = self._now
        self.law, self.is_calm, baseline = law, is_calm, self.baseline
        # Whether the baseline is another law than this, and a working one.
        is_other = baseline.is_learnt and baseline is not law.gain
        self._has_fallback = law.is_learnt if baseline.source is Source.USER else is_other
