"""Numbers and times, read from the text of a table's cells."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from datetime import date
from itertools import islice

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import LARGEST

_MISSING = re.compile(r"|-+|—|\?|n/?a|null|none|#.*[!?a]|-?nan\(\w*\)|[-+]?∞", re.IGNORECASE)
_NUMBER = re.compile(
    r"[-+−]?(?:\d[\d.,'’]*(?<!,)|\d{1,3}(?: \d{3})+[.,]\d+|[.,]\d+)(?:[eE][-+−]?\d+)?"
)
_QUANTITY = re.compile(
    rf"(?:{_NUMBER.pattern})\s*((?:[^\W\d_]|[°%℃])[^\d\s,;]{{0,11}}(?:(?<=[/^]s|.\^)\d)?)"
)
_SWITCH = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '’]\d{3})+(?:,\d*)?"),
}
# A number whose last mark cannot be a separator of thousands, as that of 1,234 could.
_DECIMAL = {
    mark: re.compile(
        rf"^(?! *[-+−]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+ *$)[-+−\d.,'’ \xa0\u202f]*"
        rf"[{mark}]\d+(?:[eE][-+]?\d+)? *$",
        re.MULTILINE,
    )
    for mark in ".,"
}
_CLOCK = re.compile(
    r"(?:(?P<date>\S.*?)(?:T|,? +|_))??"
    r"(?P<first>\d+):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,:](?P<fraction>\d+))?"
    r" *(?P<half>[AP]M)? *(?:Z|UTC|GMT)? *(?:(?P<zone>[-+]\d\d):?(?P<minutes>\d\d)?)?"
)
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_LONGEST = 100


def decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark that some cell proves, if any does."""
    text = "\n".join(cell for cell in cells if len(cell) < _LONGEST)
    return next((mark for mark in ".," if mark in text and _DECIMAL[mark].search(text)), None)


def read_numbers(cells: Sequence[str], mark: str) -> tuple[Array, list[int]]:
    """Return the numbers, with NaN for missing ones, and the indices of cells that are text."""
    text = []
    try:
        if mark == "," and "." in "".join(cells):
            raise ValueError
        plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        filled = plain if all(plain) else [cell or "nan" for cell in plain]
        values = np.fromiter(map(float, filled), float, len(cells))
    except ValueError:
        values = np.full(len(cells), np.nan)
        for i, cell in enumerate(cells):
            try:
                values[i] = _number(cell, mark)
            except ValueError:
                text.append(i)
    values[np.abs(values) > LARGEST] = np.nan
    return values, text


def is_number(cell: str) -> bool:
    """Say whether a cell is one number, with either decimal mark."""
    return len(cell) < _LONGEST and bool(_NUMBER.fullmatch(unicodedata.normalize("NFKC", cell)))


def is_quantity(cell: str) -> bool:
    """Say whether a cell is one number, with or without a unit after it."""
    return is_number(cell) or bool(_unit(cell))


def common_unit(cells: Sequence[str]) -> str:
    """Return the unit that most of a column's first numbers end in; empty if there is none."""
    filled = [cell.strip() for cell in islice(filter(None, cells), 20)]
    units = Counter(_unit(cell) for cell in filled if is_quantity(cell))
    return units.most_common(1)[0][0] if units else ""


def without_unit(cells: Sequence[str], unit: str) -> Sequence[str]:
    """Take one unit off the cells. A number in any other unit stays unreadable."""
    return [cell.rstrip().removesuffix(unit).rstrip() for cell in cells] if unit else cells


def is_missing(cell: str) -> bool:
    """Say whether a cell stands for a value that is absent or not finite."""
    return _MISSING.fullmatch(cell) is not None or cell.lower().lstrip("+-") in ("nan", "inf")


def is_clock(cell: str) -> bool:
    """Say whether a cell is a time of day, with or without a date."""
    return len(cell) < _LONGEST and _CLOCK.fullmatch(cell.strip().upper()) is not None


class Clock:
    """Reads the dates and times of one column, in order, as seconds from its first midnight."""

    def __init__(self) -> None:
        self._date = ""
        self._day = 0

    def read(self, cells: Sequence[str]) -> tuple[Array, list[int]]:
        """Return the seconds, with NaN for missing ones, and the indices of other text."""
        values, text = np.full(len(cells), np.nan), []
        for i, cell in enumerate(cells):
            try:
                values[i] = self._seconds(cell.strip().upper())
            except (ValueError, OverflowError):
                if not _MISSING.fullmatch(cell.strip()):
                    text.append(i)
        return values, text

    def _seconds(self, cell: str) -> float:
        if len(cell) > _LONGEST:
            raise ValueError
        # Some programs write midnight as the date alone.
        clock = _CLOCK.fullmatch(cell) or _CLOCK.fullmatch(f"{cell} 0:00")
        if clock is None:
            raise ValueError
        day, first, second, third, fraction, half, zone, zone_minutes = clock.groups()
        if day and day != self._date:
            self._advance(day)
        if third is None and not day and not half:
            first, second, third = "0", first, second
        hours = int(first) % 12 + 12 * (half == "PM") if half else int(first)
        minutes = 60 * (24 * self._day + hours) + int(second)
        if zone:
            minutes -= 60 * int(zone) + int(zone[0] + (zone_minutes or "0"))
        return 60 * minutes + float(f"{third or 0}.{fraction or 0}")

    def _advance(self, text: str) -> None:
        # Only differences matter, so 01/02/2024 needs no decision until the date changes. Then
        # the order of day and month is the one that makes the smaller step.
        before, after = _days(self._date or text), _days(text)
        steps = [b - a for a, b in zip(before, after, strict=True) if a and b]
        self._day += min(steps, key=abs)
        self._date = text


def _days(text: str) -> list[int | None]:
    """Number a date's day with the day first and with the month first; None if impossible."""
    parts = re.findall(r"\d+", text)
    if len(parts) == 1 and "DAY" in text:
        # A duration, as pandas writes it.
        return [1 + int(parts[0])] * 2
    month = next((i for i, name in enumerate(_MONTHS, 1) if name in text), None)
    if month and len(parts) == 2:
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        parts = [year.zfill(4), str(month), day]
    a, b, c = map(int, parts)
    days: list[int | None] = []
    for reading in [(a, b, c)] * 2 if len(parts[0]) == 4 else [(c, b, a), (c, a, b)]:
        try:
            days.append(date(*reading).toordinal())
        except ValueError:
            days.append(None)
    return days


def _unit(cell: str) -> str:
    quantity = len(cell) < _LONGEST and not is_number(cell) and _QUANTITY.fullmatch(cell)
    return quantity[1] if quantity else ""


def _number(cell: str, mark: str) -> float:
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").strip()
    if _MISSING.fullmatch(cell):
        return math.nan
    if cell.lower() in _SWITCH:
        return _SWITCH[cell.lower()]
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    return float(cell.replace(mark, "."))
