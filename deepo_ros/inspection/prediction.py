"""What the model predicts of a loop under its own noise, and how far the data leaves that open."""

import math

import numpy as np

from deepo_ros.core.algorithm.lyapunov import stable_powers, state_covariance
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.settings.values import Array

PERCENTILES = (5, 95)
_DRAWS = 100


def draw_errors(model: ArxModel) -> Array:
    """Return errors in theta, drawn from its standard errors, and the same at every call."""
    fit = model.fit
    normal = np.random.default_rng(0).standard_normal((_DRAWS, *fit.theta.shape))
    return fit.inverse_root @ normal @ fit.error_root()


def noise_covariance(model: ArxModel) -> Array:
    """Return the covariance of the model's one-step prediction error."""
    root = model.fit.noise_root()
    return root.T.dot(root)


def standard_deviations(loop: ClosedLoop) -> Array:
    """Return those of the errors and then the commands; inf if the loop is unstable."""
    n, covariance = loop.layout.n, _covariance(loop, loop.F)
    if covariance is None:
        return np.full(n + loop.layout.m, math.inf)
    variances = np.r_[covariance.diagonal()[:n], (loop.K.dot(covariance) * loop.K).sum(axis=1)]
    return np.sqrt(np.maximum(variances, 0))


def drawn_costs(loop: ClosedLoop) -> Array:
    """Return the loop's cost on each model of `draw_errors`; inf where it is unstable."""
    layout, own, (Q, R, integral) = loop.layout, loop.model.layout, loop.weights
    regressors = np.vstack([np.eye(layout.columns)[own.within(layout)[: own.signals]], loop.K])
    weight = layout.weight(Q, integral) + loop.K.T.dot(R).dot(loop.K)
    costs = []
    for error in draw_errors(loop.model):
        F = loop.F.copy()
        F[: layout.n] += error.T.dot(regressors)
        covariance = _covariance(loop, F)
        costs.append(math.inf if covariance is None else np.vdot(weight, covariance))
    return np.array(costs)


def _covariance(loop: ClosedLoop, F: Array) -> Array | None:
    powers = stable_powers(F)
    if powers is None:
        return None
    noise = np.pad(noise_covariance(loop.model), (0, len(F) - loop.layout.n))
    return state_covariance(powers, noise)
