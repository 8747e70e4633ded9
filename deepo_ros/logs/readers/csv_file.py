"""Reading the chosen columns of a CSV file, however it was saved."""

import csv
import reprlib
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import Indices, Log, LogError, Signal, progress, refuse_oversize
from deepo_ros.logs.readers import cells, columns, formats, timeline
from deepo_ros.logs.readers.dialect import HEAD_BYTES, HEAD_LINES, Dialect, detect, encodings, split

MAX_BYTES = 4_000_000_000
MAX_LINE_BYTES = 1_000_000
NO_CLOCK = "none"

_CHUNK = 2000

Row = tuple[int, tuple[str, ...]]
"""A line number, and that line's cells in the chosen columns."""


def read_csv(
    path: Path,
    states: Sequence[str],
    commands: Sequence[str],
    time: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> Log:
    """Read the columns, given by name or by number from 1.

    Without `time`, a column that is named like a time or a period is the clock.
    """
    names, notes = [*states, *commands], list[str]()
    unclocked = time is not None and time.strip().lower() == NO_CLOCK
    wanted = [*names, time] if time and not unclocked else names
    dialect, lines = _survey(path, wanted, len(names))
    header = dialect.header
    chosen = [columns.find(name, header) for name in wanted]
    if dialect.line and not dialect.headed:
        notes.append(f"The file has no header, and its rows start on line {dialect.line + 1}.")
    for name, i in zip(wanted, chosen, strict=True):
        if columns.is_position(name) and int(name) != i + 1:
            notes.append(f"Took {name} for the heading of column {i + 1}, not for a position.")
    if time is None and (clock := columns.find_time(header, chosen)) is not None:
        chosen.append(clock)
    clocked = len(chosen) > len(names)
    for i in chosen:
        if chosen.count(i) > 1:
            raise LogError(f"the column {header[i]!r} is given twice")

    parser = _Parser([header[i] for i in chosen], dialect.separator, clocked, decimal)
    rows = _rows(path, dialect, chosen)
    chunks = iter(lambda: list(islice(rows, _CHUNK)), [])
    parts = [parser.read(chunk) for chunk in progress(chunks, "reading", lines // _CHUNK + 1)]
    if not parts:
        raise LogError(f"it has no rows below the header on line {dialect.line}")
    table = np.hstack(parts)
    del parts
    for k, values in enumerate(table):
        if np.isnan(values).all():
            advice = "; give --time none to count rows" if k == len(names) else ""
            raise LogError(f"the column {header[chosen[k]]!r} has no numbers{advice}")

    if clocked:
        unit = "s" if parser.has_dates else time_unit
        order, times = _without_copies(table, *_times(table[-1], dialect, chosen[-1], unit, notes))
    else:
        order = np.arange(table.shape[1])
        times = order.astype(float)
        if not unclocked:
            notes.append("No column is named like a time, so each row is one step; see --time.")
    labels = [header[i] or f"column {i + 1}" for i in chosen]
    signals = [_signal(labels[k], times, table[k, order]) for k in range(len(names))]
    return Log(signals[: len(states)], signals[len(states) :], timed=clocked, notes=notes)


def _survey(path: Path, wanted: Sequence[str], signals: int) -> tuple[Dialect, int]:
    """Return how the file was saved and its number of lines, or refuse it before any parsing."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    # Zero bytes at the end are padding, which must not pass for UTF-16 or for binary data.
    head = head[: len(head.rstrip(b"\0")) + 3]
    formats.refuse_known_format(head)
    lines = _count_lines(path, signals)
    dialect = detect(head, wanted)
    named = [name for name in wanted if not columns.is_position(name)]
    if dialect is None or not all(columns.matches(name, dialect.header) for name in named):
        formats.refuse_binary(path, head, encodings(head)[0])
    if dialect is None and named:
        raise LogError(
            f"found no row of column names above rows of numbers in its first {HEAD_LINES} "
            "lines; it needs a header such as time,angle,torque, or give the columns by number, "
            "as in --time 1 --state 2 --command 3"
        )
    if dialect is None:
        raise LogError(f"found no rows of numbers in its first {HEAD_LINES} lines")
    return dialect, lines


def _count_lines(path: Path, signals: int) -> int:
    if path.stat().st_size > MAX_BYTES:
        raise LogError(f"it is larger than the limit of {MAX_BYTES / 1e9:g} GB")
    lines = unfinished = 0
    with path.open("rb") as file:
        while block := file.read(MAX_LINE_BYTES):
            end = b"\n" if b"\n" in block else b"\r"
            # Zero bytes are padding, which is dropped as the lines are read.
            if unfinished + len(block.partition(end)[0].rstrip(b"\0")) > MAX_LINE_BYTES:
                raise LogError(
                    f"line {lines + 1} is longer than the limit of {MAX_LINE_BYTES / 1e6:g} MB; "
                    "a CSV file has one sample on each line"
                )
            unfinished = unfinished * (end not in block) + len(
                block.rpartition(end)[2].rstrip(b"\0")
            )
            lines += block.count(end)
            refuse_oversize(lines - 1, signals)
    return lines


def _times(
    values: Array, dialect: Dialect, column: int, unit: str | None, notes: list[str]
) -> tuple[Indices, Array]:
    """Return the rows that have a time, in order, and their times in seconds from 0."""
    name = dialect.header[column]
    # A column without a name can only be the period if it never changes.
    constant = not dialect.headed and np.nanmin(values) == np.nanmax(values)
    summed = timeline.from_periods(name, values) if constant or columns.is_period(name) else None
    if summed is not None:
        notes.append(f"Took the sample period from the column {name!r}.")
        values = summed
    elif len(values) > 1 and np.nanmin(values) == np.nanmax(values):
        raise LogError(
            f"the times in the column {name!r} never advance; name another with --time, or give "
            "--time none to count rows"
        )
    dated = np.flatnonzero(~np.isnan(values))
    below = dialect.units[column] if column < len(dialect.units) else ""
    unit = unit or timeline.unit_of(name, below, values[dated], notes)
    order, times = timeline.in_order(values[dated])
    return dated[order], times * timeline.TIME_UNITS[unit]


def _rows(path: Path, dialect: Dialect, chosen: Sequence[int]) -> Iterator[Row]:
    """Yield the rows below the header that are not blank or comments."""
    pick, width, number = itemgetter(*chosen), len(dialect.header), 0
    source = f"the header on line {dialect.line}" if dialect.headed else "the first row"
    # A period that is filled in once may leave the other rows without their last cell.
    optional = not dialect.header[-1] or columns.is_period(dialect.header[-1])

    def lines() -> Iterator[str]:
        nonlocal number
        with path.open(encoding=dialect.encoding, errors="replace") as file:
            for number, line in enumerate(iter(partial(file.readline, 2 * MAX_LINE_BYTES), ""), 1):
                if number > dialect.line and not line.startswith(("# ", "##", "%", "//")):
                    # A power cut leaves a file padded with zero bytes.
                    yield line.replace("\0", "")

    # A short row is held back: at the end of the file, it was cut off while being written.
    short: list[Row] = []
    try:
        for row in split(lines(), dialect.separator):
            if not (row and row[0].strip()) and not any(map(str.strip, row)):
                continue
            if short:
                yield short.pop()
            if len(row) > width and any(map(str.strip, row[width:])):
                if any(cells.is_number(cell.strip()) for cell in pick(row)):
                    raise LogError(
                        f"line {number} has {len(row)} cells, but {source} has {width}; numbers "
                        "with a decimal comma need quotes or another separator"
                    )
                # A board that restarts prints its start-up text again.
                row = [""] * width
            if len(row) >= width:
                yield number, pick(row)
            elif optional and len(row) == width - 1:
                yield number, pick([*row, ""])
            elif dialect.separator == " ":
                short.append((number, ("",) * len(chosen)))
            else:
                short.append((number, pick(row + [""] * (width - len(row)))))
    except csv.Error as error:
        raise LogError(f"line {number}: {error}; check the quotes up to there") from None


class _Parser:
    """Turns chunks of rows into numbers, and remembers how each column writes them."""

    def __init__(self, names: list[str], separator: str, timed: bool, decimal: str | None) -> None:
        self._names, self._separator, self._timed = names, separator, timed
        self._marks = [decimal] * len(names)
        self._clock = cells.Clock()
        self.has_dates = False

    def read(self, rows: list[Row]) -> Array:
        """Return one row of numbers for each column."""
        lines, records = zip(*rows, strict=True)
        texts = list(zip(*records, strict=True))
        self.has_dates |= self._timed and any(map(cells.is_clock, texts[-1][:20]))
        numeric = texts[:-1] if self.has_dates else texts
        for k, column in enumerate(numeric):
            self._marks[k] = self._marks[k] or cells.decimal_mark(column)
        read = [cells.read_numbers(c, self._mark(k, c, lines)) for k, c in enumerate(numeric)]
        if self.has_dates:
            read.append(self._clock.read(texts[-1]))
        table = np.array([values for values, _ in read])
        # A row with no number at all is a row of units, a repeated header or a footer.
        has_number = ~np.isnan(table).all(axis=0)
        for k, (_, unread) in enumerate(read):
            for i in unread:
                if has_number[i]:
                    raise LogError(
                        f"line {lines[i]}: cannot read {reprlib.repr(texts[k][i])} in the column "
                        f"{self._names[k]!r}; correct it, empty the cell or delete the row"
                    )
        return table

    def _mark(self, k: int, column: Sequence[str], lines: Sequence[int]) -> str:
        known = self._marks[k] or next(filter(None, self._marks), None)
        if known:
            return known
        for line, cell in zip(lines, column, strict=True):
            if "," in cell and cell.replace(",", "").strip(" +-").isdigit():
                if self._separator == ";":
                    return ","
                raise LogError(
                    f"line {line}: the comma of {reprlib.repr(cell)} in the column "
                    f"{self._names[k]!r} could mark decimals or thousands; give --decimal , or "
                    "--decimal ."
                )
        return "."


def _without_copies(table: Array, order: Indices, times: Array) -> tuple[Indices, Array]:
    """Leave out the odd row that was written twice."""
    again = np.flatnonzero(np.diff(times) == 0) + 1
    now, before = table[:, order[again]], table[:, order[again - 1]]
    same = ((now == before) | np.isnan(now) & np.isnan(before)).all(axis=0)
    # Where most repeated times bring new values, the clock is coarse and the plant was at rest.
    copies = again[same] if same.sum() > 0.9 * len(same) else again[:0]
    return np.delete(order, copies), np.delete(times, copies)


def _signal(name: str, times: Array, values: Array) -> Signal:
    present = ~np.isnan(values)
    if not present.any():
        raise LogError(f"the column {name!r} has no number in a row that has a time")
    if not present.all():
        times, values = times[present], values[present]
    return Signal(name, timeline.spread_repeats(times), values)
