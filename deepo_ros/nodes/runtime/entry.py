"""What a node's executable does before it imports numpy and rclpy."""

import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from deepo_ros.blas import use_one_thread
from deepo_ros.nodes.runtime.signals import StopRequest


def run_executable(create: Callable[[StopRequest], Any]) -> int:
    """Run the node that `create` imports and returns, and return the exit code."""
    stop = StopRequest()
    use_one_thread()
    if not find_spec("rclpy"):
        advice = "source ROS 2 or, on x86-64 Linux, install the `ros` extra"
        print(f"error: rclpy is absent: {advice}", file=sys.stderr)
        return 1
    from deepo_ros.nodes.runtime.process import run_node

    return run_node(lambda: create(stop), stop)
