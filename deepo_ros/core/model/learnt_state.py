"""A small state that holds what a long history says of the future.

This is predictor-based subspace identification. The model's predictions of the next errors from
the past alone are stacked and whitened, and their leading singular directions join the present
error as the state x. Its covariances are a projection of the history's, so no data is lost when
x changes, and Algorithm 1 steps on x as on any other state.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache

import numpy as np

from deepo_ros.core.algorithm.covariance import Covariances, triangle
from deepo_ros.core.algorithm.lqr import doubling_gain
from deepo_ros.core.algorithm.regression import Regression
from deepo_ros.core.model.arx import ArxModel, by_lag
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import ClosedLoop, Weights
from deepo_ros.core.settings.values import Array

# The fewest states are kept whose optimal gain costs within this share of that with them all.
_TOLERANCE = 0.01
_MOST_ADDED = 48
# A direction that tells less than this, in deviations of the noise, is left out from the start.
_FAINTEST = 0.01
# Measurements that share one sensor have a singular noise. This share of each is added to it.
_OWN_NOISE = 0.1


@dataclass(frozen=True, eq=False)
class LearntState:
    """x = T z, for the z of `history`. It begins with the error, and ends with the integrators.

    Attributes:
        layout: x, as an augmented state with no history.
        inverse: the least-squares estimate of z from x.
        rows: takes a row of the history's data to one of x's, [1, x, u, next x].
        data: the covariances of those rows.
    """

    history: AugmentedState
    layout: AugmentedState
    T: Array
    inverse: Array
    rows: Array
    data: Covariances

    def model(self) -> ArxModel:
        """Return the least-squares model of x."""
        return ArxModel(self.layout, Regression(self.data, self.layout.m, self.layout.n))

    def weights(self, weights: Weights) -> Weights:
        """Return the weights of the same cost on x."""
        added = self.layout.n - self.history.n
        return Weights(
            np.pad(weights.Q, (0, added)), weights.R, np.pad(weights.integral, (0, added))
        )


def learn_state(
    model: ArxModel, data: Covariances, weights: Weights, limit: float | None
) -> tuple[LearntState, Array | None]:
    """Return the state for a model fitted to `data`, and the optimal gain on it if there is one.

    If that gain's peak sensitivity is beyond `limit`, every direction is kept: shaping the peak
    needs more freedom than lowering the cost does.
    """
    directions = _directions(model, data)
    n, most = model.layout.n, len(directions)

    @cache
    def solved(size: int) -> tuple[LearntState, Array | None]:
        state = project(model.layout, data, directions[:size])
        reduced, (Q, R, integral) = state.model(), state.weights(weights)
        if not reduced.fit.excited:
            return state, None
        return state, doubling_gain(*reduced.system(), state.layout.weight(Q, integral), R)

    full = solved(most)[0]
    judge = full.model()

    @cache
    def cost(size: int) -> float:
        K = solved(size)[1]
        if K is None:
            return math.inf
        K = np.hstack([K[:, :size], np.zeros((len(K), most - size)), K[:, size:]])
        return ClosedLoop(judge, K, full.weights(weights)).cost

    def is_enough(size: int) -> bool:
        return cost(size) <= (1 + _TOLERANCE) * cost(most) < math.inf

    state, K = solved(n + bisect_left(range(n, most), True, key=is_enough))
    if (
        limit
        and K is not None
        and ClosedLoop(model, K.dot(state.T), weights).peak_sensitivity > limit
    ):
        return solved(most)
    return state, K


def project(history: AugmentedState, data: Covariances, directions: Array) -> LearntState:
    """Return the state `directions` times z, less its integrators, for the covariances of z."""
    size, signals, m, first = len(directions), history.signals, history.m, int(data.centred)
    count = len(history.integrators)
    plain = history.without_integrators()
    rows = np.zeros((len(data.factor), first + 2 * size + m))
    rows[:first, :first] = 1.0
    rows[first : first + signals, first : first + size] = directions.T
    rows[first + signals : -history.n, first + size : -size] = np.eye(m)
    rows[first + plain.shift, -size:] = directions.T
    T, inverse = (
        np.zeros((size + count, signals + count)),
        np.zeros((signals + count, size + count)),
    )
    T[size:, signals:] = inverse[signals:, size:] = np.eye(count)
    T[:size, :signals] = directions
    root = data.factor[first : first + signals, first : first + signals]
    inverse[:signals, :size] = _regress(root, root.dot(directions.T)).T
    layout = AugmentedState(size, m, integrators=history.integrators)
    return LearntState(
        history, layout, T, inverse, rows, data.like(triangle(data.factor.dot(rows)))
    )


def _directions(model: ArxModel, data: Covariances) -> Array:
    """Return rows that take z to the error and then to uncorrelated states, best first."""
    layout, first = model.layout, int(data.centred)
    n, signals, present = layout.n, layout.signals, np.eye(layout.n, layout.signals)
    if signals == n or not model.fit.excited:
        return present
    signal, lag = (index[n:signals] for index in layout.regressors)
    terms = by_lag(layout, model.fit.theta.T)
    terms = np.concatenate([terms, np.zeros_like(terms)])
    noise = model.fit.noise_root()
    noise = triangle(np.vstack([noise, _OWN_NOISE * np.diag(np.linalg.norm(noise, axis=0))]))
    # A block Hankel matrix: the past's part in each coming error.
    ahead = [terms[lag + step, :, signal].T for step in range(lag.max())]
    hankel = np.linalg.solve(noise.T, np.array(ahead)).reshape(-1, signals - n)
    root = data.factor[first : first + signals, first : first + signals] / math.sqrt(data.weight)
    left, strength, _ = np.linalg.svd(hankel.dot(root[n:, n:].T), full_matrices=False)
    kept = min(np.count_nonzero(strength > _FAINTEST), _MOST_ADDED)
    past = (left[:, :kept] / strength[:kept]).T.dot(hankel)
    explained = np.linalg.solve(root[:n, :n], root[:n, n:].dot(past.T)).T
    return np.vstack([present, np.hstack([-explained, past])])


def _regress(outputs: Array, regressors: Array) -> Array:
    """Return the least-squares coefficients, whatever the regressors' units."""
    scale = np.linalg.norm(regressors, axis=0)
    scale[scale == 0] = 1.0
    return np.linalg.lstsq(regressors / scale, outputs, rcond=None)[0] / scale[:, None]
