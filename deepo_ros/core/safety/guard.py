"""The guard: the law in use follows the learner only as far as the data supports.

It acts on the findings of reviews, and goes home to the user's law when the watchdog says so.
docs/guard-rules.md has its rules.
"""

import math
from typing import Any

from deepo_ros.core.gain import Gain, Source
from deepo_ros.core.regulation.regulator import Regulator
from deepo_ros.core.safety.law import Law
from deepo_ros.core.safety.review import MARGIN, Finding
from deepo_ros.core.safety.watchdog import Watchdog

# Each failure doubles the margin, and the excess fades over about this many samples.
_CAUTION_SAMPLES = 3000
# After a failure, the user's law stays this long, so that its level can be measured again.
_REST = 100
# A gain is proven by this many calm samples.
_TERM = 200


class Guard:
    """Decides which law is in use.

    Attributes:
        law: the law in use.
        first_gain: the initial gain, or else the first that was learnt; None until then.
        finding: the last review's, or a blank one.
        calm: `law` took the place of one that was working.
        failed: the user's law is in use because a learnt one failed.
    """

    def __init__(self, initial: Gain, watchdog: Watchdog) -> None:
        self._initial, self._watchdog = initial, watchdog
        self.law, self.finding = Law(initial), Finding(Law(initial))
        self.first_gain = initial if initial.source is Source.USER else None
        self.calm = self.failed = False
        self._proven = self._nominee = initial
        self._has_users, self._beyond = initial.source is Source.USER, False
        self._clock, self._term_ends = 0, _TERM
        # The factor on the margin at the last failure, and when that was.
        self._caution, self._failed_at = 1.0, -_REST

    @property
    def home(self) -> Gain:
        """The user's gain; if there is none, the last that has proved itself."""
        return self._initial if self._has_users else self._proven

    @property
    def margin(self) -> float:
        """The standard errors of model error that a new gain must withstand."""
        return self._present_caution() * MARGIN

    @property
    def is_resting(self) -> bool:
        return self.failed and self._clock < self._failed_at + _REST

    @property
    def is_running_away(self) -> bool:
        return self._watchdog.is_running_away

    def watch(self, regulator: Regulator, beyond: bool) -> bool:
        """Take the last sample, which may be `beyond` state_max. Tell if the law has failed."""
        watchdog, law, history = self._watchdog, self.law, regulator.history
        escaped, self._beyond = beyond and not self._beyond, beyond
        is_learnt, self._clock = law.is_learnt, self._clock + 1
        watchdog.measure(history.sample, at_home=not (is_learnt and self._has_users))
        if not (is_calm := watchdog.is_calm):
            self._term_ends = self._clock + _TERM
        elif self._clock >= self._term_ends:
            self._proven, self._nominee = self._nominee, law.gain
            self._term_ends = self._clock + _TERM
        wound_up = watchdog.is_wound_up(regulator.cut)
        if (is_calm and not escaped and not wound_up) or not is_learnt:
            return False
        if not self._has_users and (not self._proven.is_learnt or self._proven == law.gain):
            return False
        if beyond:
            return escaped and watchdog.escape()
        return wound_up or watchdog.has_failed(law.loop, history.z, regulator.cut)

    def go_home(self) -> None:
        """Put the user's law in place of one that has failed."""
        self.use(Law(self.home))
        self._proven = self._nominee = self.home
        self._caution, self._failed_at, self.failed = 2 * self._present_caution(), self._clock, True

    def pardon(self, law: Law) -> None:
        """Put a law back in use, since its model has proved right after all."""
        self._caution = max(self._caution / 2, 1.0) if self.failed else self._caution
        self.use(law)
        self.calm = True

    def use(self, law: Law, finding: Finding | None = None) -> None:
        """Put a law in use at once, with no review."""
        self.law, self.finding, self.calm, self.failed = law, finding or Finding(law), False, False
        self.first_gain = self.first_gain or law.gain
        self._watchdog.forgive()

    def conclude(self, finding: Finding, may_change: bool) -> None:
        """Act on a review. A gain that stays keeps its old model, if the new one is not sound."""
        law = finding.law
        if law.gain == self.law.gain or not may_change:
            if law.loop:
                self.law = law._replace(gain=self.law.gain)
        elif law.gain == self._initial:
            self.use(Law(self._initial))
        elif finding.rescued or self.first_gain is None:
            self.use(law)
        else:
            self.law, self.calm, self.failed = law, not self.is_running_away, False
        self.finding = finding

    def state(self, law: Law) -> dict[str, Any]:
        """Return what `restore` needs to go on with this law."""
        return {
            "gain": law.gain.K,
            "first_gain": self.first_gain and self.first_gain.K,
            "trusted_gain": self._proven.K,
            "caution": self._present_caution(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a checkpoint. An initial gain that is set now stays the first gain."""

        def read(name: str) -> Gain:
            gain = Gain.read(state[name], self._initial.layout, self._initial.source)
            return self._initial if gain == self._initial else Gain(gain.K, gain.layout)

        self.first_gain = self.first_gain or read("first_gain")
        self.use(Law(read("gain")))
        self._proven = self._nominee = read("trusted_gain")
        self._caution, self._failed_at = state["caution"], self._clock

    def _present_caution(self) -> float:
        return 1 + (self._caution - 1) * math.exp(
            (self._failed_at - self._clock) / _CAUTION_SAMPLES
        )
