"""Turning a table's time column into seconds that never fall."""

import re

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import Indices, LogError
from deepo_ros.logs.readers.columns import is_time, split_unit

TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
ANOTHER = "name another with --time, or give --time none to count rows"

_SPELLINGS = {
    "ns": r"ns|nsecs?|nanos(ec(ond)?s?)?",
    "us": r"[uμ]s|[uμ]secs?|micros(ec(ond)?s?)?",
    "ms": r"ms|msecs?|mill?is(e[ckg]\w*)?|мс|毫秒|ミリ秒",
    "s": r"s|se[ckg]s?|se[ckg][ou]nd\w{0,2}|с|сек|秒",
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
# So many lost rows are not spaced as regularly as the steps that rounding lengthens.
_LEAST_ROUNDED = 20


def stated_unit(name: str, label: str) -> str | None:
    """Return the unit of time in a column's name, or in a `label` such as the cell below it."""
    stem, bracketed = split_unit(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", name))
    suffix = re.split(r"[\s_/.]|time(?:stamp)?|^dt|period", stem)[-1]
    # Elsewhere these stand for desired, height and least.
    if suffix in ("d", "h", "min") and not is_time(stem.removesuffix(suffix)):
        suffix = ""
    for word in (bracketed, split_unit(label.strip("()[] "))[0], suffix):
        for unit, spelling in _SPELLINGS.items():
            if re.fullmatch(spelling, word):
                return unit
    return None


def calendar_unit(times: Array) -> str | None:
    """Return the unit in which the times are a recent date, if there is one."""
    if not len(times):
        return None
    typical, step = np.median(times), _step(times)
    for unit, longest in _LONGEST_UNIX_PERIOD.items():
        seconds = TIME_UNITS[unit]
        if _UNIX_SECONDS[0] < typical * seconds < _UNIX_SECONDS[1] and step * seconds <= longest:
            return unit
    # As seconds, these would be samples at more than 10 kHz, half a day after the clock started.
    if _SPREADSHEET_DAYS[0] < typical < _SPREADSHEET_DAYS[1] and np.ptp(times) < 1e-4 * len(times):
        return "d"
    return None


def assumed_unit(name: str, label: str, times: Array, notes: list[str]) -> str:
    """Return the unit of times that state none, or raise LogError if it could well be another."""
    if unit := calendar_unit(times):
        return unit
    step = _step(times)
    # A count of milliseconds since power-on does not start at 0, or stand still for several rows.
    if step == 1 and is_whole(times) and (times.min() <= 1 or np.ptp(times) < len(times) / 2):
        notes.append(f"Took the whole numbers in {name!r} for seconds; if not, give --time-unit.")
    elif step and not could_be_seconds(times):
        raise LogError(
            f"the column {name!r} has no unit, and its steps of {step:g} could be in s, ms, us or "
            "ns; give --time-unit, or --time none to count rows"
        )
    elif label or split_unit(name)[1]:
        notes.append(f"Took the unit of {name!r} for seconds; if it is not, give --time-unit.")
    return "s"


def could_be_seconds(times: Array) -> bool:
    """Say whether times have fractions and steps of a size that no finer unit would give."""
    return not is_whole(times) and _step(times) < _LONGEST_UNNAMED_PERIOD


def is_whole(values: Array) -> bool:
    """Say whether there are values, and all are whole numbers."""
    return len(values) > 0 and bool((values == np.round(values)).all())


def rises(values: Array) -> bool:
    """Say whether values move, and only now and then downwards."""
    steps = np.diff(values)
    return bool(np.count_nonzero(steps > 0) > 4 * np.count_nonzero(steps < 0))


def rises_evenly(values: Array) -> bool:
    """Say whether values rise as a clock's do: by one step a row, but for jitter and gaps."""
    steps = np.diff(values)
    if len(steps) < 2 or (usual := np.median(steps)) <= 0:
        return False
    errors = steps / usual - 1
    errors = errors[np.abs(errors) <= 0.5]
    if len(errors) < 0.8 * len(steps):
        return False
    # Jitter is new at each step. The speed of something that travels changes slowly.
    return bool(np.abs(errors).mean() < 1.5 * np.abs(np.diff(errors)).mean() + 1e-4)


def _step(times: Array) -> float:
    steps = np.diff(np.unique(times))
    return float(np.median(steps)) if len(steps) else 0.0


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
        raise LogError(f"the column {name!r} holds neither times nor a steady period; {ANOTHER}")
    newest = np.maximum(np.searchsorted(filled, np.arange(1, len(values)), side="right") - 1, 0)
    return np.append(0.0, np.cumsum(given[newest]))


def in_order(name: str, times: Array, signals: Array) -> tuple[Indices, Array, float]:
    """Return the rows that have a time, in order, their times from 0, and the first time.

    A clock that steps back now and then was reset: the rows stay in order, with a gap there. One
    that does so all the time, or only from one signal to another, has its rows sorted.
    """
    order = np.flatnonzero(~np.isnan(times))
    times = times[order]
    steps = np.diff(times)
    back = np.count_nonzero(steps < 0)
    if back and (steps <= 0).all():
        order, times = order[::-1], times[::-1]
    elif back:
        grouped = all((np.diff(times[~np.isnan(each[order])]) >= 0).all() for each in signals)
        if not grouped and back <= 0.2 * np.count_nonzero(steps):
            steps[steps < 0] = 5 * np.quantile(steps[steps > 0], 0.9)
            return order, np.append(0.0, np.cumsum(steps)), times[0]
        by_time = np.argsort(times, kind="stable")
        order, times = order[by_time], times[by_time]
        if not grouped and not rises_evenly(times[~np.isnan(signals[0, order])]):
            raise LogError(f"the column {name!r} rises and falls, as no clock does; {ANOTHER}")
    return order, times - times[0], times[0]


def refined(times: Array, notes: list[str]) -> Array:
    """Return the times of the rows, where the clock was written too coarsely to give them."""
    steps = np.diff(times)
    if not steps.any() or np.ptp(steps) < 0.3 * steps.max():
        return times
    is_coarse = np.count_nonzero(steps) + 1 < 0.8 * len(times)
    spread = _spread_repeats(times) if is_coarse else times
    # At 80 Hz, times with two decimals seem to be at 100 Hz, with a gap after every fourth.
    usual = np.median(steps[steps != 0])
    tick, spacing = 10 ** np.round(np.log10(usual)), np.diff(spread)
    uneven = np.count_nonzero(np.abs(spacing / np.median(spacing[spacing != 0]) - 1) > 0.3)
    rows = np.arange(len(times)) - (len(times) - 1) / 2
    line = times.mean() + rows * (rows @ times) / (rows @ rows)
    fits = abs(usual / tick - 1) < 0.01 and np.abs(line - times).max() <= 0.75 * tick
    is_rounded = fits and uneven >= _LEAST_ROUNDED
    note = f"The times seem rounded to {usual:.3g} s, so the rows were taken to be evenly spaced."
    if (is_rounded or spread is not times) and note not in notes:
        notes.append(note)
    return line - line[0] + times[0] if is_rounded else spread


def _spread_repeats(times: Array) -> Array:
    """Space rows evenly within each tick of a clock that is coarser than the sampling."""
    first = np.flatnonzero(np.diff(times, prepend=-np.inf))
    if len(first) <= 2:
        return times
    tick = np.median(np.diff(times[first]))
    counts = np.diff(first, append=len(times))
    # A tick with few rows is one in which the recording began or ended.
    spacing = tick / np.maximum(counts, np.median(counts[1:-1]))
    late = np.diff(times[first], prepend=-np.inf) > 1.5 * tick
    starts = times[first] + late * (tick - counts * spacing)
    within = np.arange(len(times)) - np.repeat(first, counts)
    return np.repeat(starts, counts) + within * np.repeat(spacing, counts)
