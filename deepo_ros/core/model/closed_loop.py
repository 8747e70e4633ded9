"""A gain closed around an ARX model: its cost, its poles and its frequency responses."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deepo_ros.core.algorithm.lyapunov import cost_to_go, stable_powers
from deepo_ros.core.model.arx import ArxModel, Complex, lag_polynomial
from deepo_ros.core.settings.values import Array

# Neighbouring frequencies are this share of the distance to the nearest pole apart.
_STRIDE = 0.6
_FINEST = 1e-7


class Weights(NamedTuple):
    """The cost's weights: Q on the error, R on the command, and one for each state's integral."""

    Q: Array
    R: Array
    integral: Array


class ClosedLoop:
    """The loop u = Kz around a model. The gain's history may differ from the model's.

    `layout` is the longer of the two, on which `F` and `P` act.
    """

    def __init__(self, model: ArxModel, K: Array, weights: Weights) -> None:
        self.model, self.gain, self.weights = model, K, weights
        own = model.layout.with_columns(K.shape[1])
        self.layout = max(model.layout, own, key=lambda layout: layout.history)
        self.K = self.layout.widened(K)
        self._contours: dict[float, Complex] = {}
        # With no past samples in z, the commands need no equations of their own.
        self._is_static = self.layout.signals == self.layout.n

    @cached_property
    def F(self) -> Array:
        """The closed loop: z+ = Fz + noise."""
        return self._system[0] + self.B.dot(self.K)

    @cached_property
    def B(self) -> Array:
        """What a command that is added to Kz does to z+."""
        return self._system[1]

    @cached_property
    def P(self) -> Array | None:
        """The cost to go from z is z'Pz. None if the loop is unstable."""
        powers = stable_powers(self.F)
        if powers is None:
            return None
        Q, R, integral = self.weights
        return cost_to_go(powers, self.layout.weight(Q, integral) + self.K.T.dot(R).dot(self.K))

    @cached_property
    def cost(self) -> float:
        """The mean cost of a sample under the model's own noise, with no probing; or inf."""
        if self.P is None:
            return math.inf
        n, E = self.layout.n, self.model.fit.noise_root()
        return float(np.vdot(E, E.dot(self.P[:n, :n])))

    @cached_property
    def probing_cost(self) -> float:
        """The mean cost of white noise of covariance R^-1 that is added to the command; or inf."""
        if self.P is None:
            return math.inf
        R = self.weights.R
        return float(np.trace(np.linalg.solve(R, R + self.B.T.dot(self.P).dot(self.B))))

    @cached_property
    def poles(self) -> Complex:
        """The eigenvalues of F."""
        return np.linalg.eigvals(self.F).astype(complex)

    def contour(self, radius: float = 1.0) -> Complex:
        """Return points along the upper half of a circle, close enough to miss no resonance.

        A response changes little over a part of its distance to the nearest pole, or of the
        period that its longest lag gives it.
        """
        if radius not in self._contours:
            self._contours[radius] = self._contour(radius)
        return self._contours[radius]

    def _contour(self, radius: float) -> Complex:
        longest = math.pi / (self.layout.history + self.layout.delay + 3)
        poles, angles = self.poles[self.poles.imag >= 0] / radius, [0.0]
        while angles[-1] < math.pi:
            distance = np.abs(poles - complex(math.cos(angles[-1]), math.sin(angles[-1]))).min()
            angles.append(angles[-1] + min(max(_STRIDE * distance, _FINEST), longest))
        return (radius * np.exp(1j * np.minimum(angles, math.pi))).astype(complex)

    def noise_response(self, points: Complex) -> Complex:
        """Return the response of [error, command] to the model's noise: points x (n + m) x n."""
        return self._response(points, np.eye(self.layout.n))

    def probing_response(self, points: Complex) -> Complex:
        """Return the response of [error, command] to probing: points x (n + m) x m."""
        n, m = self.layout.n, self.layout.m
        if self._is_static:
            return self._response(points, self.B[:n]) + np.eye(n + m, m, -n)
        return self._response(points, -np.eye(m), n)

    def input_sensitivity(self, points: Complex) -> Complex:
        """Return the sensitivity at the plant's input: points x m x m.

        The loop is broken at the plant. A disturbance added through the augmented B would also
        enter the controller's memory of its commands, and give too low a figure.
        """
        n, m = self.layout.n, self.layout.m
        plant = self.B[:n] if self._is_static else self.model.polynomial(points)[:, :, n:]
        return np.eye(m) + self._response(points, plant)[:, n:]

    def sensitivity(self, points: Complex) -> Array:
        """Return its largest singular value, with the commands scaled by the root of R."""
        S, root = self.input_sensitivity(points), np.linalg.cholesky(self.weights.R).T
        S = root @ S @ np.linalg.inv(root)
        return np.sqrt(np.linalg.eigvalsh(S.conj().swapaxes(1, 2) @ S)[:, -1])

    @cached_property
    def peak_sensitivity(self) -> float:
        """The highest `sensitivity` at any frequency; inf if the loop is unstable."""
        if self.P is None:
            return math.inf
        points = self.contour()
        angles, values = np.angle(points), self.sensitivity(points)
        peak = int(values.argmax())
        around = np.linspace(angles[max(peak - 1, 0)], angles[min(peak + 1, len(angles) - 1)], 7)
        return float(max(values[peak], self.sensitivity(np.exp(1j * around[1:-1])).max()))

    @cached_property
    def _system(self) -> tuple[Array, Array]:
        return self.model.system(None if self.layout is self.model.layout else self.layout)

    def _response(self, points: Complex, forcing: Array | Complex, first: int = 0) -> Complex:
        """Solve the plant's, the gain's and the integrators' equations together at each point.

        `forcing` is the right-hand side of the equations from `first` on, for all points or each.
        """
        layout, K, z = self.layout, self.K, points[:, None, None]
        n, m, count = layout.n, layout.m, len(layout.integrators)
        size = layout.columns if self._is_static else n + m + count
        right = np.zeros((len(points), size, forcing.shape[-1]), dtype=complex)
        right[:, first : first + forcing.shape[-2]] = forcing
        if self._is_static:
            states = np.linalg.solve(z * np.eye(size) - self.F, right)
            return np.concatenate((states[:, :n], K @ states), axis=1)
        feedback = np.hstack([K[:, : layout.signals], -np.eye(m)])
        system = np.zeros((len(points), size, size), dtype=complex)
        system[:, :n, : n + m] = z * np.eye(n, n + m) - self.model.polynomial(points)
        system[:, n : n + m, : n + m] = lag_polynomial(layout, feedback, points)
        system[:, n : n + m, n + m :] = K[:, layout.signals :]
        system[:, n + m :, :n] = -np.eye(n)[list(layout.integrators)]
        system[:, n + m :, n + m :] = (z - 1) * np.eye(count)
        return np.linalg.solve(system, right)[:, : n + m].astype(complex, copy=False)
