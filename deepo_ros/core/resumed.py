"""What a checkpoint holds, as the controller that resumes from it sees it."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from deepo_ros.core.adaptation import _FAR
from deepo_ros.core.controller import Controller
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.estimator import Estimator
from deepo_ros.core.safety.law import Law
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.follower import _response
from deepo_ros.core.tracking.plan import Response


class Resumed(NamedTuple):
    """A controller, its best model, and whether the data shows that this model is long enough."""

    controller: Controller
    model: ArxModel
    checked: bool


class FrozenLaw(NamedTuple):
    """All that a controller with its learning off goes by, beside its settings and `snapshot`.

    Attributes:
        estimator: its predictions tell a surprise and a false reading.
        response: how strongly the tracker answers the reference.
        wide, narrow: the envelope's bounds, as a row for `law` and one for the user's law.
        answer, reserve: the baseline law's gain on the errors, and the same two rows of bounds on
            its command.
        accepted: the errors that Q accepts.
        reach: a start this far from the mean of the data moves the data's origin.
        rest: the calm samples after which the law returns from a fallback.
    """

    law: Law
    estimator: Estimator
    response: Response
    wide: Array
    narrow: Array
    answer: Array
    reserve: Array
    accepted: Array
    reach: Array
    rest: float


def resume(parameters: Mapping[str, Any]) -> Resumed:
    """Open the checkpoint that these control parameters name. Nothing is written."""
    controller = Controller(**parameters)
    return Resumed(controller, *controller._adaptation.model())


def frozen_law(controller: Controller) -> FrozenLaw:
    """Return the law of a controller that has just resumed."""
    adaptation, s = controller._adaptation, controller.settings
    law, supervisor, none = adaptation.law, adaptation._supervisor, np.zeros(s.state_dim)
    envelope, bounds = copy.copy(adaptation._envelope), []
    for spread in (adaptation._probing.spread(law.excitation) if law.excitation else none, none):
        envelope.expect(spread)
        bounds.append((envelope._wide, envelope._narrow, envelope._reserve))
    wide, narrow, reserve = map(np.array, zip(*bounds, strict=True))
    estimator, response = supervisor.data.estimator, _response(law.tracker, s)
    reach = _FAR * estimator.extent()[1]
    watched = wide, narrow, envelope._gain, reserve, envelope._accepted
    return FrozenLaw(law, estimator, response, *watched, reach, supervisor._rest)


def is_users_law_in_control(controller: Controller) -> bool:
    """Tell whether the user's law made the command of the last `act`. Ask before `learn`."""
    return not (controller._in_use().is_learnt or controller._follows())
