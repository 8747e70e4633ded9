"""A table with one value on each row, beside a key that says which signal it belongs to."""

from collections.abc import Iterable, Iterator, Sequence

from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers import cells, clock, columns
from deepo_ros.logs.readers.dialect import Dialect
from deepo_ros.logs.readers.records import Row

_MOST_KEYS = 100_000
_NARROW = 4


def layout(dialect: Dialect, names: Sequence[str]) -> tuple[int, int, int] | None:
    """Return the columns of keys, values and times; None if the table is not of this kind."""
    header, texts, numbers = dialect.header, [], []
    if any(columns.matches(name, header) for name in names):
        return None
    for i in range(len(header)):
        filled = [cell for cell in dialect.column(i) if not cells.is_missing(cell)]
        numeric = [cells.is_quantity(cell) or cells.is_clock(cell) for cell in filled]
        if any(numeric):
            numbers.append(i)
        elif len(set(filled)) > 1 or any(columns.matches(name, filled) for name in names):
            texts.append(i)
    named = [i for i in texts if any(columns.matches(name, dialect.column(i)) for name in names)]
    # Among many keys, those that are wanted may first appear further down.
    keys = named or (texts if len(header) <= _NARROW and len(numbers) == 2 else [])
    if not keys or len(numbers) < 2:
        return None
    headed = columns.matches("value", header)
    # Several keys share each time, so the clock does not rise in every row.
    time = clock.find(dialect, [i for i in range(len(header)) if i in headed or i not in numbers])
    time = next(i for i in (time, *numbers) if i is not None and i not in headed[:1])
    others = [i for i in numbers if i != time]
    return keys[0], (headed or [i for i in others if i > keys[0]] or others[::-1])[0], time


def find_keys(rows: Iterable[Row], names: Sequence[str], header: Sequence[str]) -> list[str]:
    """Return the key that each name means. The rows start with their keys."""
    seen: dict[str, None] = {}
    for _, row in rows:
        seen[row[0].strip()] = None
        if len(seen) > _MOST_KEYS:
            raise LogError(f"it has no column {names[0]!r}, and more than {_MOST_KEYS:,} keys")
    keys = list(seen)
    try:
        return [keys[columns.find(name, keys, "key")] for name in names]
    except LogError as error:
        raise LogError(f"{error}; the columns are {columns.listing(header)}") from None


def widened(rows: Iterable[Row], keys: Sequence[str]) -> Iterator[Row]:
    """Turn rows of a key, a value and the clock into rows with a column for each of `keys`."""
    blanks = {key: (("",) * k, ("",) * (len(keys) - k - 1)) for k, key in enumerate(keys)}
    for number, (key, value, *times) in rows:
        if around := blanks.get(key.strip()):
            yield number, (*around[0], value, *around[1], *times)
