"""What a model's standard errors allow one to say of a closed loop.

The error in the model's theta is S Delta W, where Delta has independent standard entries and S
and W come from the regression. docs/method.md derives the small-gain bound on it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig
from scipy.special import ndtr, stdtrit

from deepo_ros.core.model.arx import ArxModel, Complex, by_lag
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.settings.values import Array

# A few frequencies at which most unsafe gains already fail. They spare a loop with more states than
# this the search for its poles.
_SMALL = 16
_FIRST_LOOK = np.exp(1j * np.array([0, 0.03, 0.1, 0.3, 0.7, 1.5]))
_UNSTABLE = 1 + 1e-6
# Data must span this many time constants of a mode to tell whether it grows.
_TIME_CONSTANTS = 4.0
# When the commands' effect, in residual variances, is as faint as this, sensor noise passes for
# white and biases the model. That bias shrinks by about this factor with each lag.
_FAINT, _BIAS_DECAY = 7.0, 0.7
# That holds in full when this share of some measurement's variance cannot be predicted.
_UNPREDICTABLE = 0.5
# The bound on a change that may move the plant's own slow poles must be below this.
_OWN_POLES = 0.5
# The zero that cancels a slow disturbance's pole is placed no better than this. If the contour
# closed in on 1 as the data grew, more data would make the test harder there.
_INDENT = 0.008
# A command's lagged effects cancel if the square of their sum is this share of their squares' sum.
_CANCELLED = 0.25


class Verdict(NamedTuple):
    """The result of the small-gain test.

    Attributes:
        bound: the gain around the model's error, as a multiple of the most that is safe.
        overfit: the share of the loop's cost that this error may add. A gain that was fitted to
            the model seems cheaper by half of that and is dearer by the other half, as in Akaike's
            final prediction error.
        frequency: where the error matters most, in radians a sample.
    """

    bound: float
    overfit: float = math.inf
    frequency: float = 0.0

    @property
    def is_safe(self) -> bool:
        """Whether the loop stays stable under the model's error."""
        return self.bound < 1


def small_gain_bound(loop: ClosedLoop, points: Complex, errors: float) -> float:
    """Bound the gain around the model's error at these points, `errors` standard errors out.

    Below 1 all along a circle, the true loop has as many poles inside it as the fitted one.
    """
    return float(_bounds(loop, points, errors)[0].max())


def small_gain_test(
    loop: ClosedLoop, errors: float, known_stable: Sequence[ClosedLoop] = (), radius: float = 1.0
) -> Verdict:
    """Test whether the loop's poles stay within `radius` under a model error of this size.

    The data may not prove that of any loop, as when a slow disturbance has its own pole near 1.
    But `known_stable` loops around the same model have run on the true plant. To first order it
    is then enough that the bound holds for the change from one of them. That order is a poor guide
    to slow poles that are the plant's own, so the change must then be smaller.
    """
    if len(loop.K.T) > _SMALL and not known_stable:
        first_look = _verdict(loop, radius * _FIRST_LOOK, errors)
        if not first_look.is_safe:
            return first_look._replace(overfit=math.inf)
    if loop.cost == math.inf:
        return Verdict(math.inf)
    points = loop.contour(radius)
    verdict = _verdict(loop, points, errors)
    if verdict.is_safe or not known_stable:
        return verdict
    limit = _OWN_POLES
    if has_slow_disturbance(loop.model):
        # No data could place its pole inside the circle, so the contour is indented around 1.
        depth = max(slowest_growth(loop.model), _INDENT)
        points = points * (1 + depth / (1 + (np.angle(points) / depth) ** 2))
        limit, radius = 1.0, radius + depth
    others = [other for other in known_stable if np.abs(other.poles).max() < radius]
    return _verdict(loop, points, errors, others, limit) if others else verdict


def is_robustly_stable(loop: ClosedLoop, errors: float, radius: float = 1.0) -> bool:
    """Tell whether the loop is stable, and its poles stay within `radius` under model errors."""
    return small_gain_test(loop, errors, radius=radius).is_safe


def _verdict(
    loop: ClosedLoop,
    points: Complex,
    errors: float,
    others: Sequence[ClosedLoop] = (),
    limit: float = 1,
) -> Verdict:
    bounds, typical = _bounds(loop, points, errors, others)
    angles, squares = np.abs(np.angle(points)), (typical[1:] ** 2 + typical[:-1] ** 2) / 2
    overfit = 2 * float(squares.dot(np.diff(angles))) / math.pi
    return Verdict(float(bounds.max()) / limit, overfit, float(angles[bounds.argmax()]))


def _bounds(
    loop: ClosedLoop, points: Complex, errors: float, others: Sequence[ClosedLoop] = ()
) -> tuple[Array, Array]:
    """Return the bound on the loop, or on its least change from `others`; and its typical gain."""
    errors = _student(loop.model.fit.dof, errors)
    try:
        L = _around_error(loop, points)
        bounds, typical = _norms(L, errors)
        changes = [_norms(L - _around_error(other, points), errors)[0] for other in others]
    except np.linalg.LinAlgError:
        return np.full(len(points), math.inf), np.full(len(points), math.inf)
    return min(changes, key=np.max, default=bounds), typical


def _around_error(loop: ClosedLoop, points: Complex) -> Array:
    """Return the loop around one standard error, its real and imaginary parts side by side."""
    fit, (signal, lag) = loop.model.fit, loop.model.layout.regressors
    response = loop.noise_response(points) @ fit.error_root().T
    regressors = response[:, signal] * (points[:, None] ** -lag)[:, :, None]
    return fit.inverse_root.T @ np.ascontiguousarray(regressors).view(float)


def _norms(L: Array, errors: float) -> tuple[Array, Array]:
    # The gain is typically the Frobenius norm. It strays from that by the largest singular value
    # for each standard deviation, and the Schatten 4-norm bounds that.
    gram = L.transpose(0, 2, 1) @ L
    typical = np.einsum("kii->k", gram) ** 0.5
    return typical + (errors - 1) * np.einsum("kij,kij->k", gram, gram) ** 0.25, typical


def slowest_growth(model: ArxModel) -> float:
    """Return the growth per sample that the model's data is just long enough to show."""
    return _TIME_CONSTANTS / model.fit.weight


def has_slow_disturbance(model: ArxModel) -> bool:
    """Tell whether the model has a slow pole that is a disturbance's, and not the plant's own.

    No command moves such a pole, so a zero near 1 cancels it: the coefficients of some command add
    up to nearly nothing over the lags. Delays, lags and sensor noise all make them add up to more.
    """
    fit, layout = model.fit, model.layout
    effects = np.linalg.pinv(fit.noise_root().T) @ by_lag(layout, fit.theta.T)[:, :, layout.n :]
    steady, apart = effects.sum(axis=0), np.vstack(list(effects))
    return bool(np.linalg.eigvalsh(steady.T.dot(steady) - _CANCELLED * apart.T.dot(apart))[0] < 0)


def hidden_bias(model: ArxModel, effect: float) -> float:
    """Return the squared bias that sensor noise may hide, in squared standard errors.

    `effect` is the strength of the commands' effect on the model.
    """
    # Sensor noise on a signal that is well predicted colours the residuals, and so cannot hide.
    hidden = min(model.fit.unexplained(model.layout.n) / _UNPREDICTABLE, 1.0) ** 2
    return _BIAS_DECAY**model.layout.history * hidden * _FAINT / effect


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
