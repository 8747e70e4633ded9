"""ARX models of every order from one triangular factor, and the choice among them.

The factor's columns are in order of age: [1, u and the delayed u, y, then one older y and u for
each lag, next y]. Every shorter model is then a leading block, and its residuals are the rows
below that block.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.algorithm.covariance import Covariances, absorb, triangle
from deepo_ros.core.algorithm.regression import Regression, f_test
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.values import Array

MOST_REGRESSORS = 320

_SAMPLES_PER_COEFFICIENT = 3
_SPARE_SAMPLES = 5
# A filtered velocity is an exact function of past positions, which makes regressors collinear.
# So each measurement is taken to have a noise of its own, this share of its one-step error.
_NOISE_FLOOR = 0.003
_ROUNDING = 1e-7
# A regressor or a residual below this multiple of that floor is no degree of freedom.
_ABOVE_FLOOR = 10.0
# A window is kept as this many factors, of which the oldest is dropped whole.
_BLOCKS = 8
# Residuals are coloured if older samples predict them at this level of significance. Any real
# plant fails that on enough samples, so they must also explain this much of their covariance.
_ACCIDENT = 0.01
_NEGLIGIBLE = 0.02


def longest_history(layout: AugmentedState, most: int = 24) -> int:
    """Return up to `most` lags, as many as suit a plant of this size, and more than it has."""
    spare = MOST_REGRESSORS - layout.with_history(0).signals - layout.m
    return max(min(spare // (layout.n + layout.m), most), layout.history + 1)


def by_age(layout: AugmentedState, centred: bool) -> NDArray[np.intp]:
    """Return the indices that put a row [1, z, u, next y] in order of age."""
    signal, lag = layout.regressors
    age = np.where(signal < layout.n, lag, np.maximum(lag - layout.delay, 0))
    order = np.r_[np.argsort(age, kind="stable"), len(age) + np.arange(layout.n)]
    return np.r_[0, order + 1] if centred else order


@dataclass(frozen=True, eq=False)
class NestedArx:
    """The covariances of rows with the history of `layout`. It never changes once made.

    With a `window` they are kept in blocks, oldest first, each with its number of rows. The data
    then covers the newest seven eighths of the window or more.
    """

    layout: AugmentedState
    centred: bool = True
    forgetting: float = 1.0
    window: int = 0
    blocks: tuple[tuple[Covariances, int], ...] = ()

    def extended(self, rows: Array) -> "NestedArx":
        """Return the data with more rows [1 if centred, z less integrators, u, next error]."""
        rows = rows[-self.window :, by_age(self.layout, self.centred)]
        blocks, size = list(self.blocks), math.ceil(self.window / _BLOCKS) or math.inf
        while len(rows):
            if not blocks or blocks[-1][1] >= size:
                blocks.append((self._empty(), 0))
            last, count = blocks.pop()
            taken = int(min(len(rows), size - count))
            block = last.like(last.factor)
            block.forgetting = self.forgetting
            block.add(rows[:taken])
            blocks.append((block, count + taken))
            rows = rows[taken:]
        while self.window and len(blocks) > 1 and sum(c for _, c in blocks) > self.window:
            # A block that was saved with a longer window, or none, fades an eighth at a time.
            block, count = blocks.pop(0)
            if count > size:
                blocks.insert(0, (block.scaled(1 - size / count), count - int(size)))
        return replace(self, blocks=tuple(blocks))

    @cached_property
    def data(self) -> Covariances:
        """The covariances of all the rows, with columns in order of age."""
        if not self.blocks:
            return self._empty()
        newest, age = self.blocks[-1]
        total = newest.like(newest.factor)
        for block, count in self.blocks[-2::-1]:
            kept, age = self.forgetting**age, age + count
            total.factor = absorb(total.factor, math.sqrt(kept) * block.factor, triangular=True)
            total.weight += kept * block.weight
            total.weight_squared += kept * kept * block.weight_squared
        return total

    @property
    def count(self) -> float:
        """About how many rows the data amounts to. Unlike `data`, this is quick."""
        return sum(block.count for block, _ in self.blocks)

    def highest_order(self) -> int:
        """Return the longest history that the data can determine; -1 if not even none."""
        sizes, count = self._sizes, self.data.count
        enough = count >= sizes + self.layout.n + _SPARE_SAMPLES
        if not enough[0]:
            return -1
        enough &= count >= _SAMPLES_PER_COEFFICIENT * self._free_sizes
        return max(int(enough.sum()) - 1, 0)

    def best_order(self, least: int = 0) -> int:
        """Return the history, from `least` to the highest, with the lowest corrected AIC."""
        orders = np.arange(least, max(self.highest_order(), least) + 1)
        if len(orders) == 1:
            return least
        count, sizes = self.data.count, self._free_sizes[orders]
        outputs = self._factor[:, -self.layout.n :] / self._floor
        residuals = np.array([outputs[k:].T.dot(outputs[k:]) for k in self._sizes[orders]])
        variances = np.maximum(np.linalg.eigvalsh(residuals), _ABOVE_FLOOR**2)
        free = max(int((variances[-1] > _ABOVE_FLOOR**2).sum()), 1)
        penalty = free * (count + sizes) / (count - sizes - free - 1)
        return int(orders[(np.log(variances).sum(axis=1) + penalty).argmin()])

    def whiteness(self, order: int) -> tuple[bool, bool]:
        """Test the residuals of a model against the best longer one.

        Returns whether older samples predict them at all, and whether by enough to matter.
        """
        if self.highest_order() <= order:
            return False, False
        own, longer = self._sizes[[order, self.best_order(order + 1)]]
        outputs = self._factor[:, -self.layout.n :]
        residual = triangle(np.vstack([outputs[longer:], np.diag(_ABOVE_FLOOR * self._floor)]))
        chance, explained = f_test(outputs[own:longer], residual, self.data.count - longer)
        return chance < _ACCIDENT, chance < _ACCIDENT and explained >= _NEGLIGIBLE

    def model(self, order: int) -> ArxModel:
        """Return the least-squares model with this history."""
        layout = self.layout.with_history(order)
        return ArxModel(layout, Regression(self.covariances(order), layout.m, layout.n))

    def covariances(self, order: int) -> Covariances:
        """Return the covariances of rows [1, z, u, next error] with this history."""
        own = self.layout.with_history(order).row_within(self.layout, self.centred)
        columns = np.argsort(by_age(self.layout, self.centred))[own]
        size, outputs = self._sizes[order], slice(-self.layout.n, None)
        leading = self._factor[: size + self.layout.n, columns]
        leading[size:, :] = 0.0
        leading[size:, outputs] = triangle(self._factor[size:, outputs])
        return self.data.like(triangle(leading))

    def regularised(self, order: int) -> Covariances:
        """Return those covariances with a prior: one sample's one-step error on each measurement.

        Where regressors are collinear, the few rows with a filled-in sample would otherwise set
        huge coefficients, and the next lost sample would kick the plant.
        """
        data = self.covariances(order)
        error = self._floor / (_NOISE_FLOOR * math.sqrt(data.count))
        errors = np.tile(error, order + 1)[:, None]
        prior = errors * np.eye(len(errors), len(data.factor), int(self.centred))
        return data.like(absorb(data.factor, prior))

    def state(self, waiting: list[Array]) -> dict[str, Any]:
        """Return what `restored` needs, with rows that are yet to be added."""
        blocks = [{**block.state(), "rows": count} for block, count in self.blocks]
        return {"history": self.layout.history, "blocks": blocks, "waiting": waiting[:]}

    def restored(self, state: dict[str, Any]) -> "NestedArx":
        """Return the data of a `state`, with this forgetting and window."""
        result = replace(self, layout=self.layout.with_history(state["history"]))
        blocks = [(result._empty(), saved["rows"]) for saved in state["blocks"]]
        for (block, _), saved in zip(blocks, state["blocks"], strict=True):
            block.restore(saved)
        result = replace(result, blocks=tuple(blocks))
        return result.extended(np.array(state["waiting"])) if len(state["waiting"]) else result

    def _empty(self) -> Covariances:
        layout = self.layout
        return Covariances(layout.signals + layout.m + layout.n, self.centred, self.forgetting)

    @cached_property
    def _sizes(self) -> NDArray[np.intp]:
        """The number of regressors at each order."""
        layout = self.layout
        first = self.centred + layout.with_history(0).signals + layout.m
        return first + (layout.n + layout.m) * np.arange(layout.history + 1)

    @cached_property
    def _floor(self) -> Array:
        """The root of the sum of squares of the noise that each measurement is given."""
        outputs, sizes = self.data.factor[:, -self.layout.n :], self._sizes
        longest = sizes[max(int((2 * sizes <= self.data.count).sum()) - 1, 0)]
        residual, varying, whole = (
            np.sqrt((outputs[first:] ** 2).sum(axis=0)) for first in (longest, int(self.centred), 0)
        )
        floor = _NOISE_FLOOR * residual + _ROUNDING * (varying + 1e-4 * whole)
        return np.where(floor > 0, floor, 1.0)

    @cached_property
    def _ridge(self) -> Array:
        """The floor of each column; commands have none."""
        layout = self.layout
        signals = np.r_[self._floor, np.zeros(layout.m)][layout.regressors[0]]
        return np.r_[np.zeros(int(self.centred)), signals, self._floor][
            by_age(layout, self.centred)
        ]

    @cached_property
    def _factor(self) -> Array:
        return absorb(self.data.factor, np.diag(self._ridge)[self._ridge > 0], triangular=True)

    @cached_property
    def _free_sizes(self) -> NDArray[np.intp]:
        """The number of regressors at each order that are not collinear with newer ones."""
        free = np.abs(self._factor.diagonal()) > _ABOVE_FLOOR * self._ridge
        return free.astype(np.intp).cumsum()[self._sizes - 1]
