"""The topics, types and fields that the parameters name, checked against the installed types."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.values import named
from deepo_ros.messages.fields import Field, FieldError, Step
from deepo_ros.messages.schema import load_type, number_type, slots, type_name
from deepo_ros.messages.writer import Writer
from deepo_ros.nodes.controller.parameters import COMMAND

_DATA = Field((Step("data"),))


@dataclass(frozen=True)
class Port:
    """One topic and its signals. With `whole_array`, they are all of its `data`."""

    topic: str
    message_type: Any
    fields: tuple[Field, ...]
    whole_array: bool


@dataclass(frozen=True)
class Wiring:
    """Where the state comes from and where the command goes."""

    sources: tuple[Port, ...]
    command: Port

    @classmethod
    def read(cls, parameters: Mapping[str, Any]) -> "Wiring":
        """Check validated parameters against the message types, or raise ParameterError."""
        sources = _ports(parameters, parameters["state_sources"], "state_dim")
        (command,) = _ports(parameters, (COMMAND,), "input_dim")
        with named(f"{COMMAND}.fields", FieldError):
            Writer(command.message_type, command.fields)
        types: dict[str, Any] = {}
        for port in (*sources, command):
            if types.setdefault(port.topic, port.message_type) is not port.message_type:
                raise ParameterError(
                    f"the topic {port.topic} is given two types, "
                    f"{type_name(types[port.topic])} and {type_name(port.message_type)}"
                )
        if any(source.topic == command.topic for source in sources):
            raise ParameterError(f"{COMMAND}.topic: {command.topic} is also a source of the state")
        return cls(sources, command)

    @property
    def signals(self) -> list[str]:
        """The names by which a checkpoint knows the state's signals and then the command's."""
        ports = (*self.sources, self.command)
        return [f"{port.topic.lstrip('/')}:{field}" for port in ports for field in port.fields]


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
        raise ParameterError(
            f"{arrays[1]}.fields: only one source may leave its fields unset; "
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
