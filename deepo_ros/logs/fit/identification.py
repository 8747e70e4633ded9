"""Choosing the delay and the history for a log, and fitting the models that judge a gain."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from deepo_ros.core.algorithm.covariance import triangle
from deepo_ros.core.algorithm.regression import f_test
from deepo_ros.core.controller import AUTO_LAGS
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.identification import check_history
from deepo_ros.core.model.nested import MOST_REGRESSORS, NestedArx, longest_history
from deepo_ros.logs.fit import rows
from deepo_ros.logs.fit.model import LogModel, gather
from deepo_ros.logs.readers.sampling import Samples

SEARCH_ROWS = 40_000
LONGEST_DELAY = 40
SPARE_LAGS = 2
"""A model is checked against one with this many more lags, so the log must determine that."""

NEGLIGIBLE = 1e-3
"""An error this small, as a part of a state's change in one step, counts as none."""

_ROWS_PER_COEFFICIENT = 3
_ACCIDENT = 0.001
_DEAD_TIME_HISTORY = 8
_LONG_HISTORY = 16
# A limit on rows times columns squared, which sets the time that the final fit takes.
_MOST_PRODUCTS = 10**10


@dataclass(frozen=True, eq=False)
class Identification:
    """The models of one log.

    Attributes:
        model: has the history and the delay for which the gain is made.
        best: predicts best, with at least that history. Gains are judged on it.
        shorter: has half the history of `best`.
        longer: has `SPARE_LAGS` more than `best`, if the log is long enough.
        much_longer: has up to three times the history of `best`, if that is long enough to
            suggest a lightly damped mode; otherwise None.
        halves: have the history of `best`, and one half of the log each.
        white: whether older samples add nothing useful to `model`; None if that is unknown.
    """

    model: LogModel
    best: LogModel
    shorter: LogModel
    longer: ArxModel
    much_longer: ArxModel | None
    halves: list[ArxModel]
    white: bool | None


