"""How often a source brings new values, counted in samples of the loop. Needs no ROS."""

from collections import deque
from statistics import median_low

from deepo_ros.core.period import TOLERANCE
from deepo_ros.nodes.controller.timing import FEWEST_FOR_COMPLAINT, KEPT_INTERVALS

_REGULAR_SHARE = 0.8
_STUCK_AFTER = 200
_REMEDY = "Raise its rate, or lengthen sample_period"


class UpdateMeter:
    """Finds a source that is slower than the loop, even if it stamps its old values anew.

    A quantised sensor repeats its values too, but at irregular intervals.
    """

    def __init__(self) -> None:
        self._messages: deque[int] = deque(maxlen=KEPT_INTERVALS)
        self._holds: deque[int] = deque(maxlen=KEPT_INTERVALS)
        self._new_messages = self._held_for = 0
        # The part of that hold in which there was no probing.
        self._unprobed = 0
        self._changed = False

    def count_message(self, changed: bool) -> None:
        """Note a new message, and whether its values differ from the last one's."""
        self._new_messages += 1
        self._changed |= changed

    def count_answer(self) -> None:
        """Note that the loop has used the newest values."""
        self._messages.append(min(self._new_messages, 2))
        self._held_for += 1
        if self._changed:
            self._holds.append(self._held_for)
            self._held_for = self._unprobed = 0
        self._new_messages, self._changed = 0, False

    def complaint(self, period: float, probing: bool) -> str:
        """Finish a sentence about a slow source; or return nothing. `period` is in seconds."""
        if not probing:
            self._unprobed = self._held_for
        if not period or len(self._messages) < FEWEST_FOR_COMPLAINT:
            return ""
        loop = f"but the loop runs at {1 / period:.3g} Hz"
        share = sum(self._messages) / len(self._messages)
        if 0 < share < 1 / (1 + TOLERANCE):
            return f"comes at about {share / period:.3g} Hz, {loop}. {_REMEDY}"
        if hold := self._regular_hold():
            return f"has new values at only about {1 / (hold * period):.3g} Hz, {loop}. {_REMEDY}"
        if (probed := self._held_for - self._unprobed) > _STUCK_AFTER:
            return (
                f"has had the same values for {probed * period:.3g} s of probing: the "
                "sensor is frozen, or the commands do not move it"
            )
        return ""

    def _regular_hold(self) -> float:
        """Return the samples for which values are held, if that is steadily over one; or 0."""
        if len(self._holds) < FEWEST_FOR_COMPLAINT:
            return 0.0
        usual = median_low(self._holds)
        regular = [hold for hold in self._holds if hold > 1 and abs(hold - usual) <= 1]
        if len(regular) < _REGULAR_SHARE * len(self._holds) or self._held_for > 2 * usual:
            return 0.0
        return sum(regular) / len(regular)
