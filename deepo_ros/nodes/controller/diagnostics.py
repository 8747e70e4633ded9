"""What the controller reports on /diagnostics."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from deepo_ros.core.status import Status
from deepo_ros.nodes.controller.loop import ControlLoop, Mode, StepTimes

PERIOD = 1.0
_LEVELS = {Mode.WAITING: DiagnosticStatus.WARN, Mode.SILENCE: DiagnosticStatus.ERROR}


class Diagnostics:
    """Publishes one status, named after the node."""

    def __init__(self, node: Node) -> None:
        self._clock, self._name = node.get_clock(), node.get_fully_qualified_name()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def report_unconfigured(self) -> None:
        self._publish(DiagnosticStatus.OK, "unconfigured", {})

    def report(
        self,
        loop: ControlLoop,
        status: Status,
        times: StepTimes,
        warnings: Sequence[str],
        refused: int,
    ) -> None:
        """Publish the state of `loop`; `refused` is the number of malformed messages."""
        values = {
            **asdict(status),
            "samples_refused": refused,
            "overruns": loop.clock.overruns,
            "sample_period": loop.clock.true_period / 1e9,
            "update_time_mean": times.mean_update,
            "update_time_max": times.longest_update,
        }
        problems = [*warnings, status.advice] if status.advice else [*warnings]
        level = _LEVELS.get(loop.mode, DiagnosticStatus.WARN if problems else DiagnosticStatus.OK)
        summary = status.phase if loop.mode is Mode.CONTROLLING else loop.mode.value
        if loop.stop_reason:
            level, summary = DiagnosticStatus.ERROR, f"stopped: {loop.stop_reason}"
        self._publish(level, "; ".join([summary, *problems]), values)

    def _publish(self, level: Any, message: str, values: dict[str, Any]) -> None:
        status = DiagnosticStatus(
            level=level,
            name=self._name,
            hardware_id=self._name,
            message=message,
            values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._clock.now().to_msg()
        self._publisher.publish(array)


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
