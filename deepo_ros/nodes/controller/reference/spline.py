"""Piecewise polynomials, of the degrees that joint_trajectory_controller uses."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.settings.values import Array

# From [change of position, v0 T, v1 T, a0 T², a1 T²] to the coefficients of s to s⁵, where
# s runs from 0 to 1 over a segment of length T.
_LINEAR = np.diag([1.0, 0, 0, 0, 0])
_CUBIC = np.array([[0, 1, 0, 0, 0], [3, -2, -1, 0, 0], [-2, 1, 1, 0, 0], [0] * 5, [0] * 5])
_QUINTIC = np.array(
    [
        [0, 1, 0, 0, 0],
        [0, 0, 0, 0.5, 0],
        [10, -6, -4, -1.5, 0.5],
        [-15, 8, 7, 1.5, -1],
        [6, -3, -3, -0.5, 0.5],
    ]
)
_BASES = np.array([_LINEAR, _CUBIC, _QUINTIC])
_POWERS = np.arange(6)
# Entry (i, j) of the matrix that moves a polynomial's origin by t is C(j, i) t^(j - i).
_BINOMIALS = np.array([[math.comb(j, i) for j in _POWERS] for i in _POWERS], dtype=float)
_EXPONENTS = np.maximum(_POWERS - _POWERS[:, None], 0)
_DERIVATIVE = np.diag(_POWERS[1:].astype(float), 1)


class Spline:
    """A path of some joints, from its first time on. It rests from its last time, `end`.

    Args:
        times: at which the segments begin, rising.
        coefficients: of shape (segments, 6, joints), for the powers of the time within a segment.
    """

    def __init__(self, times: Array, coefficients: Array) -> None:
        self._times, self._coefficients, self.end = times, coefficients, float(times[-1])
        self._later_times = times[1:]
        velocity = _DERIVATIVE @ coefficients
        self._stacked = np.concatenate([coefficients, velocity, _DERIVATIVE @ velocity], axis=2)

    @classmethod
    def through(cls, times: Array, points: Array) -> "Spline":
        """Join points by lines, cubics or quintics, as far as both ends give derivatives.

        `points` has the shape (points, 3, joints): positions, velocities and accelerations. What a
        point does not give is nan.
        """
        missing = np.isnan(points)
        shared = ~(missing[:-1, 1:, 0] | missing[1:, 1:, 0])
        basis = _BASES[shared[:, 0] * (1 + shared[:, 1])]
        p, v, a = np.where(missing, 0.0, points).transpose(1, 0, 2)
        # Far from time 0, rounding can make two times equal.
        T = np.maximum(times[1:] - times[:-1], 1e-12)[:, None]
        ends = np.stack([p[1:] - p[:-1], v[:-1] * T, v[1:] * T, a[:-1] * T**2, a[1:] * T**2], 1)
        coefficients = np.zeros((len(times), len(_POWERS), p.shape[1]))
        coefficients[:, 0], coefficients[:-1, 1:] = p, basis @ ends / (T ** _POWERS[1:])[..., None]
        return cls(times, coefficients)

    def at(self, times: Array) -> Array:
        """Return a row for each time: positions, velocities, accelerations."""
        return self._evaluate(self._stacked, times)

    def sampler(self, selection: Array) -> Callable[[Array], Array]:
        """Return a function that gives `at(times) @ selection`, at less cost for each call."""
        return partial(self._evaluate, self._stacked @ selection)

    def point(self, time: float) -> Array:
        """Return the path at one time, as `through` takes a point."""
        return self.at(np.array([time])).reshape(3, -1)

    def widened(self, positions: Array) -> "Spline":
        """Return this path with more joints, which rest at `positions`."""
        more = np.zeros((*self._coefficients.shape[:2], len(positions)))
        more[:, 0] = positions
        return Spline(self._times, np.concatenate([self._coefficients, more], axis=2))

    def spliced(self, other: "Spline", columns: Sequence[int], since: float) -> "Spline":
        """Return this path from `since` on, but with `columns` following `other` from its start."""
        start, own = other._times[0], self._times[self._times > since]
        if len(columns) == self._coefficients.shape[2]:
            own = own[own < start]
        times = np.unique(np.concatenate(([since], own, other._times)))
        coefficients, first = self._expanded(times), times.searchsorted(start)
        coefficients[first:, :, columns] = other._expanded(times[first:])
        return Spline(times, coefficients)

    def _evaluate(self, table: Array, times: Array) -> Array:
        segments, powers = self._locate(times)
        return (powers[:, None] @ table.take(segments, axis=0))[:, 0]

    def _locate(self, times: Array) -> tuple[NDArray[np.intp], Array]:
        """Return each time's segment, and the powers of the time within it."""
        segments = self._later_times.searchsorted(times, side="right")
        return segments, (times - self._times[segments])[:, None] ** _POWERS

    def _expanded(self, times: Array) -> Array:
        """Return the coefficients of the same path for segments that begin at `times`."""
        segments, powers = self._locate(times)
        return (_BINOMIALS * powers[:, _EXPONENTS]) @ self._coefficients[segments]
