"""Which samples to answer, and which intervals between them are one true period. Needs no ROS."""

import math
from collections import deque
from dataclasses import dataclass, field
from enum import Enum, auto
from statistics import fmean

from deepo_ros.core.period import TOLERANCE, is_one_period
from deepo_ros.nodes.controller.stamps import StampCheck

FEWEST_FOR_COMPLAINT = 20
KEPT_INTERVALS = 63

_FEWEST_INTERVALS = 3
_PERIOD_MISMATCH = 0.1
_COARSE_SHARE = 0.2


class Interval(Enum):
    """What lies between the last sample that was answered and a new one."""

    PERIOD = auto()  # one period: answer, and learn from it
    IRREGULAR = auto()  # anything else, or in doubt: answer, but learn nothing across it
    RESET = auto()  # time went back, so the past is another run's
    REPEAT = auto()  # no time: it is the same sample again
    EARLY = auto()  # under a period, from a source faster than the loop: wait for another


@dataclass
class Sample:
    """The first source's values and their times in nanoseconds. A stamp of 0 is none."""

    values: list[float]
    stamp: int
    arrival: int
    overtaken: int = 0  # good samples just before it in the queue, which get no answer
    refused: int = 0  # malformed messages since the last sample
    lag: float = 0  # the age of values from another source that has missed its turn
    published: float = math.inf  # the latest that it can have left, in steady-clock seconds
    doubtful: bool = False  # its values may not belong to its time
    joined: list[float] = field(default_factory=list)  # the newest values of the other sources
    readings: list[int] = field(default_factory=list)  # each source's count of new messages

    @property
    def state(self) -> list[float]:
        return self.values + self.joined


