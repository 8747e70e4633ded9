"""Nodes as child processes with no launch system, and a node with which to talk to them."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

CONTROLLER_MODULE = "deepo_ros.nodes.controller_main"
_STOP_WAIT = 10.0


@contextmanager
def parent_node(name: str) -> Iterator[Node]:
    """Yield a node that has an executor. Enter this before starting any child.

    It and the children stay on loopback and in a namespace of their own, so that they cannot
    reach a robot or another run.
    """
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    # Unwinding stops the children; the default action would leave them running.
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    context = rclpy.Context()
    context.init([])
    node = rclpy.create_node(name, namespace=f"/deepo_{os.getpid()}", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield node
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()
        signal.signal(signal.SIGTERM, on_terminate)


@contextmanager
def child_node(
    module: str, parameters: Mapping[str, Any], namespace: str, *arguments: str, **environment: str
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run `python -m module` with these parameters, ROS arguments and default variables."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", module, "--ros-args", "--remap", f"__ns:={namespace}"]
        if parameters:
            file = Path(folder, "parameters.yaml")
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": dict(parameters)}}))
            command += ["--params-file", str(file)]
        process = subprocess.Popen([*command, *arguments], env={**environment, **os.environ})
        try:
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
            try:
                process.wait(_STOP_WAIT)
            finally:
                process.kill()
