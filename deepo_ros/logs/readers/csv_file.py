"""Reading the chosen columns of a CSV file, however it was saved."""

import csv
import reprlib
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import Indices, Log, LogError, Signal, progress, refuse_oversize
from deepo_ros.logs.readers import cells, columns, timeline
from deepo_ros.logs.readers.dialect import HEAD_BYTES, Dialect, detect, split

MAX_BYTES = 4_000_000_000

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
    """Read the named columns. Without `time`, a column that is named like one is the time."""
    names = [*states, *commands]
    lines = _count_lines(path, len(names))
    with path.open("rb") as file:
        dialect = detect(file.read(HEAD_BYTES), [*names, time] if time else names)
    header = dialect.header
    chosen = [columns.find(name, header) for name in names]
    clock = columns.find(time, header) if time else columns.find_time(header, chosen)
    if clock is not None:
        chosen.append(clock)
    for i in chosen:
        if chosen.count(i) > 1:
            raise LogError(f"the column {header[i]!r} is given twice")

    parser = _Parser([header[i] for i in chosen], dialect.separator, clock is not None, decimal)
    rows = _rows(path, dialect, chosen)
    chunks = iter(lambda: list(islice(rows, _CHUNK)), [])
    parts = [parser.read(chunk) for chunk in progress(chunks, "reading", lines // _CHUNK + 1)]
    if not parts:
        raise LogError(f"it has no rows below the header on line {dialect.line}")
    table = np.hstack(parts)
    del parts
    for i, values in zip(chosen, table, strict=True):
        if np.isnan(values).all():
            raise LogError(f"the column {header[i]!r} has no numbers")

    if clock is None:
        order = np.arange(table.shape[1])
        times = order.astype(float)
    else:
        dated = np.flatnonzero(~np.isnan(table[-1]))
        below = dialect.units[clock] if clock < len(dialect.units) else ""
        unit = time_unit or timeline.unit_of(header[clock], below, table[-1, dated])
        order, times = timeline.in_order(table[-1, dated])
        order = dated[order]
        times *= 1.0 if parser.has_dates else timeline.TIME_UNITS[unit]
        order, times = _without_copies(table, order, times)
    signals = [_signal(header[chosen[k]], times, table[k, order]) for k in range(len(names))]
    return Log(signals[: len(states)], signals[len(states) :], timed=clock is not None)


def _count_lines(path: Path, signals: int) -> int:
    if path.stat().st_size > MAX_BYTES:
        raise LogError(f"it is larger than the limit of {MAX_BYTES / 1e9:g} GB")
    lines = 0
    with path.open("rb") as file:
        while block := file.read(HEAD_BYTES):
            lines += block.count(b"\n") or block.count(b"\r")
            refuse_oversize(lines - 1, signals)
    return lines


def _rows(path: Path, dialect: Dialect, chosen: Sequence[int]) -> Iterator[Row]:
    """Yield the rows below the header that are not blank or comments."""
    pick, width, number = itemgetter(*chosen), len(dialect.header), 0

    def lines() -> Iterator[str]:
        nonlocal number
        with path.open(encoding=dialect.encoding, errors="replace") as file:
            for number, line in enumerate(file, 1):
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
                raise LogError(
                    f"line {number} has {len(row)} cells, but the header on line {dialect.line} "
                    f"has {width}; numbers with a decimal comma need quotes or another separator"
                )
            if len(row) >= width:
                yield number, pick(row)
            elif dialect.separator == " ":
                short.append((number, ("",) * len(chosen)))
            elif dialect.header[len(row) :] == [""]:
                yield number, pick([*row, ""])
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
