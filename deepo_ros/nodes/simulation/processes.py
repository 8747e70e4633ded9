"""Run the plant and the controller as processes, with no launch system, and listen to them."""

from typing import Any

import numpy as np
from rcl_interfaces.srv import ListParameters
from rclpy.node import Node
from std_msgs.msg import Float64, Float64MultiArray

from deepo_ros.core.errors import DeePOError
from deepo_ros.nodes.controller.outputs import GAIN_QOS
from deepo_ros.nodes.simulation.children import CONTROLLER_MODULE, child_node, parent_node
from deepo_ros.nodes.simulation.plant import ERROR_TOPIC, GAIN_TOPIC, GAP_QOS
from deepo_ros.sim.loop import Run
from deepo_ros.sim.scenario import CONTROLLER, PLANT

_MODULES = {PLANT: "deepo_ros.nodes.plant_main", CONTROLLER: CONTROLLER_MODULE}
_POLL = 0.1
_QUIET_POLLS = 8


def run_processes(parameters: dict[str, dict[str, Any]]) -> Run:
    """Run until the plant has made its `samples`, or raise DeePOError if a node ends first."""
    gaps: list[Float64] = []
    gains: list[Float64MultiArray] = []
    errors: list[Float64MultiArray] = []
    with parent_node("listener") as node, _started(node, PLANT, parameters) as plant:
        node.create_subscription(Float64, f"{PLANT}/optimality_gap", gaps.append, GAP_QOS)
        node.create_subscription(Float64MultiArray, GAIN_TOPIC, gains.append, GAIN_QOS)
        node.create_subscription(
            Float64MultiArray, f"{PLANT}/{ERROR_TOPIC}", errors.append, GAP_QOS
        )
        _wait_for_discovery(node, plant)
        with _started(node, CONTROLLER, parameters) as controller:
            quiet = 0
            # The listener may be behind when the plant ends, so it goes on until nothing comes.
            while quiet < _QUIET_POLLS:
                if plant.returncode:
                    _require_running(PLANT, plant)
                _require_running(CONTROLLER, controller)
                heard = len(gaps) + len(gains) + len(errors)
                node.executor.spin_once(timeout_sec=_POLL)
                news = heard < len(gaps) + len(gains) + len(errors)
                busy = plant.poll() is None or not gains or news
                quiet = 0 if busy else quiet + 1
    samples, inputs = int(parameters[PLANT]["samples"]), int(parameters[PLANT]["input_dim"])
    # The plant publishes one gap for each sample from the time that it first hears a gain.
    padded = np.r_[np.full(samples, np.nan), [gap.data for gap in gaps]]
    if "path" in parameters[PLANT] and 0 < len(errors) < samples:
        raise DeePOError(f"only {len(errors)} of {samples} tracking errors were heard")
    gain = np.reshape(gains[-1].data, (inputs, -1))
    return Run(padded[-samples:], gain, np.array([error.data for error in errors]))


def _started(parent: Node, name: str, parameters: dict[str, dict[str, Any]]) -> Any:
    return child_node(
        _MODULES[name],
        parameters[name],
        parent.get_namespace(),
        RCUTILS_CONSOLE_OUTPUT_FORMAT=f"{name}: {{message}}",
        # The nodes call each other until discovery is done, and expect to lose replies.
        PYTHONWARNINGS="ignore:failed to send response",
    )


def _wait_for_discovery(node: Node, plant: Any) -> None:
    """Wait for any reply, which shows that the plant has discovered the listener.

    A lockstep run could otherwise be over before discovery is.
    """
    client = node.create_client(ListParameters, f"{PLANT}/list_parameters")
    replies: list[Any] = []
    while not any(reply.done() for reply in replies):
        _require_running(PLANT, plant)
        if client.service_is_ready():
            replies.append(client.call_async(ListParameters.Request()))
        node.executor.spin_once(timeout_sec=_POLL)
    node.destroy_client(client)


def _require_running(name: str, process: Any) -> None:
    if process.poll() is not None:
        raise DeePOError(f"{name} ended early, with status {process.returncode}")
