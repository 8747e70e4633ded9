"""Which of a table's columns is its clock, known by its values first and by its name second."""

from dataclasses import dataclass

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers import cells, columns, timeline
from deepo_ros.logs.readers.dialect import Dialect

_FRACTIONS = ("ms", "us", "ns")


@dataclass(frozen=True, eq=False)
class Column:
    """A column that may tell the time. `label` is a unit in its cells, or in the row below."""

    name: str
    values: Array
    label: str = ""

    @property
    def known(self) -> Array:
        """The values that are not missing."""
        return self.values[~np.isnan(self.values)]

    @property
    def stated_unit(self) -> str | None:
        """The unit of time that the file gives."""
        return timeline.stated_unit(self.name, self.label)

    @property
    def unit(self) -> str | None:
        """The unit of time that the file gives, or in which the values are a recent date."""
        return self.stated_unit or timeline.calendar_unit(self.known)

    @property
    def is_clock(self) -> bool:
        """Whether it rises in even steps, or rises at all and is in a unit of time."""
        return (timeline.rises if self.unit else timeline.rises_evenly)(self.known)


def find(dialect: Dialect, taken: list[int]) -> int | None:
    """Return the column, not `taken`, whose first rows make it the likeliest clock."""
    free = [i for i in range(len(dialect.header)) if i not in taken]
    ranks = {}
    for i in sorted(free, key=lambda i: not columns.is_time(dialect.header[i])):
        if (rank := _rank(_head(dialect, i))) == 0:
            return i
        if rank is not None:
            ranks[i] = rank
    return min(ranks, key=ranks.__getitem__, default=None)


def neighbours(dialect: Dialect, clock: int, taken: list[int]) -> list[int]:
    """Return the columns beside a clock that may hold the other part of its time."""
    beside = [i for i in (clock + 1, clock - 1) if 0 <= i < len(dialect.header) and i not in taken]
    return [
        i for i in beside if all(timeline.is_whole(_head(dialect, k).known) for k in (clock, i))
    ]


def read(
    clock: Column, beside: list[Column], unit: str | None, given: bool, notes: list[str]
) -> tuple[Array, str] | None:
    """Return each row's time and their unit; None if a column that was only guessed gives none.

    Raise LogError if one that was `given`, or is named like a time, gives none.
    """
    name = clock.name
    for other in beside:
        for whole, part in ((clock, other), (other, clock)):
            if (joined := _joined(whole, part)) is not None:
                notes.append(f"Took {whole.name!r} and {part.name!r} together for the clock.")
                return joined, (unit if whole is clock else None) or whole.stated_unit or "s"
    if not given and not columns.is_time(name):
        return _guessed(clock, unit, notes)
    values, constant = clock.values, np.ptp(clock.known) == 0
    # A column without a name can only be the period if it never changes.
    is_period = columns.is_period(name) or (constant and columns.is_unnamed(name))
    if is_period and (summed := timeline.from_periods(name, values)) is not None:
        notes.append(f"Took the sample period from the column {name!r}.")
        values = summed
    elif constant and len(values) > 1:
        raise LogError(f"the times in the column {name!r} never advance; {timeline.ANOTHER}")
    known = values[~np.isnan(values)]
    return values, unit or clock.stated_unit or timeline.assumed_unit(
        name, clock.label, known, notes
    )


def stated_period(dialect: Dialect, notes: list[str]) -> float | None:
    """Return the period in seconds, if a line above the header gives it, as LabVIEW's does."""
    for name, text, label, *_ in ([*row, "", ""] for row in dialect.preamble):
        suffix, name = cells.common_unit([text]), name.rstrip(":= ")
        bare = cells.without_unit([text], suffix)
        period = cells.read_numbers(bare, cells.decimal_mark(bare) or dialect.mark)[0][0]
        unit = timeline.stated_unit(name, suffix or label) or ("s" if period <= 1 else None)
        if columns.is_period(name) and unit and period > 0:
            notes.append(f"Took the sample period, in {unit}, from {name!r} above the header.")
            return period * timeline.TIME_UNITS[unit]
    return None


def _head(dialect: Dialect, i: int) -> Column:
    texts = dialect.column(i)
    if any(map(cells.is_clock, texts[:20])):
        return Column(dialect.header[i], cells.Clock().read(texts)[0], "s")
    unit = cells.common_unit(texts)
    bare = cells.without_unit(texts, unit)
    values = cells.read_numbers(bare, cells.decimal_mark(bare) or dialect.mark)[0]
    return Column(dialect.header[i], values, unit or dialect.unit(i))


def _rank(column: Column) -> int | None:
    """Return 0 for a sure clock, more for one that is less likely, and None for no clock."""
    known, named = column.known, columns.is_time(column.name)
    steps = np.diff(known)
    counts_rows = not column.stated_unit and len(steps) > 0 and np.median(steps) == 1
    if named and not counts_rows and (timeline.rises(known) or timeline.rises(-known)):
        return 0
    is_clock = column.is_clock
    if is_clock and column.unit:
        return 1
    if named and (columns.is_period(column.name) or counts_rows or not steps.any()):
        return 2
    if is_clock and _may_be_seconds(column):
        return 3
    # It may belong to a table that was sorted by another column.
    if named:
        return 4
    return 5 + int(counts_rows) if is_clock else None


def _may_be_seconds(column: Column) -> bool:
    has_other_unit = column.label or columns.split_unit(column.name)[1]
    return not has_other_unit and timeline.could_be_seconds(column.known)


def _guessed(clock: Column, unit: str | None, notes: list[str]) -> tuple[Array, str] | None:
    """Use a column that only its values make a clock, if they all do, and say so."""
    if not clock.is_clock:
        return None
    unit = unit or clock.unit
    if unit is None and not _may_be_seconds(clock):
        step = np.median(np.diff(clock.known))
        notes.append(
            f"The column {clock.name!r} rises in even steps of {step:g}, in no known unit of time. "
            "If it is the clock, give --time-unit."
        )
        return None
    notes.append(
        f"Took the rising column {clock.name!r} for the clock, in {unit or 's'}; if it is not, "
        "give --time or --time-unit."
    )
    return clock.values, unit or "s"


def _joined(whole: Column, part: Column) -> Array | None:
    """Add thousandths, millionths or billionths to whole seconds, if that evens their steps."""
    both = ~np.isnan(whole.values + part.values)
    seconds, parts = whole.values[both], part.values[both]
    if len(seconds) < 3 or not (timeline.is_whole(seconds) and timeline.is_whole(parts)):
        return None
    stands_still = np.ptp(seconds) == 0 and timeline.calendar_unit(seconds) == "s"
    if parts.min() < 0 or not (timeline.rises(seconds) or stands_still):
        return None
    for unit in [part.stated_unit] if part.stated_unit in _FRACTIONS else _FRACTIONS:
        scale = timeline.TIME_UNITS[unit]
        if parts.max() * scale < 1:
            ticks, steps = np.diff(seconds), np.diff(seconds + parts * scale)
            # A gap in the log would outweigh all the other steps.
            usual = np.abs(ticks) <= np.median(ticks) + 1
            if _unevenness(steps[usual]) < _unevenness(ticks[usual]) / 2:
                return whole.values + part.values * scale
    return None


def _unevenness(steps: Array) -> float:
    total = steps.sum()
    return float(np.abs(steps - np.median(steps)).sum() / total) if total > 0 else 1.0
