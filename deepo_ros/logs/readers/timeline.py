"""Turning a table's time column into seconds that never fall."""

import re

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import Indices, LogError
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
# With a longer period, in seconds, the same numbers could be a finer count since power-on.
_LONGEST_UNIX_PERIOD = {"ns": np.inf, "us": 0.5, "ms": 60.0, "s": 60.0}
_LONGEST_UNNAMED_PERIOD = 100.0


def unit_of(name: str, below: str, times: Array, notes: list[str]) -> str:
    """Find a time column's unit from its name, the cell below that, or the size of its values.

    Raise LogError where the values could as well be in another unit.
    """
    stem, bracketed = split_unit(name)
    suffix = re.split(r"[\s_/.]|time(?:stamp)?|^dt|period", stem)[-1]
    for word in (bracketed, split_unit(below.strip("()[] "))[0], suffix):
        for unit, spelling in _SPELLINGS.items():
            if re.fullmatch(spelling, word):
                return unit
    typical, steps = np.median(times), np.diff(np.unique(times))
    step = float(np.median(steps)) if len(steps) else 0.0
    for unit, longest in _LONGEST_UNIX_PERIOD.items():
        seconds = TIME_UNITS[unit]
        if _UNIX_SECONDS[0] < typical * seconds < _UNIX_SECONDS[1] and step * seconds <= longest:
            return unit
    # As seconds, these would be samples at more than 10 kHz, half a day after the clock started.
    if _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1] and np.ptp(times) < 1e-4 * len(times):
        return "d"
    whole = step > 0 and bool((times == np.round(times)).all())
    # A count of milliseconds since power-on does not start at 0, or stand still for several rows.
    if whole and step == 1 and (times.min() <= 1 or len(steps) < len(times) / 2):
        notes.append(f"Took the whole numbers in {name!r} for seconds; if not, give --time-unit.")
    elif whole or step >= _LONGEST_UNNAMED_PERIOD:
        raise LogError(
            f"the column {name!r} has no unit, and its steps of {step:g} could be in s, ms, us or "
            "ns; give --time-unit, or --time none to count rows"
        )
    return "s"


def from_periods(name: str, values: Array) -> Array | None:
    """Add up a column of periods into times from 0; None if it holds times already.

    Each period is the time since the row before, and holds until the next that is filled in.
    """
    filled = np.flatnonzero(~np.isnan(values))
    given = values[filled]
    # The first row has no row before it, so a logger may write anything there.
    later = given[1:] if len(given) > 1 else given
    steps = np.diff(given)
    # Times move one way, which a period that jitters does not.
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    is_clock = up + down > 2 and min(up, down) < 0.1 * (up + down)
    if is_clock:
        return None
    low, middle, high = np.quantile(later, [0.25, 0.5, 0.75])
    if later.min() < 0 or high - low >= 0.8 * middle:
        raise LogError(
            f"the column {name!r} holds neither times nor a steady period; name another with "
            "--time, or give --time none to count rows"
        )
    newest = np.maximum(np.searchsorted(filled, np.arange(1, len(values)), side="right") - 1, 0)
    return np.append(0.0, np.cumsum(given[newest]))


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
