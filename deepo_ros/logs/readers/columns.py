"""Finding a column by its number, or by a name that may differ in case, spacing or unit."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from deepo_ros.logs.log import LogError

# Digits alone in brackets are an index, not a unit.
_UNIT = re.compile(r"\s*(?:[(\[{](?!\d+[)\]}])([^()\[\]{}]*)[)\]}]|\s(?:/|in)\s+(\S+))$")
_TIME_UNIT = r"(?:[muμn]?s(?:ec(?:ond)?s?)?|(?:milli|micro|nano)s(?:ec(?:ond)?s?)?|min)"
_TIME = re.compile(
    r"(?:elapsed|sim|ros)?(?:t|time|timestamp|stamp|datetime|seconds|secs|elapsed)"
    rf"{_TIME_UNIT}?|millis|micros"
)
_PERIOD = re.compile(
    r"(?:ts|dt|δt|delta(?:t|time|x)|(?:time|t)(?:step|delta)|steptime|tsample|period|"
    rf"(?:sampl(?:e|ing)|loop|cycle|control)(?:time|period|interval)){_TIME_UNIT}?"
)
_MOST_LISTED, _MOST_CHOICES, _LONGEST_NAME = 60, 4, 80


def split_unit(name: str) -> tuple[str, str]:
    """Split a name such as `Time (ms)` into `time` and `ms`."""
    name = unicodedata.normalize("NFKC", name).casefold().strip()
    unit = _UNIT.search(name)
    if unit is None:
        return name, ""
    return name[: unit.start()], (unit[1] or unit[2] or "").strip()


def are_units(cells: Sequence[str]) -> bool:
    """Say whether a row looks like units rather than names: bracketed, or with a unit of time."""
    return any(cell[:1] in ("(", "[") or re.fullmatch(_TIME_UNIT, cell) for cell in cells)


def is_position(name: str) -> bool:
    """Say whether a name could be a column's number."""
    return re.fullmatch(r"[0-9]{1,9}", name.strip()) is not None


def matches(name: str, header: Sequence[str]) -> list[int]:
    """List the columns that `name` could mean, by the strictest comparison that finds any."""
    exact = [i for i, column in enumerate(header) if column == name.strip()]
    if exact:
        return exact
    stem, unit = _key(name)
    keys = list(enumerate(map(_key, header))) if stem else []
    units = {i: other for i, (whole, other) in keys if whole == stem}
    # The end of a path will do, as speed does for /Arm/speed.
    units = units or {i: other for i, (path, other) in keys if path.endswith(f"/{stem}")}
    same = [i for i, other in units.items() if other == unit]
    return same or [i for i, other in units.items() if not (unit and other)]


def find(name: str, header: Sequence[str], kind: str = "column") -> int:
    """Return the one column that `name` means, or raise LogError with those that exist."""
    found = matches(name, header)
    if len(found) == 1:
        return found[0]
    if found:
        named = [f"{_quoted(header[i])} ({kind} {i + 1})" for i in found[:_MOST_CHOICES]]
        more = [f"{len(found) - len(named)} more"] * (len(found) > len(named))
        choices = " or ".join(named + more)
        raise LogError(
            f"{name!r} could mean {choices}; give the full name or its number, or rename one"
        )
    if is_position(name):
        if not 1 <= int(name) <= len(header):
            raise LogError(f"no column {name}: the columns are numbered from 1 to {len(header)}")
        return int(name) - 1
    nearest = difflib.get_close_matches(name, header, n=1)
    advice = f" (did you mean {nearest[0]!r}?)" if nearest else ""
    raise LogError(f"no {kind} {name!r}{advice}; the {kind}s are {listing(header)}")


def listing(header: Sequence[str]) -> str:
    """List names for a message, or the first of very many."""
    names = [_quoted(column) for column in header if column]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def is_time(name: str) -> bool:
    """Say whether a column is named like a time or a period."""
    stem, unit = _key(name)
    temperature = re.fullmatch(r"(°|deg)?[cfk]", unit)
    return not temperature and bool(_TIME.fullmatch(stem) or _PERIOD.fullmatch(stem))


def is_unnamed(name: str) -> bool:
    """Say whether a name was made up for a column that has no heading."""
    return re.fullmatch(r"column \d+", name) is not None


def is_period(name: str) -> bool:
    """Say whether a column is named like the sample period, as `Ts` and `dt` are."""
    return _PERIOD.fullmatch(_key(name)[0]) is not None


def _quoted(name: str) -> str:
    return repr(name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}...")


def _key(name: str) -> tuple[str, str]:
    stem, unit = split_unit(name)
    return re.sub(r"[\s_]+", "", stem).lstrip("/"), unit
