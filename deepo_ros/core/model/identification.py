"""From all the data to the best model that it supports. This is slow, so a worker runs it."""

from dataclasses import dataclass, replace

import numpy as np

from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.closed_loop import Weights
from deepo_ros.core.model.learnt_state import LearntState, learn_state
from deepo_ros.core.model.nested import NestedArx
from deepo_ros.core.settings.values import Array


@dataclass(frozen=True, eq=False)
class Identified:
    """What the data says of the plant.

    Attributes:
        order: the history of the best model.
        model: that model; None if the history that was asked for is enough.
        checked: the data is long enough to show that a still longer model would add little.
        white: the residuals of the history that was asked for are white, or nearly.
        state, gain: the learnt state and the optimal gain on it, where they were asked for and
            the order is above 0.
    """

    order: int
    model: ArxModel | None = None
    checked: bool = False
    white: bool = True
    state: LearntState | None = None
    gain: Array | None = None


def check_history(data: NestedArx, history: int) -> Identified:
    """Test whether a fixed history is enough, and find the best longer model if it is not."""
    predictable, coloured = data.whiteness(history)
    if not predictable:
        return Identified(history, checked=data.highest_order() > history)
    order = data.best_order(history + 1)
    return Identified(order, data.model(order), _is_checked(data, order), not coloured)


def choose_history(data: NestedArx, least: int, weights: Weights) -> Identified:
    """Choose the order, no lower than `least` if the data allows, and learn a state for it."""
    if data.highest_order() < 0:
        return Identified(0)
    order = data.best_order(min(least, data.highest_order()))
    if order == 0:
        return Identified(0, checked=_is_checked(data, order))
    model = data.model(order)
    if not model.fit.excited:
        return Identified(0)
    state, gain = learn_state(model, data.covariances(order), weights)
    return Identified(order, model, _is_checked(data, order), True, state, gain)


def identify(
    data: NestedArx,
    rows: list[Array],
    history: int,
    weights: Weights | None,
    inherited: NestedArx | None = None,
) -> tuple[NestedArx, Identified]:
    """Add rows to the data, then choose a history if `weights` are given, or else check it.

    A history is checked on `inherited` data instead, if there is any.
    """
    if rows:
        data = data.extended(np.array(rows))
    if weights:
        found = choose_history(data, history, weights)
    else:
        found = check_history(inherited or data, history)
    # A copy, without the factors that were cached on the way.
    return replace(data), found


def _is_checked(data: NestedArx, order: int) -> bool:
    highest = data.highest_order()
    return order < highest or highest == data.layout.history
