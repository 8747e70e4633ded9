"""A recording as the readers deliver it: named signals, each with its own times."""

import time
from collections.abc import Iterable, Iterator, Sized
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from deepo_ros.core.errors import DeePOError
from deepo_ros.core.settings.values import Array

MAX_ROWS = 5_000_000
MAX_VALUES = 100_000_000
LARGEST = 1e50
"""A larger number counts as missing. A controller would refuse it."""

_NOTICEABLE = 0.3

Indices = NDArray[np.intp]
Item = TypeVar("Item")


class LogError(DeePOError):
    """A log cannot be read, or does not hold what was asked for."""


@dataclass(frozen=True, eq=False)
class Signal:
    """One measured or commanded number over time.

    `times` say when each value was logged, in seconds, and never fall. `stamps` say when it was
    measured, where the log knows that too. A value that was logged but is unusable is NaN.
    """

    name: str
    times: Array
    values: Array
    stamps: Array | None = None


@dataclass(frozen=True, eq=False)
class Log:
    """The chosen signals. If not `timed`, their times are row numbers.

    `wiring` holds the node parameters that connect to the same signals on the robot. `notes`
    say what the reader left out or had to assume. With `on_change`, a value was logged only when it
    changed, and holds until the next.
    """

    states: list[Signal]
    commands: list[Signal]
    timed: bool = True
    wiring: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    on_change: bool = False


def refuse_oversize(rows: int, signals: int) -> None:
    """Raise LogError for a log that would take too much time or memory."""
    limit = min(MAX_ROWS, MAX_VALUES // signals)
    if rows > limit:
        raise LogError(
            f"it has more than {limit:,} rows, the limit for {signals} signals; "
            "cut out the part that matters"
        )


def progress(items: Iterable[Item], task: str, total: int | None = None) -> Iterator[Item]:
    """Show a bar on standard error while `items` are used, if that takes noticeable time."""
    total = len(items) if isinstance(items, Sized) else total
    rest, due = iter(items), time.monotonic() + _NOTICEABLE
    # Ubuntu 22.04's tqdm cannot delay a bar by itself.
    for done, item in enumerate(rest, 1):
        yield item
        if time.monotonic() > due:
            layout = "{desc}: {percentage:3.0f}% |{bar:30}| {remaining} left"
            yield from tqdm(
                rest, task, total, False, mininterval=_NOTICEABLE, initial=done, bar_format=layout
            )
