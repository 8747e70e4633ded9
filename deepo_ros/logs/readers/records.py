"""The rows of a text table, and the numbers in their chosen cells."""

import csv
import reprlib
from collections.abc import Iterator, Sequence
from functools import partial
from operator import itemgetter
from pathlib import Path

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers import cells, columns
from deepo_ros.logs.readers.dialect import Dialect, split, unframed

MAX_LINE_BYTES = 1_000_000

Row = tuple[int, tuple[str, ...]]
"""A line number, and that line's cells in the chosen columns."""


def read_rows(path: Path, dialect: Dialect, chosen: Sequence[int]) -> Iterator[Row]:
    """Yield the rows below the header that are not blank or comments."""
    width, number = len(dialect.header), 0
    pick = itemgetter(*chosen) if len(chosen) > 1 else lambda row: (row[chosen[0]],)
    source = f"the header on line {dialect.line}" if dialect.headed else "the first row"
    # A last column that is seldom filled in, for comments or the period, is left off other rows.
    # Between spaces only its name can tell that from a heading of two words.
    seldom = dialect.separator != " " and 2 * sum(len(r) < width for r in dialect.rows) > len(
        dialect.rows
    )
    optional = seldom or not dialect.header[-1] or columns.is_period(dialect.header[-1])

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
        for row in split(map(unframed, lines()) if dialect.framed else lines(), dialect.separator):
            if not (row and row[0].strip()) and not any(map(str.strip, row)):
                continue
            if short:
                yield short.pop()
            if len(row) > width and not _ends_in_remark(row, width, width - 1 in chosen):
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


def _ends_in_remark(row: list[str], width: int, needs_last: bool) -> bool:
    """Say whether the cells beyond the header are blank, or text that shifted no number."""
    extra = [cell.strip() for cell in row[width:] if cell.strip()]
    if not extra:
        return True
    last_is_in_place = cells.is_quantity(row[width - 1].strip()) == needs_last
    return last_is_in_place and not any(map(cells.is_quantity, extra))


class Parser:
    """Turns chunks of rows into numbers, and remembers how each column writes them.

    The columns are the `signals`, then any clock, then any that may hold a part of its time.
    `units` has the unit that each column's cells end in; dates and times of day give seconds.
    """

    def __init__(self, names: list[str], signals: int, separator: str, decimal: str | None) -> None:
        self._names, self._signals, self._separator = names, signals, separator
        self._marks = [decimal] * len(names)
        self._clock = cells.Clock()
        self.has_dates = False
        self.units = [""] * len(names)
        self._started = [False] * len(names)

    def read(self, rows: list[Row]) -> Array:
        """Return one row of numbers for each column."""
        lines, records = zip(*rows, strict=True)
        texts = list(zip(*records, strict=True))
        clock = self._signals
        self.has_dates |= len(texts) > clock and any(map(cells.is_clock, texts[clock][:20]))
        numeric = {}
        for k, column in enumerate(texts[: clock if self.has_dates else clock + 1]):
            if not self._started[k]:
                self._started[k], self.units[k] = any(column), cells.common_unit(column)
            numeric[k] = cells.without_unit(column, self.units[k])
            self._marks[k] = self._marks[k] or cells.decimal_mark(numeric[k])
        read = [cells.read_numbers(c, self._mark(k, c, lines)) for k, c in numeric.items()]
        if self.has_dates:
            read.append(self._clock.read(texts[clock]))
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
        mark = next(filter(None, self._marks), ".")
        parts = [cells.read_numbers(column, mark)[0] for column in texts[clock + 1 :]]
        return np.vstack([table, *parts]) if parts else table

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
