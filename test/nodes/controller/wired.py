"""The controller node's parts, made from parameters as the node makes them."""

from deepo_ros.core.settings.table import read_table
from deepo_ros.nodes.controller.cautions import safe_command_cautions, trajectory_cautions
from deepo_ros.nodes.controller.parameters import controller_table
from deepo_ros.nodes.controller.wiring import Wiring


def validated(changes):
    given = {"state_dim": 2, "input_dim": 1, "probing_std": 0, **changes}
    return read_table(controller_table(given), given)


def wire(changes):
    return Wiring.read(validated(changes))


def cautions(changes):
    wiring = wire(changes)
    return [*safe_command_cautions(wiring, validated(changes)), *trajectory_cautions(wiring)]
