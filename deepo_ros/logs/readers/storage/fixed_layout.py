"""Reading the same numbers from many messages at once, where all have them at the same places.

Decoding a million messages one by one is slow. So a few probes are decoded instead, and show at
which bytes each number lies. Nothing here knows a serialisation format.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.settings.values import Array

_FEWEST = 100
_PROBES = 8
_NUMBER_TYPES = ("<f8", "<f4", "<i8", "<u8", "<i4", "<u4", "<i2", "<u2", "i1", "u1")
# These bytes are not UTF-8, are too large for a length, and do not make a number NaN.
_MARKERS = (0xF8, 0xFF)


def read_together(
    messages: Sequence[bytes], numbers: Callable[[bytes], list[float] | None]
) -> Array | None:
    """Return `numbers` of each message as a row; None if they must be decoded one by one.

    The messages are equally long. `numbers` returns None for bytes that it cannot read.
    """
    if len(messages) < _FEWEST:
        return None
    table = np.frombuffer(b"".join(messages), np.uint8).reshape(len(messages), -1)
    # Each byte that varies gets a random marker. If it is part of a name or of a length, the
    # layout varies too, and the probe cannot be decoded.
    markers = np.random.default_rng(0).integers(*_MARKERS, (_PROBES, table.shape[1]), np.uint8)
    probes = np.vstack([np.where((table != table[0]).any(axis=0), markers, table[0]), table[:1]])
    expected = [numbers(probe.tobytes()) for probe in probes]
    if None in expected:
        return None
    columns = []
    with np.errstate(invalid="ignore"):
        for values in np.array(expected).T:
            place = _find(probes, values)
            if place is None:
                return None
            columns.append(_at_every_byte(table, place[0])[:, place[1]].astype(float))
    return np.column_stack(columns)


def _find(probes: NDArray[np.uint8], values: Array) -> tuple[str, int] | None:
    """Return the type and the offset at which every probe holds its value."""
    for kind in _NUMBER_TYPES:
        found = _at_every_byte(probes, kind)
        same = (found == values[:, None]) | np.isnan(found) & np.isnan(values[:, None])
        offsets = np.flatnonzero(same.all(axis=0))
        if len(offsets):
            return kind, int(offsets[0])
    return None


def _at_every_byte(table: NDArray[np.uint8], kind: str) -> Array:
    """View each row as the numbers of one type that start at each of its bytes."""
    rows, length = table.shape
    shape = rows, max(length - np.dtype(kind).itemsize + 1, 0)
    return np.ndarray(shape, kind, table, strides=(length, 1))