class IntervalMeter:
    """The usual interval of a stream: a median, which drops and bursts do not move."""

    def __init__(self) -> None:
        self._intervals: deque[float] = deque(maxlen=KEPT_INTERVALS)
        self.usual = 0.0

    @property
    def settled(self) -> bool:
        return len(self._intervals) >= _FEWEST_INTERVALS

    def means(self) -> tuple[float, float]:
        """Return the mean of the intervals that are near the usual one, and the mean of all."""
        near = [each for each in self._intervals if is_one_period(each / self.usual)]
        return fmean(near), fmean(self._intervals)

    def add(self, interval: float) -> None:
        if interval > 0:
            self._intervals.append(interval)
            self.usual = sorted(self._intervals)[len(self._intervals) // 2]


class PublisherClock:
    """Converts a publisher's times to ours, however far apart the two hosts' clocks are."""

    def __init__(self) -> None:
        self._offsets: deque[float] = deque(maxlen=KEPT_INTERVALS)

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

    Attributes:
        elapsed: the nanoseconds between the last two samples that were answered; 0 if unknown.
    """

    def __init__(self, sample_period: float | None) -> None:
        self._given = None if sample_period is None else sample_period * 1e9
        self._source, self._loop = IntervalMeter(), IntervalMeter()
        self._stamps = StampCheck(self._given)
        self._stood_still: deque[bool] = deque(maxlen=KEPT_INTERVALS)
        self._heard: Sample | None = None
        self._answered: Sample | None = None
        self._trusted: deque[bool] = deque(maxlen=KEPT_INTERVALS)
        self.overruns = self.elapsed = 0

    @property
    def period(self) -> float:
        """The loop's period in nanoseconds; 0 in lockstep, and until it has been measured."""
        if self._given is not None:
            return self._given
        return self._source.usual if self._source.settled else 0.0

    @property
    def lockstep(self) -> bool:
        """Whether the plant waits for each command, so that time between samples is free."""
        return self._given == 0

    @property
    def true_period(self) -> float:
        """The interval at which samples are answered; `period` until that has been measured."""
        if self.lockstep or not self._loop.settled or self._coarse:
            return self.period
        # Coarse clock ticks bias the first mean, and lost samples the second. Only a true change
        # of rate moves both, so the one nearer to the period is reported.
        return min(self._loop.means(), key=lambda each: abs(each - self.period))

    @property
    def spacing(self) -> float:
        """The interval to expect of the coming samples, in lockstep too; 0 if it is not known."""
        usual, given = self._loop.usual, self._given or 0.0
        is_other = self._loop.settled and abs(usual - given) > _PERIOD_MISMATCH * given
        return usual if is_other else given or usual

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
                return (Interval.EARLY if self._downsampling else Interval.REPEAT), 0
            # New values under an old stamp were measured at an unknown time.
            sample.doubtful = True
        sample.doubtful |= 0 < self.period < sample.lag
        if heard is None or last is None:
            self._answered, self.elapsed = sample, 0
            return Interval.IRREGULAR, 0
        messages = 1 + sample.overtaken + sample.refused
        if heard.stamp and sample.stamp and not self.lockstep:
            self._stamps.add(
                (sample.stamp - heard.stamp) / messages, (sample.arrival - heard.arrival) / messages
            )
        step = self._elapsed(heard, sample)
        self._source.add(step / messages)
        # A clock that is coarser than the samples cannot tell how far apart they are.
        self._stood_still.append(step == 0 and not self.lockstep)
        sample.doubtful |= self._stood_still[-1]
        elapsed = self._elapsed(last, sample)
        early = self._downsampling and elapsed < self.period - self._source.usual / 2
        if early and step >= 0:
            return Interval.EARLY, 0
        self._answered, self.elapsed = sample, max(elapsed, 0)
        if step < 0:
            return Interval.RESET, 0
        self._loop.add(elapsed)
        on_time, missed = self._measure(elapsed, sample)
        too_late = self.period > 0 and sample.published < commanded_at
        self.overruns += too_late and on_time
        trusted = on_time and not (too_late or sample.doubtful or last.doubtful)
        self._trusted.append(trusted)
        return (Interval.PERIOD if trusted else Interval.IRREGULAR), missed

    def complaint(self) -> str:
        """Name what is wrong with the recent timing; or return nothing."""
        count, good = len(self._trusted), sum(self._trusted)
        if count < FEWEST_FOR_COMPLAINT:
            return ""
        usual, period = self._source.usual / 1e9, self.period / 1e9
        if self._coarse:
            return self._coarse_complaint()
        if self._stamps.wrong:
            return self._stamps.complaint()
        if 2 * good < count:
            return (
                f"Only {good} of the last {count} intervals could be learnt from: states come "
                f"about every {usual:.3g} s, and the period is {period:.3g} s. "
                "Check sample_period, the stamps and the machine's load"
            )
        if self._given and abs(self.true_period / self._given - 1) > _PERIOD_MISMATCH:
            return (
                f"The loop runs every {self.true_period / 1e9:.3g} s, but sample_period is "
                f"{period:.3g} s. States come at {1 / usual:.3g} Hz: make sample_period a whole "
                "multiple of their interval"
            )
        return ""

    @property
    def _coarse(self) -> bool:
        return sum(self._stood_still) > _COARSE_SHARE * max(len(self._stood_still), 10)

    def _coarse_complaint(self) -> str:
        usual = self._source.usual / 1e9
        ticks = f"advances only every {usual:.3g} s" if usual else "stands still"
        if self._heard and self._heard.stamp:
            return (
                f"The states' stamp {ticks}, so their intervals cannot be measured. The driver "
                "must stamp each message; in a simulator, /clock may be too coarse"
            )
        return (
            f"/clock is too coarse: it {ticks}, so the states' intervals cannot be measured. "
            "Publish it faster than the states, or stamp them"
        )

    def _elapsed(self, earlier: Sample, later: Sample) -> int:
        # A single stamp of 0 is a simulator's start. Two in a row mean an unstamped source.
        if (earlier.stamp or later.stamp) and not self._stamps.wrong:
            return later.stamp - earlier.stamp
        return later.arrival - earlier.arrival

    @property
    def _downsampling(self) -> bool:
        return 0 < self._source.usual <= (self._given or 0) * (1 - TOLERANCE)

    def _measure(self, elapsed: int, sample: Sample) -> tuple[bool, int]:
        """Tell whether `elapsed` is one period and how many it lost, and count the overruns."""
        periods = elapsed / self.period if self.period else 1.0
        missed = max(round(periods) - 1, 0)
        on_time = is_one_period(periods) and (self.period > 0 or self.lockstep)
        if self._downsampling:
            self.overruns += min(missed, sample.overtaken)
            return on_time, missed
        self.overruns += sample.overtaken
        lost = sample.overtaken + sample.refused
        return on_time and not lost, max(missed, lost)
