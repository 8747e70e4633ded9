"""From a log to samples one period apart: the period, the gaps and wrapped angles."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.period import is_one_period, logged_tolerance
from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import LARGEST, Indices, Log, LogError
from deepo_ros.logs.readers.alignment import align

_SLOW, _SLOWEST = 1.5, 1e5
_WILD = 100.0
"""A value this many times a signal's usual range from its median is a glitch."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Rows of n states and then the commands that answer them, all finite.

    `follows[t]` says that row t came one period after row t - 1. `times` count seconds from the
    start of the log, or rows if `period` is None. Wrapped `angles` have been unwrapped.
    """

    names: list[str]
    n: int
    times: Array
    values: Array
    follows: NDArray[np.bool_]
    period: float | None
    angles: list[int]

    @property
    def m(self) -> int:
        """The number of commands."""
        return len(self.names) - self.n

    @cached_property
    def mean(self) -> Array:
        """The mean of each signal."""
        return self.values.mean(axis=0)

    @cached_property
    def scale(self) -> Array:
        """The standard deviation of each signal."""
        return self.values.std(axis=0)

    @cached_property
    def depth(self) -> Indices:
        """For each row, how many rows lead up to it without a gap."""
        rows = np.arange(len(self.times))
        return rows - np.maximum.accumulate(np.where(self.follows, 0, rows))

    def transitions(self, lags: int) -> Indices:
        """Return the rows that have a next row, and `lags` earlier ones, without a gap."""
        return np.flatnonzero(self.depth > lags) - 1

    def runs(self) -> list[slice]:
        """Return the stretches without a gap."""
        starts = np.flatnonzero(~self.follows).tolist()
        return [slice(a, b) for a, b in zip(starts, [*starts[1:], len(self.times)], strict=True)]

    def without(self, unwanted: NDArray[np.bool_]) -> "Samples":
        """Return the other rows, with a gap wherever one was taken out."""
        follows = self.follows & np.append(False, ~unwanted[:-1])
        keep = ~unwanted
        return replace(
            self, times=self.times[keep], values=self.values[keep], follows=follows[keep]
        )


def sample(
    log: Log, start: float, end: float, notes: list[str], state_after_command: bool = False
) -> Samples:
    """Take the samples from `start` to `end`, and say in `notes` what was left out.

    With `state_after_command`, each logged state is the result of the command beside it.
    """
    notes += log.notes
    times, measured, values = align(log, notes)
    times = times - min(signal.times[0] for signal in log.states + log.commands)
    # A repeated stamp is the same measurement again.
    chosen = (times >= start) & (times <= end) & (np.diff(measured, prepend=-np.inf) != 0)
    if chosen.sum() < 2:
        raise LogError(
            f"--from and --to leave no samples: they count {'seconds' if log.timed else 'rows'} "
            f"from the start of the log, which ends at {times[-1]:g}"
        )
    if not chosen.all():
        times, measured, values = times[chosen], measured[chosen], values[chosen]
    period, follows = _period(np.diff(measured), notes)
    if state_after_command:
        n = len(log.states)
        answers = np.where(follows[1:, None], values[1:, n:], np.nan)
        times, values, follows = times[:-1], np.hstack([values[:-1, :n], answers]), follows[:-1]
    names = [signal.name for signal in log.states + log.commands]
    samples = Samples(
        names, len(log.states), times, values, follows, period if log.timed else None, []
    )
    missing = ~(np.abs(values) <= LARGEST)
    incomplete = np.asarray(missing.any(axis=1))
    if incomplete.all():
        raise LogError(
            f"no sample has a value for every signal; {names[missing.sum(axis=0).argmax()]!r} "
            "lacks the most"
        )
    if incomplete.any():
        notes.append(f"Left out {incomplete.sum():,} sample(s) with a missing value.")
        samples = samples.without(incomplete)
    return _unwrap(_without_glitches(samples, notes))


def _period(intervals: Array, notes: list[str]) -> tuple[float, NDArray[np.bool_]]:
    """Return the period, and which rows follow the one before by one period.

    Uneven samples are not interpolated, since that would mix each command with the noise that
    comes after it. Counting each as one step only adds noise, and is what the node will do.
    """
    forward = intervals[intervals > 0]
    if not len(forward):
        raise LogError("its stamps never advance")
    usual = np.sort(forward)[len(forward) // 2]
    jitter = 1.48 * np.median(np.abs(forward / usual - 1))
    regular = (intervals > 0) & is_one_period(intervals / usual, logged_tolerance(jitter))
    period = float(intervals[regular].mean())
    if period > _SLOW:
        doubt = f"sample period is {period:g} s; if the times are not in seconds, give --time-unit"
        if period > _SLOWEST:
            raise LogError(f"its {doubt}")
        notes.append(f"The {doubt}.")
    if jitter > 0.1:
        notes.append(f"The sampling is uneven: the period varies by about {jitter:.0%}.")
    if not regular.all():
        notes.append(f"Split the log at {np.count_nonzero(~regular):,} gap(s) in its times.")
    return period, np.append(False, regular)


def _without_glitches(samples: Samples, notes: list[str]) -> Samples:
    glitches = np.zeros(len(samples.times), dtype=bool)
    for column in samples.values.T:
        low, middle, high = np.quantile(column, [0.01, 0.5, 0.99])
        far = np.abs(column - middle) > _WILD * (high - low)
        # Longer excursions are the response to something, such as a start far from rest.
        lone = far & ~np.append(far[1:], False) & ~np.append(False, far[:-1])
        glitches |= lone & (high > low)
    if not glitches.any():
        return samples
    notes.append(f"Left out {glitches.sum():,} sample(s) far outside the range of the others.")
    return samples.without(glitches)


def _unwrap(samples: Samples) -> Samples:
    """Unwrap each state that moves in small steps, but for jumps of a whole turn."""
    angles = []
    for i, column in enumerate(samples.values.T[: samples.n]):
        steps = np.abs(np.diff(column))[samples.follows[1:]]
        turns = np.count_nonzero(steps > 0.9 * math.tau)
        others = np.count_nonzero(np.abs(steps - math.pi) < 0.25 * math.tau)
        if np.ptp(column) < 1.001 * math.tau and turns > 10 * others:
            angles.append(i)
    if not angles:
        return samples
    values = samples.values.copy()
    values[:, angles] = np.unwrap(values[:, angles], axis=0)
    return replace(samples, values=values, angles=angles)
