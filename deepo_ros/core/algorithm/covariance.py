"""The sample covariances of the transitions, kept as one triangular square root.

A transition is a row [x, u, x_next]. With the rows so far stacked in D, the factor T is upper
triangular and T'T = D'D. Updating T stays positive definite where an updated inverse drifts.
"""

import math
from collections import deque
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtpqrt

from deepo_ros.core.settings.values import Array

# Forgetting spares a direction whose share of its column has fallen this low, and one about
# to underflow, so what was last learnt of it outlasts any time without excitation.
_FADED = 1e-12
_UNDERFLOW = 1e-100


def absorb(factor: Array, rows: Array, triangular: bool = False) -> Array:
    """Return the triangular factor of `factor` with `rows` below it; sooner if they are too."""
    return dtpqrt(len(rows) * triangular, min(len(factor), 12), factor, rows)[0]


def triangle(rows: Array) -> Array:
    """Return the square upper triangular T with T'T = rows' rows."""
    return absorb(np.zeros((rows.shape[1],) * 2, order="F"), rows)


def column_energy(factor: Array) -> Array:
    """Return each signal's sum of squares."""
    return _ones(len(factor)).dot(factor * factor)


@cache
def _ones(size: int) -> Array:
    # A product with ones takes a third of the time of a sum along an axis.
    return np.ones(size)


class Covariances:
    """Weighted sums of products of rows, in memory that does not grow with their number.

    With `centred`, the factor has a leading column for the constant 1, and the block after it
    is the factor of the covariances about the mean. `factor` is replaced, never written to, so
    a reference to it is a snapshot.
    """

    def __init__(self, width: int, centred: bool, forgetting: float = 1.0) -> None:
        self.width = width
        self.centred = centred
        self.forgetting = forgetting
        self.clear()

    def clear(self) -> None:
        """Forget every row."""
        size = self.width + self.centred
        self.factor = np.zeros((size, size), order="F")
        self.weight = 0.0
        self.weight_squared = 0.0

    @property
    def memory(self) -> float:
        """About how many of the newest rows matter."""
        return 1 / (1 - self.forgetting) if self.forgetting < 1 else math.inf

    def add(self, rows: Array) -> None:
        """Record rows, oldest first, that `padded` has prepared."""
        count = len(rows)
        if self.forgetting == 1:
            self.factor = absorb(self.factor, rows)
            self.weight += count
            self.weight_squared += count
            return
        if count == 1:
            total = squares = 1.0
        else:
            weights = self.forgetting ** np.arange(count - 1, -1, -1)
            rows = rows * np.sqrt(weights)[:, None]
            total, squares = float(weights.sum()), float(weights.dot(weights))
        kept = self.forgetting**count
        # Scaling a row of the factor leaves the least-squares estimate as it is.
        floor = _FADED * column_energy(self.factor) + _UNDERFLOW
        fade = np.where(self.factor.diagonal() ** 2 > floor, math.sqrt(kept), 1.0)
        self.factor = absorb(self.factor * fade[:, None], rows)
        self.weight = kept * self.weight + total
        self.weight_squared = kept * kept * self.weight_squared + squares

    def like(self, factor: Array) -> "Covariances":
        """Return covariances of as many rows as these, with another factor."""
        result = Covariances(0, self.centred, self.forgetting)
        result.width, result.factor = len(factor) - self.centred, factor
        result.weight, result.weight_squared = self.weight, self.weight_squared
        return result

    def scaled(self, share: float) -> "Covariances":
        """Return covariances that tell the same, with the weight of this share of the rows."""
        result = self.like(math.sqrt(share) * self.factor)
        result.weight, result.weight_squared = share * self.weight, share * self.weight_squared
        return result

    @property
    def count(self) -> float:
        """The number of equally weighted rows that would tell as much."""
        return self.weight**2 / self.weight_squared if self.weight else 0.0

    def padded(self, rows: Array) -> Array:
        """Return rows with the leading constant that centring needs."""
        if not self.centred:
            return rows
        result = np.empty((len(rows), self.width + 1))
        result[:, 0] = 1.0
        result[:, 1:] = rows
        return result

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs, detached from later updates."""
        return {
            "factor": self.factor,
            "weight": self.weight,
            "weight_squared": self.weight_squared,
            "window": [],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a `state`, which may come from other forgetting or another window."""
        self.factor = np.asfortranarray(state["factor"])
        self.weight, self.weight_squared = state["weight"], state["weight_squared"]


class WindowedCovariances(Covariances):
    """The covariances of the newest `window` rows.

    Subtracting a row from a factor loses precision, so none is subtracted. A core holds the
    rows that will stay for some time yet, and the few that are about to leave are added to a
    copy of it for each new row. When those run out, the core is built again.
    """

    def __init__(self, width: int, centred: bool, forgetting: float, window: int) -> None:
        self.window = window
        self._spare = min(window - 1, 4 * math.isqrt(window))
        super().__init__(width, centred, forgetting)

    def clear(self) -> None:
        super().clear()
        self._rows: deque[Array] = deque(maxlen=self.window)
        self._core = Covariances(self.width, self.centred)
        self._leaving = np.empty((0, len(self.factor)))

    @property
    def memory(self) -> float:
        return min(super().memory, self.window)

    def add(self, rows: Array) -> None:
        self._rows.extend(rows[-self.window :].copy())
        core = self._core
        core.forgetting = self.forgetting
        if len(self._rows) < self.window or len(rows) <= len(self._leaving):
            self._leaving = self._leaving[len(rows) :]
            core.add(rows)
        else:
            self._leaving = np.array(list(islice(self._rows, self._spare)))
            core.clear()
            core.add(np.array(list(islice(self._rows, self._spare, None))))
        self.factor, self.weight, self.weight_squared = (
            core.factor,
            core.weight,
            core.weight_squared,
        )
        if len(self._leaving):
            weights = self.forgetting ** (self.window - 1.0 - np.arange(len(self._leaving)))
            self.factor = absorb(core.factor, self._leaving * np.sqrt(weights)[:, None])
            self.weight += float(weights.sum())
            self.weight_squared += float(weights.dot(weights))

    def state(self) -> dict[str, Any]:
        return {**super().state(), "window": list(self._rows)}

    def restore(self, state: dict[str, Any]) -> None:
        self.clear()
        if len(state["window"]) >= self.window:
            self.add(np.asarray(state["window"]))
            return
        # Data that came without its rows stands in until the window has filled.
        super().restore(state)
        self._core.restore(state)
        self._rows.extend(state["window"])


class RestFilter:
    """Leaves out rows whose command has stood still for half the memory.

    At rest or in saturation, such rows would push what is known of the plant out of a finite
    memory, and bring nothing in its place.
    """

    def __init__(self) -> None:
        self._last: list[float] = []
        self._repeats = 0

    def is_fresh(self, command: list[float], memory: float) -> bool:
        """Tell whether the next row, which has this command, is to be recorded."""
        self._repeats = self._repeats + 1 if command == self._last else 0
        self._last = command
        return self._repeats <= memory / 2

    def fresh(self, commands: Array, memory: float) -> NDArray[np.bool_]:
        """Tell the same of many rows."""
        if memory == math.inf:
            return np.ones(len(commands), dtype=bool)
        return np.array([self.is_fresh(command, memory) for command in commands.tolist()], bool)


def make_covariances(width: int, centred: bool, forgetting: float, window: int) -> Covariances:
    """Return empty covariances for these settings; a window of 0 is none."""
    if window:
        return WindowedCovariances(width, centred, forgetting, window)
    return Covariances(width, centred, forgetting)
