"""From all the data to the best model that it supports. This is slow, so a worker runs it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from deepo_ros.core.algorithm.constrained import Anchor
from deepo_ros.core.algorithm.regression import Regression
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.closed_loop import Weights
from deepo_ros.core.model.learnt_state import LearntState, learn_state
from deepo_ros.core.model.nested import NestedArx
from deepo_ros.core.model.proposal import Limit, Proposal
from deepo_ros.core.settings.values import Array

# AIC's order is the best for predicting one step. A model this much longer has less bias at low
# frequencies, and the learnt state leaves out most of its extra noise. Its standard errors are
# larger, so it is used only while the guard has let the learner's gain through.
_LONGER = 1.34
# Adding rows makes several copies of them, which would set the peak memory of a long run.
_ROWS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Identified:
    """What the data says of the plant.

    Attributes:
        order: the history of the best model.
        model: that model; None if the history that was asked for is enough.
        checked: the data is long enough to show that a still longer model would add little.
        white: the residuals of the history that was asked for are white, or nearly.
        state, K: the learnt state and the optimal gain on it, where they were asked for and the
            order is above 0.
        anchor: the optimum within the limit on the peak sensitivity, if that binds.
    """

    order: int
    model: ArxModel | None = None
    checked: bool = False
    white: bool = True
    state: LearntState | None = None
    K: Array | None = None
    anchor: Anchor | None = None


def check_history(data: NestedArx, history: int, instead: NestedArx | None = None) -> Identified:
    """Test whether a fixed history is enough, and find the best longer model if it is not.

    Other data may be given to use `instead`.
    """
    data = instead or data
    predictable, coloured = data.whiteness(history)
    if not predictable:
        return Identified(history, checked=data.highest_order() > history)
    order = data.best_order(history + 1)
    return Identified(order, data.model(order), _is_checked(data, order), not coloured)


def choose_history(
    data: NestedArx, least: int, weights: Weights, longer: bool, limit: float | None
) -> Identified:
    """Choose the order, no lower than `least` if the data allows, and learn a state for it."""
    if data.highest_order() < 0:
        return Identified(0)
    best = data.best_order()
    order = min(max(int(_LONGER * best) if longer else best, least), data.highest_order())
    if order == 0:
        return Identified(0, checked=_is_checked(data, best))
    layout, covariances = data.layout.with_history(order), data.regularised(order)
    model = ArxModel(layout, Regression(covariances, layout.m, layout.n))
    if not model.fit.excited:
        return Identified(0)
    state, K = learn_state(model, covariances, weights, limit)
    return Identified(order, model, _is_checked(data, best), True, state, K)


def constrain(
    search: Callable[[NestedArx], Identified],
    plain: Proposal | None,
    weights: Weights,
    limit: float,
    data: NestedArx,
) -> Identified:
    """Search, and then descend under the limit: on the learnt state, or else on `plain`'s."""
    found = search(data)
    if found.state and found.K is not None:
        plain = Proposal(found.state.model(), found.K, found.state)
    elif found.state or plain is None or not plain.model.fit.excited or plain.model.fit.dof < 1:
        return found
    model = found.model if found.model and found.model.fit.excited else plain.model
    return replace(found, anchor=plain.constrained(weights, Limit(limit, model)))


def identify(
    data: NestedArx, rows: list[Array], search: Callable[[NestedArx], Identified]
) -> tuple[NestedArx, Identified]:
    """Add rows to the data, and return it with what `search` finds there."""
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        data = data.extended(np.array(rows[start : start + _ROWS_AT_ONCE]))
    found = search(data)
    # A copy, without the factors that were cached on the way.
    return replace(data), found


def _is_checked(data: NestedArx, order: int) -> bool:
    highest = data.highest_order()
    return order < highest or highest == data.layout.history
