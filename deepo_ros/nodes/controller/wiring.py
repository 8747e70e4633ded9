"""The topics, types and fields that the parameters name, checked against the installed types."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.values import named
from deepo_ros.messages.constants import Constant
from deepo_ros.messages.fields import Field, FieldError, Step
from deepo_ros.messages.schema import load_type, number_type, slots, type_name
from deepo_ros.messages.writer import Writer

_DATA = Field((Step("data"),))


@dataclass(frozen=True)
class Port:
    """One topic and its signals. With `whole_array`, they are all of its `data`."""

    topic: str
    message_type: Any
    fields: tuple[Field, ...]
    whole_array: bool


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
    """Where the state comes from and where the command goes."""

    sources: tuple[Port, ...]
    sinks: tuple[Sink, ...]

    @classmethod
    def read(cls, parameters: Mapping[str, Any]) -> "Wiring":
        """Check validated parameters against the message types, or raise ParameterError."""
        sources = _ports(parameters, parameters["state_sources"], "state_dim")
        names = parameters["command_sinks"]
        ports = _ports(parameters, names, "input_dim")
        sinks = tuple(_sink(parameters, *pair) for pair in zip(names, ports, strict=True))
        types: dict[str, Any] = {}
        for port in (*sources, *ports):
            if types.setdefault(port.topic, port.message_type) is not port.message_type:
                raise ParameterError(
                    f"the topic {port.topic} is given two types, "
                    f"{type_name(types[port.topic])} and {type_name(port.message_type)}"
                )
        _refuse_shared_topics(sources, sinks)
        return cls(sources, sinks)

    @property
    def signals(self) -> list[str]:
        """The names by which a checkpoint knows the state's signals and then the command's."""
        ports = (*self.sources, *(sink.port for sink in self.sinks))
        return [f"{port.topic.lstrip('/')}:{field}" for port in ports for field in port.fields]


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


def _refuse_shared_topics(sources: tuple[Port, ...], sinks: tuple[Sink, ...]) -> None:
    """Let sinks share a topic only if a receiver can tell their messages apart."""
    seen: dict[Any, str] = {}
    for sink in sinks:
        topic = sink.port.topic
        if any(source.topic == topic for source in sources):
            raise ParameterError(f"{sink.name}.topic: {topic} is also a source of the state")
        names = {step.key for field in sink.port.fields for step in field.steps}
        marks = frozenset(name for name in names if isinstance(name, str))
        other = seen.setdefault((topic, marks, sink.constants, sink.frame_id), sink.name)
        if other != sink.name:
            raise ParameterError(
                f"{sink.name}.topic: {other} publishes on {topic} too, and each would undo the "
                "other's command; list all the fields in one sink"
            )


def _ports(parameters: Mapping[str, Any], names: tuple[str, ...], size: str) -> tuple[Port, ...]:
    """Read ports that have `parameters[size]` signals in all. A whole array has what is left."""
    types, listed = {}, {}
    for name in names:
        with named(f"{name}.type", FieldError):
            types[name] = load_type(parameters[f"{name}.type"])
        with named(f"{name}.fields", FieldError):
            listed[name] = _listed_fields(types[name], parameters[f"{name}.fields"])
    arrays = [name for name in names if not listed[name]]
    if len(arrays) > 1:
        role = "source" if size == "state_dim" else "sink"
        raise ParameterError(
            f"{arrays[1]}.fields: only one {role} may leave its fields unset; "
            'list them, as in ["data[0]", "data[1]"]'
        )
    count = sum(map(len, listed.values()))
    rest = parameters[size] - count
    if (rest < 1) if arrays else (rest != 0):
        raise ParameterError(
            f"{size}: is {parameters[size]}, but {' and '.join(names)} list(s) {count} field(s)"
            + (f", which leaves none for {arrays[0]}" if arrays else "")
        )
    entries = tuple(Field((Step("data", index),)) for index in range(rest))
    ports = []
    for name in names:
        fields = listed[name] or entries
        with named(f"{name}.fields", FieldError):
            for field in fields:
                number_type(types[name], field)
        ports.append(Port(parameters[f"{name}.topic"], types[name], fields, name in arrays))
    return tuple(ports)


def _listed_fields(message_type: Any, fields: tuple[Field, ...] | None) -> tuple[Field, ...]:
    """Return the fields of a port, or none where it is the whole of an array named data."""
    if fields and fields != (_DATA,):
        return fields
    declared = slots(message_type)
    if "data" not in declared:
        raise FieldError(
            f"list the signals in {type_name(message_type)}; its fields are {', '.join(declared)}"
        )
    return () if declared["data"].is_array else (_DATA,)