def identify(samples: Samples, history: int | None, delay: int | None) -> Identification:
    """Fit the log, choosing whichever of `history` and `delay` is None."""
    least = AugmentedState(samples.n, samples.m, history or 0, delay or 0)
    search = _search(samples, least)
    best = _best_layout(search, least.history)
    if delay is None and (dead_time := _dead_time(samples, best)):
        delayed = _search(samples, replace(least, delay=dead_time))
        rival = _best_layout(delayed, least.history)
        # A history holds past commands too, so a delay must shorten the model or improve it.
        helps_given = history is not None and rival.history < best.history
        shortens = helps_given or rival.columns < best.columns
        if shortens or _bic(delayed, rival) < _bic(search, best):
            search, best = delayed, rival
    order = best.history if history is None else history

    longer = best.with_history(best.history + SPARE_LAGS)
    layout = longer if len(rows.transitions(samples, longer)) >= rows_needed(longer) else best
    at = rows.spread(rows.transitions(samples, layout), _MOST_PRODUCTS // layout.columns**2)
    halves = [gather(samples, layout, half) for half in np.array_split(at, 2)]
    whole = replace(halves[0], blocks=halves[0].blocks + halves[1].blocks)
    longest = search if search.layout.history >= layout.history else whole
    return Identification(
        model=LogModel.of(samples, whole, order),
        best=LogModel.of(samples, whole, best.history),
        shorter=LogModel.of(samples, whole, (best.history + 1) // 2),
        longer=whole.model(layout.history),
        much_longer=_much_longer(samples, best),
        halves=[half.model(best.history) for half in halves],
        white=not longest.whiteness(order)[1] if longest.highest_order() > order else None,
    )


def rows_needed(layout: AugmentedState) -> int:
    """Return how many transitions it takes to determine a model."""
    return _ROWS_PER_COEFFICIENT * (1 + layout.columns + layout.m)


def is_moved(samples: Samples, layout: AugmentedState) -> bool:
    """Say whether each command moves within the rows that a model is checked on.

    A step test's one step may come before the first row that has so long a past.
    """
    at = rows.transitions(samples, layout.with_history(layout.history + SPARE_LAGS))
    return not len(at) or all(np.ptp(column[at]) > 0 for column in samples.values.T[samples.n :])


def _longest_affordable(
    samples: Samples, layouts: Iterable[AugmentedState]
) -> AugmentedState | None:
    """Return the first layout that the log determines, with at least a quarter of its rows."""
    quarter = len(samples.transitions(0)) / 4
    for layout in layouts:
        enough = len(rows.transitions(samples, layout)) >= max(quarter, rows_needed(layout))
        if enough and is_moved(samples, layout):
            return layout
    return None


def _excerpt(samples: Samples, layout: AugmentedState) -> NestedArx:
    """Return the data of stretches from all over the log, or of all of a short one."""
    return gather(samples, layout, rows.spread(rows.transitions(samples, layout), SEARCH_ROWS))


def _search(samples: Samples, least: AugmentedState) -> NestedArx:
    """Return data with as long a history as the log and the node allow."""
    layouts = map(least.with_history, range(longest_history(least, AUTO_LAGS), least.history, -1))
    return _excerpt(samples, _longest_affordable(samples, layouts) or least)


def _much_longer(samples: Samples, best: AugmentedState) -> ArxModel | None:
    if best.history < _LONG_HISTORY:
        return None
    most = min(3 * best.history, MOST_REGRESSORS // (best.n + best.m))
    layouts = map(best.with_history, range(most, best.history + SPARE_LAGS, -1))
    layout = _longest_affordable(samples, layouts)
    return _excerpt(samples, layout).model(layout.history) if layout else None


def _best_layout(data: NestedArx, least: int) -> AugmentedState:
    """Return the history on which the node would judge a gain with `least` lags.

    A shorter one that predicts all but exactly is taken instead. Without noise, AIC would go on
    adding lags to average the rounding.
    """
    most = check_history(data, least).order
    layouts = [data.layout.with_history(history) for history in range(least, most + 1)]
    factor, n, m = data.data.factor, data.layout.n, data.layout.m
    # What a model leaves of the next states is in the rows below its regressors.
    errors = [np.linalg.norm(factor[1 + each.columns + m :, -n:], axis=0) for each in layouts]
    change = np.linalg.norm(factor[1:, -n:] - factor[1:, 1 : 1 + n], axis=0)
    exact = [(error <= NEGLIGIBLE * change).all() for error in errors]
    return layouts[exact.index(True) if any(exact) else -1]


def _bic(data: NestedArx, layout: AugmentedState) -> float:
    """Return the Bayesian information criterion per sample, to compare models of other delays."""
    count, size = data.data.count, 1 + layout.columns + layout.m
    residual = data.covariances(layout.history).factor.diagonal()[size:]
    return float(np.log(residual**2 / count).sum() + layout.n * size * np.log(count) / count)


def _dead_time(samples: Samples, best: AugmentedState) -> int:
    """Count the newest commands that have no effect on the next state, given the older ones."""
    n, m, history = best.n, best.m, min(best.history, _DEAD_TIME_HISTORY)
    most = min(LONGEST_DELAY, MOST_REGRESSORS // m)
    layouts = (AugmentedState(n, m, history, delay) for delay in range(most - history, 0, -1))
    layout = _longest_affordable(samples, layouts)
    if layout is None:
        return 0
    data = _excerpt(samples, layout).covariances(history)
    signal, lag = layout.regressors
    # With the commands last and the oldest first, each adds its own rows to the factor.
    order = 1 + np.argsort(np.where(signal < n, -np.inf, -lag), kind="stable")
    factor = triangle(data.factor[:, [0, *order, *range(-n, 0)]])
    size = len(factor) - n
    for k in range(layout.delay + history + 1):
        added = factor[size - m * (k + 1) : size - m * k, size:]
        if f_test(added, factor[size:, size:], data.count - size)[0] < _ACCIDENT:
            return k
    return 0
