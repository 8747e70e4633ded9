"""The topics, types and fields that the parameters name, checked against the installed types."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.values import named
from deepo_ros.messages.constants import Constant
from deepo_ros.messages.fields import FieldError
from deepo_ros.messages.schema import type_name
from deepo_ros.messages.writer import Writer, holds_nan
from deepo_ros.nodes.controller.feeds import Feed, filled_entries, read_feed
from deepo_ros.nodes.controller.ports import Port, read_ports
from deepo_ros.nodes.controller.quantities import Joint, joints
from deepo_ros.nodes.controller.safe_command import SafeCommand


@dataclass(frozen=True)
class Sink:
    """A port that takes part of the command, and what else its messages hold."""

    name: str
    port: Port
    constants: tuple[Constant, ...]
    stamped: bool
    frame_id: str | None

    def writer(self) -> Writer:
        """Return a writer of this sink's messages."""
        return Writer(self.port.message_type, self.port.fields, self.constants)


@dataclass(frozen=True)
class Wiring:
    """Where the state and the references come from, and where the command goes.

    Attributes:
        joints: those that may follow a trajectory, by name.
    """

    sources: tuple[Port, ...]
    sinks: tuple[Sink, ...]
    feeds: tuple[Feed, ...]
    joints: Mapping[str, Joint]

    @classmethod
    def read(cls, parameters: Mapping[str, Any]) -> "Wiring":
        """Check validated parameters against the message types, or raise ParameterError."""
        n, m = parameters["state_dim"], parameters["input_dim"]
        sources = read_ports(parameters, parameters["state_sources"], n, f"state_dim: is {n}")
        names = parameters["command_sinks"]
        ports = read_ports(parameters, names, m, f"input_dim: is {m}")
        sinks = tuple(_sink(parameters, *pair) for pair in zip(names, ports, strict=True))
        states = [kind for port in sources for kind in port.quantities]
        references = [
            read_feed(parameters, name, states) for name in parameters["reference_sources"] or ()
        ]
        feeds = (
            *references,
            *(read_feed(parameters, name) for name in parameters["feedforward_sources"] or ()),
        )
        types: dict[str, Any] = {}
        for port in (*sources, *ports, *(feed.port for feed in feeds)):
            if types.setdefault(port.topic, port.message_type) is not port.message_type:
                raise ParameterError(
                    f"the topic {port.topic} is given two types, "
                    f"{type_name(types[port.topic])} and {type_name(port.message_type)}"
                )
        _refuse_shared_topics(sources, feeds, sinks)
        filled = filled_entries(references)
        fields = [field for port in sources for field in port.fields]
        free = {
            name: joint
            for name, joint in joints(fields, parameters["angle_states"] or ()).items()
            if not {joint.position, joint.velocity} & filled
        }
        wiring = cls(sources, sinks, feeds, free)
        wiring.check_safe_command(parameters["safe_command"])
        return wiring

    @property
    def signals(self) -> list[str]:
        """The names by which a checkpoint knows the state's signals and then the command's."""
        return [*self.state_names, *self.command_names]

    @property
    def state_names(self) -> list[str]:
        return [name for port in self.sources for name in port.names]

    @property
    def command_names(self) -> list[str]:
        return [name for sink in self.sinks for name in sink.port.names]

    def check_safe_command(self, command: SafeCommand) -> None:
        """Raise ParameterError if it has nan for a field that cannot hold that."""
        if isinstance(command, str):
            return
        places = [(sink, field) for sink in self.sinks for field in sink.port.fields]
        for (sink, field), value in zip(places, command, strict=True):
            if math.isnan(value) and not holds_nan(sink.port.message_type, field):
                raise ParameterError(
                    f"safe_command: {field} of {sink.name} cannot be nan, since it is a whole "
                    "number or an angle of a quaternion"
                )


def _sink(parameters: Mapping[str, Any], name: str, port: Port) -> Sink:
    constants = parameters[f"{name}.constants"] or ()
    stamped = parameters[f"{name}.stamp"] == "now"
    sink = Sink(name, port, constants, stamped, parameters[f"{name}.frame_id"])
    with named(f"{name}.fields", FieldError):
        Writer(port.message_type, port.fields)
    with named(f"{name}.constants", FieldError):
        sink.writer()
        for constant in constants:
            if stamped and str(constant.field).startswith("header.stamp."):
                raise FieldError(f"{constant.field}: the time would replace it; set stamp: zero")
    return sink


def _refuse_shared_topics(
    sources: Sequence[Port], feeds: Sequence[Feed], sinks: Sequence[Sink]
) -> None:
    """Let sinks share a topic only if a receiver can tell their messages apart."""
    seen: dict[Any, str] = {}
    for sink in sinks:
        topic = sink.port.topic
        if any(source.topic == topic for source in sources):
            raise ParameterError(f"{sink.name}.topic: {topic} is also a source of the state")
        if reader := next((feed.name for feed in feeds if feed.port.topic == topic), None):
            raise ParameterError(f"{sink.name}.topic: {topic} is also read by {reader}")
        names = {step.key for field in sink.port.fields for step in field.steps}
        marks = frozenset(name for name in names if isinstance(name, str))
        other = seen.setdefault((topic, marks, sink.constants, sink.frame_id), sink.name)
        if other != sink.name:
            raise ParameterError(
                f"{sink.name}.topic: {other} publishes on {topic} too, and each would undo the "
                "other's command; list all the fields in one sink"
            )
