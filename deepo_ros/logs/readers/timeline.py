"""Turning a table's time column into seconds that never fall."""

import re

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import Indices
from deepo_ros.logs.readers.columns import split_unit

TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

_SPELLINGS = {
    "ns": r"ns|nsecs?|nanos(ec(ond)?s?)?",
    "us": r"[uμ]s|[uμ]secs?|micros(ec(ond)?s?)?",
    "ms": r"ms|msecs?|millis(ec(ond)?s?)?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "d": r"d|days?",
}
# The years 2001 to 2096, counted from 1970 in seconds and from 1900 in days.
_UNIX_SECONDS = (1e9, 4e9)
_SPREADSHEET_DAYS = (36_892, 71_590)


def unit_of(name: str, below: str, times: Array) -> str:
    """Find a time column's unit from its name, the cell below that, or the size of its values."""
    stem, bracketed = split_unit(name)
    suffix = re.split(r"[\s_/.]|time(?:stamp)?", stem)[-1]
    for word in (bracketed, split_unit(below.strip("()[] "))[0], suffix):
        for unit, spelling in _SPELLINGS.items():
            if re.fullmatch(spelling, word):
                return unit
    typical = np.median(times)
    for unit in ("ns", "us", "ms"):
        if _UNIX_SECONDS[0] < typical * TIME_UNITS[unit] < _UNIX_SECONDS[1]:
            return unit
    # As seconds, these would be samples at more than 10 kHz, half a day after the clock started.
    if _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1] and np.ptp(times) < 1e-4 * len(times):
        return "d"
    return "s"


def in_order(times: Array) -> tuple[Indices, Array]:
    """Return the order in which to take the rows, and their times from 0.

    A clock that steps back now and then was reset: the rows stay in order, with a gap there. One
    that does so all the time belongs to a table that was reversed, or sorted by another column.
    """
    order = np.arange(len(times))
    steps = np.diff(times)
    if np.count_nonzero(steps < 0) > 0.2 * np.count_nonzero(steps):
        order = order[::-1] if (steps <= 0).all() else np.argsort(times, kind="stable")
        return order, times[order] - times.min()
    if (steps < 0).any():
        steps[steps < 0] = 5 * np.quantile(steps[steps > 0], 0.9)
        return order, np.append(0.0, np.cumsum(steps))
    return order, times - times[0]


def spread_repeats(times: Array) -> Array:
    """Space rows evenly within each tick of a clock that is coarser than the sampling."""
    first = np.flatnonzero(np.diff(times, prepend=-np.inf))
    if not 2 < len(first) < 0.8 * len(times):
        return times
    tick = np.median(np.diff(times[first]))
    counts = np.diff(first, append=len(times))
    # A tick with few rows is one in which the recording began or ended.
    spacing = tick / np.maximum(counts, np.median(counts))
    late = np.diff(times[first], prepend=-np.inf) > 1.5 * tick
    starts = times[first] + late * (tick - counts * spacing)
    within = np.arange(len(times)) - np.repeat(first, counts)
    return np.repeat(starts, counts) + within * np.repeat(spacing, counts)
