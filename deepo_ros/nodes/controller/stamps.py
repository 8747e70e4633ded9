"""Whether a source's stamps are in the right unit. Needs no ROS."""

from collections import deque

# A wrong unit is a factor of 1,000 at least, and a simulator is seldom 200 times off real time.
_FACTOR = 200
_SHORTEST_STEP = 200_000
_LONGEST_STEP_IN_PERIODS = 20
_KEPT_STEPS = 8


class StampCheck:
    """Compares the steps of the stamps with those of the arrival times, all in nanoseconds.

    Stamps are wrong if they agree with neither the arrivals nor `period`, which is None if it is
    not given. A slow or fast simulator's stamps still agree with the period.
    """

    def __init__(self, period: float | None) -> None:
        self._shortest = max((period or 0) / _FACTOR, _SHORTEST_STEP)
        self._longest = _LONGEST_STEP_IN_PERIODS * period if period else float("inf")
        self._implausible: deque[bool] = deque(maxlen=_KEPT_STEPS)
        self._example = 0.0, 0.0
        self.wrong = False

    def add(self, stamp_step: float, arrival_step: float) -> None:
        """Take the steps from one message to the next."""
        if stamp_step <= 0 or arrival_step <= 0:
            return
        too_short = stamp_step < min(self._shortest, arrival_step / _FACTOR)
        too_long = stamp_step > max(self._longest, arrival_step * _FACTOR)
        # Steps that seem short stop the commands, so one counts. A long one may be a mere jump.
        too_long &= 2 * len(self._implausible) >= _KEPT_STEPS
        self._implausible.append(too_short or too_long)
        if too_short or too_long:
            self._example = stamp_step, arrival_step
        self.wrong = 2 * sum(self._implausible) >= len(self._implausible)

    def complaint(self) -> str:
        """Describe the wrong stamps; or return nothing."""
        if not self.wrong:
            return ""
        stamp_step, arrival_step = self._example
        return (
            f"The stamps advance by {stamp_step / 1e9:.2g} s in {arrival_step / 1e9:.2g} s, so "
            "arrival times are used instead. Check that the driver puts seconds in stamp.sec and "
            "nanoseconds in stamp.nanosec"
        )
