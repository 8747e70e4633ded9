"""The life of a node's process: start, spin, last message, exit code."""

import gc
import sys
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.exceptions import NameValidationException, ParameterException
from rclpy.signals import SignalHandlerOptions

from deepo_ros.core.errors import DeePOError
from deepo_ros.nodes.runtime.executor import SampleExecutor
from deepo_ros.nodes.runtime.rcl_errors import explain
from deepo_ros.nodes.runtime.signals import StopRequest


def run_node(create: Callable[[], Any], stop: StopRequest) -> int:
    """Run the node that `create` returns until a stop is requested, and return the exit code.

    However the run ends, the node's `close(failed)` is called while it can still publish.
    A DeePOError, from there too, is printed without a traceback and gives exit code 1.
    """
    try:
        _initialise()
        if not stop.requested:
            _run(create(), stop)
    except (DeePOError, NameValidationException, ParameterException) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    finally:
        stop.ignore_signals()
        rclpy.try_shutdown()
    return 0


def _initialise() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise DeePOError(explain(str(error))) from None


def _run(node: Any, stop: StopRequest) -> None:
    executor = SampleExecutor(node)
    # A full collection over all that the imports made would stall the loop for many periods.
    gc.freeze()
    failed = True
    try:
        executor.run(stop)
        failed = False
    finally:
        try:
            node.close(failed)
        finally:
            executor.finish()
            node.destroy_node()
