"""What a model's standard errors allow one to say of a closed loop.

The error in the model's theta is S Delta W, where Delta has independent standard entries and S
and W come from the regression. docs/guard-rules.md derives the small-gain bound on it.
"""

import math

import numpy as np
from scipy.linalg import eig
from scipy.special import ndtr, stdtrit

from deepo_ros.core.model.arx import Complex
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.settings.values import Array

# A few frequencies at which most unsafe gains already fail. They spare a loop with more states than
# this the search for its poles.
_SMALL = 16
_FIRST_LOOK = np.exp(1j * np.array([0, 0.03, 0.1, 0.3, 0.7, 1.5]))
_UNSTABLE = 1 + 1e-6


def small_gain_bound(loop: ClosedLoop, points: Complex, errors: float) -> float:
    """Bound the gain around the model's error at these points, `errors` standard errors out.

    Below 1 all along a circle, the true loop has as many poles inside it as the fitted one.
    """
    return _bound(*_error_gains(loop, points), _student(loop.model.fit.dof, errors))


def robust_cost(loop: ClosedLoop, errors: float, radius: float = 1.0) -> float:
    """Return the loop's cost with an allowance for overfitting; inf if it is not robustly stable.

    That is, unless its poles stay within `radius` under a model error of this size.

    The model's error acts as more noise, whose share is the mean square of the same loop gain. A
    gain that was fitted to the model seems cheaper by at most that share, and is dearer by as much,
    as in Akaike's final prediction error.
    """
    if len(loop.K.T) > _SMALL and not small_gain_bound(loop, radius * _FIRST_LOOK, errors) < 1:
        return math.inf
    if loop.cost == math.inf:
        return math.inf
    points = loop.contour(radius)
    typical, stray = _error_gains(loop, points)
    if not _bound(typical, stray, _student(loop.model.fit.dof, errors)) < 1:
        return math.inf
    squares = (typical[1:] ** 2 + typical[:-1] ** 2) / 2
    return loop.cost * (1 + 2 * float(squares.dot(np.diff(np.abs(np.angle(points))))) / math.pi)


def most_doubtful_frequency(loop: ClosedLoop) -> float:
    """Return the frequency, in radians a sample, at which model error matters most to a loop."""
    if loop.cost == math.inf:
        return 0.0
    points = loop.contour()
    return float(abs(np.angle(points[_error_gains(loop, points)[0].argmax()])))


def _error_gains(loop: ClosedLoop, points: Complex) -> tuple[Array, Array]:
    """Return the Frobenius norm and the Schatten 4-norm of the loop around one standard error."""
    fit, (signal, lag) = loop.model.fit, loop.model.layout.regressors
    try:
        response = loop.noise_response(points) @ fit.error_root().T
    except np.linalg.LinAlgError:
        return np.full(len(points), math.inf), np.zeros(len(points))
    regressors = response[:, signal] * (points[:, None] ** -lag)[:, :, None]
    # Real and imaginary parts side by side, since Delta is real.
    L = fit.inverse_root.T @ np.ascontiguousarray(regressors).view(float)
    gram = L.transpose(0, 2, 1) @ L
    return np.einsum("kii->k", gram) ** 0.5, np.einsum("kij,kij->k", gram, gram) ** 0.25


def _bound(typical: Array, stray: Array, errors: float) -> float:
    # The gain is typically the first norm. It strays from that by the largest singular value for
    # each standard deviation, and the second norm bounds that.
    return float((typical + (errors - 1) * stray).max())


def is_robustly_stable(loop: ClosedLoop, errors: float, radius: float = 1.0) -> bool:
    """Tell whether the loop is stable, and its poles stay within `radius` under model errors."""
    return robust_cost(loop, errors, radius) < math.inf


def sure_growth(loop: ClosedLoop, errors: float) -> float:
    """Return the loop's growth per sample if a model error of this size cannot explain it; or 1."""
    pole = loop.poles[np.abs(loop.poles).argmax()]
    radius = float(abs(pole))
    if radius <= _UNSTABLE:
        return 1.0
    halfway = np.array([pole * (1 + 1 / radius) / 2])
    return radius if small_gain_bound(loop, halfway, errors) < 1 else 1.0


def uncontrollable_state(loop: ClosedLoop, errors: float) -> int | None:
    """Return the state that most makes up a growing mode which no command is seen to move.

    This is the Popov-Belevitch-Hautus test with standard errors. A mode with left eigenvector w
    is moved if w'B differs from zero by `errors` of them. None means that every growing mode is.
    """
    layout, model, fit, F = loop.layout, loop.model, loop.model.fit, loop.F
    B, own = model.system(layout)[1], model.layout.within(layout)[: model.layout.signals]
    poles, left, right = eig(F, left=True)
    growing = np.abs(poles) > _UNSTABLE
    W, V = left[:, growing].conj().T, right[:, growing]
    decaying = np.eye(len(F)) - V.dot(np.linalg.lstsq(W.dot(V), W, rcond=None)[0])
    for pole, w, v in zip(poles[growing], W, V.T, strict=True):
        # An error in A tilts w, and so adds the decaying modes' response to the error in w'B.
        rest = np.linalg.solve(pole * np.eye(len(F)) - F.dot(decaying), decaying.dot(B))
        regressors = np.vstack([rest[own], loop.K.dot(rest) + np.eye(layout.m)])
        noise = np.linalg.norm(fit.error_root().dot(w[: layout.n]))
        spread: Array = noise * np.linalg.norm(fit.inverse_root.T.dot(regressors), axis=0)
        if (np.abs(w.dot(B)) < _student(fit.dof, errors) * spread).all():
            participation = np.abs(w * v)[: layout.errors].reshape(-1, layout.n).sum(axis=0)
            return int(participation.argmax())
    return None


def _student(dof: float, errors: float) -> float:
    """Return the multiple of an estimated standard error as rare as `errors` true ones."""
    known = min(errors, 4.0)
    return errors / known * float(stdtrit(dof, ndtr(known)))
