"""Which samples to answer, and which intervals between them are one true period. Needs no ROS."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

TOLERANCE = 0.4
"""An interval is one period if it is within this fraction of one."""

_FEWEST_INTERVALS = 3
_FEWEST_FOR_COMPLAINT = 20
_KEPT_INTERVALS = 63


class Interval(Enum):
    """What lies between the last sample that was answered and a new one."""

    PERIOD = auto()  # one period: answer, and learn from it
    IRREGULAR = auto()  # anything else, or in doubt: answer, but learn nothing across it
    RESET = auto()  # time went back, so the past is another run's
    REPEAT = auto()  # nothing: it is the same sample again
    EARLY = auto()  # too little, from a source that is faster than the loop: wait for another


@dataclass
class Sample:
    """A state and its times in nanoseconds. A stamp of 0 is none."""

    values: list[float]
    stamp: int
    arrival: int
    overtaken: int = 0  # good samples just before it that were never answered
    refused: int = 0  # malformed ones, likewise
    lag: float = 0  # the age of values from another source that has missed its turn
    published: float = math.inf  # when, at the latest, in seconds on the steady clock
    doubtful: bool = False  # its values may not belong to its time


class IntervalMeter:
    """The usual interval of a stream: a median, which drops and bursts do not move."""

    def __init__(self) -> None:
        self._intervals: deque[float] = deque(maxlen=_KEPT_INTERVALS)
        self.usual = 0.0

    @property
    def settled(self) -> bool:
        return len(self._intervals) >= _FEWEST_INTERVALS

    def add(self, interval: float) -> None:
        if interval > 0:
            self._intervals.append(interval)
            self.usual = sorted(self._intervals)[len(self._intervals) // 2]


class PublisherClock:
    """Converts a publisher's times to ours, however far apart the two hosts' clocks are."""

    def __init__(self) -> None:
        self._offsets: deque[float] = deque(maxlen=_KEPT_INTERVALS)

    def to_ours(self, published: int, heard_at: float) -> float:
        """Return the latest time at which a message can have left; `published` is 0 if unknown."""
        if not published:
            return heard_at
        # The message that came quickest shows the difference between the clocks best.
        self._offsets.append(heard_at - published / 1e9)
        return published / 1e9 + min(self._offsets)


class SampleClock:
    """Judges each sample of the source that clocks the loop.

    `sample_period` is in seconds: None to measure it, or 0 to take any interval as a period.
    """

    def __init__(self, sample_period: float | None) -> None:
        self._given = None if sample_period is None else sample_period * 1e9
        self._source = IntervalMeter()
        self._heard: Sample | None = None
        self._answered: Sample | None = None
        self._trusted: deque[bool] = deque(maxlen=_KEPT_INTERVALS)
        self.overruns = 0

    @property
    def period(self) -> float:
        """The loop's period in nanoseconds; 0 in lockstep, and until it has been measured."""
        if self._given is not None:
            return self._given
        return self._source.usual if self._source.settled else 0.0

    def interrupt(self) -> None:
        """Take the next new sample as the first. The measured period is kept."""
        self._answered = None

    def judge(self, sample: Sample, commanded_at: float = 0.0) -> tuple[Interval, int]:
        """Return the interval that ends at `sample`, and how many whole periods it lost.

        `commanded_at` is when the last command was sent. A sample that was already on its way
        then shows nothing of that command, however regular its time.
        """
        heard, last = self._heard, self._answered
        self._heard = sample
        if heard is not None and sample.stamp == heard.stamp != 0:
            if sample.values == heard.values:
                return (Interval.EARLY if self._thinning else Interval.REPEAT), 0
            # New values under an old stamp were measured at an unknown time.
            sample.doubtful = True
        sample.doubtful |= 0 < self.period < sample.lag
        if heard is None or last is None:
            self._answered = sample
            return Interval.IRREGULAR, 0
        step = _elapsed(heard, sample)
        self._source.add(step / (1 + sample.overtaken + sample.refused))
        # A clock that is coarser than the samples cannot tell how far apart they are.
        sample.doubtful |= step == 0 and self._given != 0
        elapsed = _elapsed(last, sample)
        if step >= 0 and self._thinning and elapsed < self.period - self._source.usual / 2:
            return Interval.EARLY, 0
        self._answered = sample
        if step < 0:
            return Interval.RESET, 0
        on_time, missed = self._measure(elapsed, sample)
        too_late = self.period > 0 and sample.published < commanded_at
        self.overruns += too_late and on_time
        trusted = on_time and not (too_late or sample.doubtful or last.doubtful)
        self._trusted.append(trusted)
        return (Interval.PERIOD if trusted else Interval.IRREGULAR), missed

    def complaint(self) -> str:
        """Say so if most recent intervals could not be learnt from; or return nothing."""
        count, good = len(self._trusted), sum(self._trusted)
        if count < _FEWEST_FOR_COMPLAINT or 2 * good >= count:
            return ""
        return (
            f"Only {good} of the last {count} intervals could be learnt from: states come about "
            f"every {self._source.usual / 1e9:.3g} s, and the period is {self.period / 1e9:.3g} s. "
            "Check sample_period, the stamps and the machine's load"
        )

    @property
    def _thinning(self) -> bool:
        return 0 < self._source.usual <= (self._given or 0) * (1 - TOLERANCE)

    def _measure(self, elapsed: int, sample: Sample) -> tuple[bool, int]:
        """Tell whether `elapsed` is one period and how many it lost, and count the overruns."""
        periods = elapsed / self.period if self.period else 1.0
        missed = max(round(periods) - 1, 0)
        on_time = abs(periods - 1) <= TOLERANCE and (self.period > 0 or self._given == 0)
        if self._thinning:
            self.overruns += min(missed, sample.overtaken)
            return on_time, missed
        self.overruns += sample.overtaken
        lost = sample.overtaken + sample.refused
        return on_time and not lost, max(missed, lost)


def _elapsed(earlier: Sample, later: Sample) -> int:
    # One stamp of 0 beside a real one is a simulator's start; two mean that there are none.
    if earlier.stamp or later.stamp:
        return later.stamp - earlier.stamp
    return later.arrival - earlier.arrival
