"""What a checkpoint holds, as the controller that resumes from it sees it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from deepo_ros.core.controller import Controller
from deepo_ros.core.model.arx import ArxModel


class Resumed(NamedTuple):
    """A controller, its best model, and whether the data shows that this model is long enough."""

    controller: Controller
    model: ArxModel
    checked: bool


def resume(parameters: Mapping[str, Any]) -> Resumed:
    """Open the checkpoint that these control parameters name. Nothing is written."""
    controller = Controller(**parameters)
    return Resumed(controller, *controller._adaptation.model())
