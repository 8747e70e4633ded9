"""Polynomials through timed points, of the degrees that joint_trajectory_controller uses."""

import numpy as np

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


class Spline:
    """Joins points by lines, by cubics where both have velocities, by quintics with accelerations.

    It rests at the last point from then on.

    Args:
        times: of the points, rising.
        points: of shape (points, 3, joints), with positions, velocities and accelerations. What a
            point does not give is nan.
    """

    def __init__(self, times: Array, points: Array) -> None:
        self._times, self.end = times, float(times[-1])
        self._lengths = np.append(np.diff(times), np.inf)
        given = ~np.isnan(points[:, 1:, 0])
        shared = given[:-1] & given[1:]
        basis = _BASES[shared[:, 0] * (1 + shared[:, 1])]
        p, v, a = np.nan_to_num(points).transpose(1, 0, 2)
        T = self._lengths[:-1, None]
        ends = [np.diff(p, axis=0), v[:-1] * T, v[1:] * T, a[:-1] * T**2, a[1:] * T**2]
        position = np.zeros((len(times), 6, p.shape[1]))
        position[:, 0], position[:-1, 1:] = p, basis @ np.stack(ends, axis=1)
        velocity = self._derivative(position)
        self._coefficients = np.concatenate([position, velocity, self._derivative(velocity)], 2)

    def at(self, times: Array) -> Array:
        """Return a row for each time from the first on: positions, velocities, accelerations."""
        segments = self._times.searchsorted(times, side="right") - 1
        shares = (times - self._times[segments]) / self._lengths[segments]
        powers = np.vander(shares, len(_POWERS), increasing=True)
        return (powers[:, None] @ self._coefficients[segments])[:, 0]

    def _derivative(self, coefficients: Array) -> Array:
        scaled = coefficients * _POWERS[:, None] / self._lengths[:, None, None]
        return np.roll(scaled, -1, axis=1)
