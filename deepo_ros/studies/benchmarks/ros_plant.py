"""The plant's end of a loop over ROS, for the benchmarks that time and stress a node."""

import time
from collections.abc import Callable
from subprocess import Popen
from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from deepo_ros.core.errors import DeePOError
from deepo_ros.nodes.runtime.arrays import vector_message
from deepo_ros.nodes.runtime.executor import steady_timer, take
from deepo_ros.sim.plant import LinearPlant
from deepo_ros.sim.simulation import Simulation

LIMITS = {"command_min": -10, "command_max": 10}
"""They keep the state bounded even on a machine so busy that most commands come late."""

_CONNECT_TIMEOUT = 60.0


class RosPlant:
    """Publishes states to the node in `process`, and holds its last command as an actuator does."""

    message_type: Any = Float64MultiArray

    def __init__(
        self,
        node: Node,
        namespace: str,
        plant: LinearPlant | Simulation,
        inputs: int,
        process: "Popen[bytes]",
    ) -> None:
        self._node, self._plant, self._process = node, plant, process
        self.commands = self.non_finite = 0
        self.heard_at = 0.0
        self._command = np.zeros(inputs)
        self._subscription = node.create_subscription(
            Float64MultiArray, f"{namespace}/command", self._hear, 100
        )
        self.publisher = node.create_publisher(self.message_type, f"{namespace}/state", 10)

    def connect(self) -> None:
        """Publish the first state until it is answered, or raise DeePOError."""
        deadline = time.monotonic() + _CONNECT_TIMEOUT
        while not self.commands:
            if time.monotonic() > deadline:
                raise DeePOError(f"no command answered {self.publisher.topic_name}")
            self.publisher.publish(self._message())
            self.run(lambda: None, rate=10, samples=1)

    def advance(self) -> Any:
        """Step the plant under the last command, and return its state as a message."""
        self._plant.step(self._command)
        return self._message()

    def run(self, tick: Callable[[], None], rate: float, samples: int) -> None:
        """Call `tick` `samples` times at `rate`, or raise DeePOError if the node has ended."""
        done = 0

        def count() -> None:
            nonlocal done
            done += 1
            # The executor runs timers first, which would make a command that has come look late.
            while taken := take(self._subscription):
                self._hear(taken[0])
            tick()

        timer = steady_timer(self._node, 1 / rate, count)
        while done < samples:
            self._node.executor.spin_once()
        self._node.destroy_timer(timer)
        if self._process.poll() is not None:
            raise DeePOError(f"the node ended with status {self._process.returncode}")

    def _message(self) -> Any:
        return vector_message(self._plant.state)

    def _hear(self, message: Float64MultiArray) -> None:
        self.heard_at = time.perf_counter()
        self.commands += 1
        command = np.array(message.data[: len(self._command)])
        if np.isfinite(command).all():
            self._command = command
        else:
            self.non_finite += 1
