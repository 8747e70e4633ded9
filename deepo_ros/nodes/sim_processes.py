"""Run the plant and the controller as processes, with no launch system, and listen to them."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64, Float64MultiArray

from deepo_ros.core.errors import DeePOError
from deepo_ros.nodes.plant import GAIN_QOS, GAIN_TOPIC, GAP_QOS
from deepo_ros.sim.loop import Run
from deepo_ros.sim.scenario import CONTROLLER, PLANT

_MODULES = {PLANT: "deepo_ros.nodes.plant_main", CONTROLLER: "deepo_ros.nodes.controller_main"}
_POLL = 0.1
_STOP_WAIT = 10.0


def run_processes(parameters: dict[str, dict[str, Any]]) -> Run:
    """Run until the plant has made its `samples`, or raise DeePOError if a node ends first."""
    _stay_on_loopback()
    # A namespace of its own keeps the run apart from a robot, and from other runs.
    namespace = f"/deepo_sim_{os.getpid()}"
    with (
        _Listener(namespace) as listener,
        _started(PLANT, parameters[PLANT], namespace) as plant,
        _started(CONTROLLER, parameters[CONTROLLER] | {"autostart": True}, namespace) as controller,
    ):
        while plant.poll() is None and controller.poll() is None:
            listener.hear()
        for name, process in ((CONTROLLER, controller), (PLANT, plant)):
            if process.returncode:
                raise DeePOError(f"{name} ended with status {process.returncode}")
        while listener.hear():
            pass
        if controller.returncode is not None or not listener.gain:
            raise DeePOError(f"{CONTROLLER} was stopped before the end of the run")
    samples, inputs = int(parameters[PLANT]["samples"]), int(parameters[PLANT]["input_dim"])
    # The plant publishes one gap for each sample from the time that it first hears a gain.
    gaps = np.r_[np.full(samples, np.nan), listener.gaps][-samples:]
    return Run(gaps, np.reshape(listener.gain, (inputs, -1)))


def _stay_on_loopback() -> None:
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


class _Listener:
    """Keeps every gap and the newest gain."""

    def __init__(self, namespace: str) -> None:
        self.gaps: list[float] = []
        self.gain: list[float] = []
        self._messages = 0
        self._context = rclpy.Context()
        self._context.init([])
        self._node = rclpy.create_node("listener", namespace=namespace, context=self._context)
        self._node.create_subscription(Float64, f"{PLANT}/optimality_gap", self._on_gap, GAP_QOS)
        self._node.create_subscription(Float64MultiArray, GAIN_TOPIC, self._on_gain, GAIN_QOS)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)

    def __enter__(self) -> "_Listener":
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    def hear(self) -> bool:
        """Wait a moment for one message, and tell whether it came."""
        before = self._messages
        self._executor.spin_once(timeout_sec=_POLL)
        return self._messages > before

    def _on_gap(self, message: Float64) -> None:
        self.gaps.append(message.data)
        self._messages += 1

    def _on_gain(self, message: Float64MultiArray) -> None:
        self.gain = list(message.data)
        self._messages += 1


@contextmanager
def _started(
    name: str, parameters: dict[str, Any], namespace: str
) -> Iterator["subprocess.Popen[bytes]"]:
    with TemporaryDirectory() as folder:
        file = Path(folder, f"{name}.yaml")
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        process = subprocess.Popen(
            [sys.executable, "-m", _MODULES[name], "--ros-args", "--params-file", str(file)]
            + ["--remap", f"__ns:={namespace}"],
            env={"RCUTILS_CONSOLE_OUTPUT_FORMAT": f"{name}: {{message}}", **os.environ},
        )
        try:
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
            try:
                process.wait(_STOP_WAIT)
            finally:
                process.kill()
