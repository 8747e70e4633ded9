"""An ARX plant of two errors and two commands, written out plainly, and models fitted to it."""

from functools import cache

import numpy as np
from scipy.linalg import block_diag, solve_discrete_are, solve_discrete_lyapunov

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import Weights
from deepo_ros.core.model.nested import NestedArx

# The coefficients of the error and the command now, and one sample ago.
ON_ERRORS = np.array([[[1.5, 0.1], [-0.1, 1.2]], [[-0.6, 0.0], [0.1, -0.5]]])
ON_COMMANDS = np.array([[[0.3, 0.1], [-0.1, 0.2]], [[0.2, 0.0], [0.1, 0.3]]])
LOAD = np.array([0.2, -0.1])
NOISE = np.array([[0.1, 0.0], [0.05, 0.15]])
WEIGHTS = Weights(
    np.array([[3.0, 0.5], [0.5, 1.0]]), np.array([[0.2, 0.1], [0.1, 0.4]]), np.array([0.0, 0.05])
)
# History, delay and integrators.
LAYOUTS = [(1, 0, ()), (1, 2, ()), (2, 1, (1,))]


@cache
def logged(samples=2000, delay=0, seed=0, noise=1.0, drive=1.0):
    """Return the errors and commands of a run in open loop."""
    rng = np.random.default_rng(seed)
    y, u = np.zeros((samples, 2)), rng.normal(size=(samples, 2))
    for t in range(delay + 1, samples - 1):
        y[t + 1] = LOAD + noise * NOISE @ rng.normal(size=2)
        for lag in range(2):
            y[t + 1] += ON_ERRORS[lag] @ y[t - lag] + drive * ON_COMMANDS[lag] @ u[t - lag - delay]
    return y, u


def signals(y, u, t, history, delay=0):
    """Return z at sample t, less its integrators."""
    errors = [y[t - lag] for lag in range(history + 1)]
    return np.concatenate(errors + [u[t - lag] for lag in range(1, history + delay + 1)])


def rows(y, u, history, delay=0):
    """Return rows [1, z, u, next error], from the same samples whatever the history."""
    times = range(20, len(y) - 1)
    return np.array([np.r_[1, signals(y, u, t, history, delay), u[t], y[t + 1]] for t in times])


def nested(y, u, history, delay=0, integrators=(), **memory):
    layout = AugmentedState(y.shape[1], u.shape[1], history, delay, integrators)
    return NestedArx(layout, **memory).extended(rows(y, u, history, delay))


@cache
def fitted(history=1, delay=0, integrators=(), **run):
    """Return a model of the plant."""
    return nested(*logged(delay=delay, **run), history, delay, integrators).model(history)


def state_space(model, theta=None):
    """Return A and B of a model's z, block by block. `theta` stands in for its coefficients."""
    layout, theta = model.layout, model.fit.theta if theta is None else theta
    n, m, errors, size = layout.n, layout.m, layout.errors, layout.signals
    z, u = np.split(np.eye(layout.columns + m), [layout.columns])
    commands = np.vstack([u, z[errors:size]])[: size - errors]
    sums = z[size:] + z[list(layout.integrators)]
    AB = np.vstack([theta.T @ np.vstack([z[:size], u]), z[: errors - n], commands, sums])
    return AB[:, :-m], AB[:, -m:]


def state_weight(layout, weights):
    integral = np.diag(weights.integral[list(layout.integrators)])
    return block_diag(weights.Q, np.zeros((layout.signals - layout.n,) * 2), integral)


def optimal(model, weights=WEIGHTS, effort=1.0):
    (A, B), R = state_space(model), effort * weights.R
    P = solve_discrete_are(A, B, state_weight(model.layout, weights), R)
    return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def radius(model, K, theta=None):
    A, B = state_space(model, theta)
    return np.abs(np.linalg.eigvals(A + B @ K)).max()


def cost(model, K, weights=WEIGHTS):
    """Return the mean cost of a sample under the model's noise."""
    assert radius(model, K) < 1
    (A, B), root = state_space(model), model.fit.noise_root()
    W = np.pad(root.T @ root, (0, len(A) - len(root)))
    weight = state_weight(model.layout, weights) + K.T @ weights.R @ K
    return np.trace(weight @ solve_discrete_lyapunov(A + B @ K, W))


def singular_values(model, K, angles, R=WEIGHTS.R):
    """Return those of the input sensitivity, from separate plant and controller, largest first.

    The plant remembers the commands that reached it, and the controller those that it sent.
    """
    layout, (A, B) = model.layout, state_space(model)
    sent = slice(layout.errors, layout.signals)
    on_plant = K.copy()
    on_plant[:, sent] = 0
    command = np.hstack([on_plant, K[:, sent]])
    F = block_diag(A, A[sent, sent]) + np.vstack([B, B[sent]]) @ command
    entry = np.vstack([B, 0 * B[sent]])
    points = np.exp(1j * np.asarray(angles))[:, None, None]
    entries = np.broadcast_to(entry, (len(points), *entry.shape))
    S = np.eye(layout.m) + command @ np.linalg.solve(points * np.eye(len(F)) - F, entries)
    scales, axes = np.linalg.eigh(R)
    root = axes * np.sqrt(scales) @ axes.T
    return np.linalg.svd(root @ S @ np.linalg.inv(root), compute_uv=False)


def peak(model, K, R=WEIGHTS.R):
    return singular_values(model, K, np.linspace(1e-4, np.pi, 600), R).max()


def slopes(function, K, step=1e-6):
    """Return the gradient by central differences."""
    changes = step * np.eye(K.size).reshape(-1, *K.shape)
    return np.reshape([function(K + D) - function(K - D) for D in changes], K.shape) / (2 * step)
