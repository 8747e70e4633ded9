"""How far a log is from linear, and where: the size of curves and products added to the model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtri

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit import rows
from deepo_ros.logs.fit.model import LogModel
from deepo_ros.logs.log import progress

_MOST_TERMS = 16
_MOST_VALUES = 2_000_000
_FALSE_ALARM = 1e-5
_ROUNDING = 3e-6


@dataclass(frozen=True)
class Departure:
    """What a linear model misses along one signal.

    `size` is its root mean square as a part of the commands' effect or, if that is more, as a
    part of one state's predicted motion. It is largest while the signal is between `low` and
    `high`, which it is around `time`.
    """

    size: float
    signal: str
    low: float
    high: float
    time: float


def largest_departure(model: LogModel) -> Departure | None:
    """Return the largest departure from the model that is beyond chance, if there is one."""
    s, layout = model.samples, model.layout
    size, signals = len(model.coefficients), layout.regressors[0]
    at = rows.spread(rows.transitions(s, layout), _MOST_VALUES // max(size, 100))
    matrix = rows.scaled_rows_at(s, layout, at)
    regressors = matrix[:, :size]
    theta = model.coefficients * np.r_[1, s.scale[signals]][:, None] / s.scale[: s.n]
    # In units of the noise, no state outweighs the others by its scale.
    noise_root = model.arx.fit.noise_root() / s.scale[: s.n]
    whiten = solve_triangular(noise_root, np.eye(s.n))
    linear = _basis(regressors)
    errors = _beyond(linear, matrix[:, size:]) @ whiten
    commands = 1 + np.flatnonzero(signals >= s.n)
    driven = regressors[:, commands] @ theta[commands]
    effect = np.sqrt((driven @ whiten).var(axis=0).sum()) + 1e-12
    # Each state is also judged by itself, so that a strongly driven one cannot mask the others.
    change = regressors @ theta - regressors[:, 1 : 1 + s.n]
    motion = np.maximum(change.std(axis=0), driven.std(axis=0)) + 1e-12

    present = np.hstack([s.values[at, : s.n], s.values[at - layout.delay, s.n :]])
    scaled = (present - s.mean) / s.scale
    straight = _basis(np.column_stack([np.ones(len(at)), scaled]))
    found = []
    for i in progress(range(len(s.names)), "checking"):
        for terms in _terms(present[:, i], np.roll(scaled, -i, axis=1)):
            curve = _fit_curve(_basis(_beyond(straight, terms)), linear, errors)
            if curve is not None:
                missed = (curve**2).sum(axis=1)
                where = _where(present[:, i], missed, s.times[at])
                by_state = (curve @ noise_root).std(axis=0) / motion
                ratio = max(np.sqrt(missed.mean()) / effect, by_state.max())
                found.append(Departure(float(ratio), s.names[i], *where))
    return max(found, key=lambda departure: departure.size, default=None)


def _terms(signal: Array, scaled: Array) -> Iterator[Array]:
    """Yield families of terms that are not linear in `signal`, the first column of `scaled`."""
    first = scaled[:, :1]
    count = int(np.clip(len(signal) // 100, 3, _MOST_TERMS))
    low, high = np.quantile(first, [0.005, 0.995])
    knots = np.linspace(low, high, count + 2)[1:-1]
    yield np.maximum(first - knots, 0)
    yield first * scaled[:, :_MOST_TERMS]
    # A spline with few knots cannot follow an angle through many turns.
    for angle in (signal, np.radians(signal)):
        if np.ptp(angle) > np.pi:
            yield np.column_stack([np.sin(angle), np.cos(angle)])


def _fit_curve(terms: Array, linear: Array, errors: Array) -> Array | None:
    """Return the significant part of what the terms add to the next state; None if there is none.

    A history can imitate most of a smooth curve. So the terms' weights come from what the
    history cannot imitate, and are then applied to the whole terms.
    """
    basis, singular, directions = np.linalg.svd(_beyond(linear, terms), full_matrices=False)
    seen = singular > 1e-4
    basis, singular, directions = basis[:, seen], singular[seen], directions[seen]
    weights = basis.T @ errors
    # The variance of each weight, even if the noise's level changes with the signals.
    variances = basis.T**2 @ errors**2 + 1e-30
    if not weights.size or (weights**2 / variances).sum() < chdtri(weights.size, _FALSE_ALARM):
        return None
    sure = np.sign(weights) * np.sqrt(np.maximum(weights**2 - 9 * variances, 0))
    return terms @ directions.T @ (sure / singular[:, None])


def _basis(columns: Array) -> Array:
    """Return orthonormal columns with the same span, less what is only rounding."""
    U, singular, _ = np.linalg.svd(columns, full_matrices=False)
    return U[:, singular > _ROUNDING * np.sqrt(len(columns))]


def _beyond(basis: Array, columns: Array) -> Array:
    return columns - basis @ (basis.T @ columns)


def _where(signal: Array, missed: Array, times: Array) -> tuple[float, float, float]:
    """Return the fifth of the signal's range in which most is missed, and the worst time there."""
    edges = np.linspace(signal.min(), signal.max(), 6)
    part = np.digitize(signal, edges[1:-1])
    counts = np.bincount(part, minlength=5)
    # A part that holds only a few samples says little.
    worst = np.argmax(np.bincount(part, missed, minlength=5) / (counts + 0.02 * len(signal)))
    time = times[np.argmax(missed * (part == worst))]
    return float(edges[worst]), float(edges[worst + 1]), float(time)
