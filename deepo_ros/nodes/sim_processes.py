"""Run the plant and the controller as processes, with no launch system, and listen to them."""

from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64, Float64MultiArray

from deepo_ros.core.errors import DeePOError
from deepo_ros.nodes.children import CONTROLLER_MODULE, child_node, parent_node
from deepo_ros.nodes.plant import GAIN_QOS, GAIN_TOPIC, GAP_QOS
from deepo_ros.sim.loop import Run
from deepo_ros.sim.scenario import CONTROLLER, PLANT

_PLANT_MODULE = "deepo_ros.nodes.plant_main"
_POLL = 0.1


def run_processes(parameters: dict[str, dict[str, Any]]) -> Run:
    """Run until the plant has made its `samples`, or raise DeePOError if a node ends first."""
    gaps: list[Float64] = []
    gains: list[Float64MultiArray] = []
    with (
        parent_node("listener") as node,
        _started(node, PLANT, _PLANT_MODULE, parameters[PLANT]) as plant,
        _started(node, CONTROLLER, CONTROLLER_MODULE, parameters[CONTROLLER]) as controller,
    ):
        node.create_subscription(Float64, f"{PLANT}/optimality_gap", gaps.append, GAP_QOS)
        node.create_subscription(Float64MultiArray, GAIN_TOPIC, gains.append, GAIN_QOS)
        heard = 0
        # The listener may be behind when the plant ends, so it goes on until nothing more comes.
        while plant.poll() is None or not gains or heard < len(gaps) + len(gains):
            if plant.returncode:
                raise DeePOError(f"{PLANT} ended with status {plant.returncode}")
            if controller.poll() is not None:
                raise DeePOError(f"{CONTROLLER} ended early, with status {controller.returncode}")
            heard = len(gaps) + len(gains)
            node.executor.spin_once(timeout_sec=_POLL)
    samples, inputs = int(parameters[PLANT]["samples"]), int(parameters[PLANT]["input_dim"])
    # The plant publishes one gap for each sample from the time that it first hears a gain.
    padded = np.r_[np.full(samples, np.nan), [gap.data for gap in gaps]]
    return Run(padded[-samples:], np.reshape(gains[-1].data, (inputs, -1)))


def _started(parent: Node, name: str, module: str, parameters: dict[str, Any]) -> Any:
    log_format = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": f"{name}: {{message}}"}
    return child_node(module, parameters, parent.get_namespace(), **log_format)
