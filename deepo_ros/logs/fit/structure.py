"""Choosing history and delay: the shortest model that predicts held-out data as well as any."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from deepo_ros.core.settings.parameters import MAX_COLUMNS
from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit import regression
from deepo_ros.logs.fit.model import Model
from deepo_ros.logs.fit.regression import Lags
from deepo_ros.logs.log import Indices, progress
from deepo_ros.logs.readers.sampling import Samples

MAX_REACH = 40
SEARCH_ROWS = 40_000
ROWS_PER_UNKNOWN = 3

TOLERANCE = 0.015
"""A shorter history is enough if its held-out error is within this part of the best."""

WHITE = 0.1
"""Residuals are white if no correlation is both this large and beyond chance."""

_FOLDS = 5
_STRETCHES = 4
_CORRELATION_LAGS = 20


def choose(
    samples: Samples, history: int | None, delay: int | None, Q: Array, R: Array
) -> tuple[Model, Model]:
    """Choose whichever of `history` and `delay` is None. Return that model, and its referee.

    The referee is the model that predicts best, widened to contain the chosen lags.

    One-step prediction alone is a weak test: at a high rate, a model that is too short predicts
    almost as well, and yet its gain can destabilise the plant. So a candidate must also leave
    white residuals, and its gain must stabilise the referee.
    """
    reach = max(_reach(samples), (history or 0) + (delay or 0))
    rows = regression.spread(samples.transitions(reach), SEARCH_ROWS)
    errors = _held_out_errors(samples, reach, rows, delay)
    chance = (20 + 3 * samples.n * samples.m) / (2 * samples.n * len(rows))
    per_unknown = 1 / (2 * len(rows))
    candidates = _best_delays(_scores(errors, regression.FLOOR), chance)
    scores = _scores(errors, negligible(samples, rows))
    best = min(candidates, key=lambda lags: scores[lags] + per_unknown * lags.size(samples))
    if history is None:
        limit = scores[best] + TOLERANCE + chance
        options = [c for c in candidates[: best.history + 1] if scores[c] <= limit]
    else:
        options = [candidates[history]]

    for lags in progress(options, "choosing"):
        model = Model.fit(samples, lags, rows)
        if lags != options[-1] and not is_white(model, rows):
            continue
        longest = max(best.history, lags.history)
        wide = Lags(longest, max(best.reach, lags.reach) - longest)
        referee = model if wide == lags else Model.fit(samples, wide, rows)
        gain = model.gain(Q, R)
        if gain is not None and referee.radius(gain, lags) < 1:
            break
    final = Model.fit(samples, lags, samples.transitions(lags.reach))
    return final, final if referee is model else referee


def correlations(model: Model, rows: Indices) -> tuple[Array, Array]:
    """Return the residuals' correlations [lag - 1, later, earlier], and their standard errors.

    The errors allow for noise whose level changes, as it does between rest and motion.
    """
    residuals = model.residuals(rows)
    level = np.hypot(residuals.std(axis=0), negligible(model.samples, rows))
    residuals /= level
    values, errors = [], []
    for lag in range(1, _CORRELATION_LAGS + 1):
        paired = rows[lag:] - rows[:-lag] == lag
        later, earlier = residuals[lag:][paired], residuals[:-lag][paired]
        count = max(len(later), 1)
        values.append(later.T @ earlier / count)
        errors.append(np.sqrt(later.T**2 @ earlier**2) / count)
    return np.array(values), np.array(errors)


def is_white(model: Model, rows: Indices) -> bool:
    """Say whether past residuals tell nothing useful about the next one."""
    values, errors = correlations(model, rows)
    beyond_chance = np.sqrt(2 * np.log(values.size / 0.002)) * errors
    return bool((np.abs(values) <= np.maximum(WHITE, beyond_chance)).all())


def _reach(samples: Samples) -> int:
    """Return the longest look back that the log's length and its gaps leave enough rows for."""
    transitions = np.count_nonzero(samples.depth)
    for reach in range(MAX_REACH, 0, -1):
        size, rows = Lags(reach, 0).size(samples), np.count_nonzero(samples.depth > reach)
        if size <= MAX_COLUMNS and rows >= max(2 * ROWS_PER_UNKNOWN * size, transitions / 4):
            return reach
    return 0


def negligible(samples: Samples, rows: Indices) -> Array:
    """Return for each state a scaled error too small to be worth a longer history."""
    n = samples.n
    change = (samples.values[rows + 1, :n] - samples.values[rows, :n]).std(axis=0)
    return np.maximum(1e-3 * change / samples.scale[:n], regression.FLOOR)


def _held_out_errors(
    samples: Samples, reach: int, rows: Indices, delay: int | None
) -> dict[Lags, Array]:
    """Return the covariance of the held-out errors for every history and delay within reach."""
    n, full = samples.n, Lags(reach, 0)
    fold = np.arange(len(rows)) * _FOLDS * _STRETCHES // len(rows) % _FOLDS
    tests = [regression.factor(samples, full, rows[fold == k]) for k in range(_FOLDS)]
    trains = [regression.triangle(np.vstack(tests[:k] + tests[k + 1 :])) for k in range(_FOLDS)]
    column = {term: i for i, term in enumerate(full.terms(n, samples.m), 1)}
    errors: dict[Lags, Array] = {}
    for d in progress(range(reach + 1) if delay is None else [delay], "comparing"):
        # In this order each history's regressors come first, so one factor serves them all.
        groups = [[column[t] for t in group] for group in _groups(n, samples.m, reach, d, delay)]
        order = [0, *(i for group in groups for i in group), *range(-n, 0)]
        ends = 1 + np.cumsum([len(group) for group in groups])
        for train, test in zip(trains, tests, strict=True):
            T = regression.triangle(train[:, order])
            basis = solve_triangular(T[:-n, :-n], test[:, order[:-n]].T, trans="T").T
            error = test[:, -n:].copy()
            for history, (a, b) in enumerate(zip([0, *ends], ends, strict=False)):
                error -= basis[:, a:b] @ T[a:b, -n:]
                lags = Lags(history, d)
                errors[lags] = errors.get(lags, 0) + error.T @ error / len(rows)
    return errors


def _groups(
    n: int, m: int, reach: int, delay: int, given: int | None
) -> Iterator[list[tuple[int, int]]]:
    """Yield the regressors that each further sample of history adds.

    A delay on trial leaves out the commands that it says cannot have acted yet, so that one too
    long predicts worse. The last of them stays, for a delay that is not a whole sample.
    """
    early = range(0 if given else max(delay - 1, 0), delay)
    for h in range(reach - delay + 1):
        back = [h + delay] if h else [*early, delay]
        yield [(i, h) for i in range(n)] + [(n + j, k) for k in back for j in range(m)]


def _scores(errors: dict[Lags, Array], floor: Array | float) -> dict[Lags, float]:
    """Return the logarithm of each typical error; 0.01 more is an error 1% larger."""
    covariances = np.array(list(errors.values()))
    n = covariances.shape[1]
    volumes = np.linalg.slogdet(covariances + np.eye(n) * floor**2)[1]
    return dict(zip(errors, volumes / (2 * n), strict=True))


def _best_delays(scores: dict[Lags, float], chance: float) -> list[Lags]:
    """Return for each history the shortest delay that predicts as well as any."""
    chosen = []
    for history in range(max(lags.history for lags in scores) + 1):
        rivals = [lags for lags in scores if lags.history == history]
        limit = min(scores[lags] for lags in rivals) + chance
        chosen.append(next(lags for lags in rivals if scores[lags] <= limit))
    return chosen
