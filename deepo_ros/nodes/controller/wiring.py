"""The topics, types and fields that the parameters name, checked against the installed types."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.values import named
from deepo_ros.messages.constants import Constant
from deepo_ros.messages.fields import Field, FieldError, Step
from deepo_ros.messages.schema import load_type, number_type, slots, type_name
from deepo_ros.messages.writer import Writer, holds_nan
from deepo_ros.nodes.controller.quantities import Joint, Quantity, joints, quantity
from deepo_ros.nodes.controller.safe_command import SafeCommand

_DATA = Field((Step("data"),))


@dataclass(frozen=True)
class Port:
    """One topic and its signals. With `whole_array`, they are all of its `data`."""

    topic: str
    message_type: Any
    fields: tuple[Field, ...]
    whole_array: bool

    @property
    def names(self) -> list[str]:
        return [f"{self.topic.lstrip('/')}:{field}" for field in self.fields]

    @property
    def quantities(self) -> list[Quantity | None]:
        """What each signal is, where a name tells."""
        return [quantity(field, type_name(self.message_type), self.topic) for field in self.fields]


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
class Feed:
    """A port that fills `entries` of the reference, or adds to those of the command.

    Attributes:
        fades: for each entry, whether it fades after `timeout` seconds of silence.
        in_doubt: some entry is held only because nothing tells what it is.
    """

    name: str
    port: Port
    is_feedforward: bool
    entries: tuple[int, ...]
    timeout: float
    fades: tuple[bool, ...]
    in_doubt: bool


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
        sources = _ports(parameters, parameters["state_sources"], n, f"state_dim: is {n}")
        names = parameters["command_sinks"]
        ports = _ports(parameters, names, m, f"input_dim: is {m}")
        sinks = tuple(_sink(parameters, *pair) for pair in zip(names, ports, strict=True))
        states = [kind for port in sources for kind in port.quantities]
        references = [
            _feed(parameters, name, states) for name in parameters["reference_sources"] or ()
        ]
        feeds = (
            *references,
            *(_feed(parameters, name) for name in parameters["feedforward_sources"] or ()),
        )
        types: dict[str, Any] = {}
        for port in (*sources, *ports, *(feed.port for feed in feeds)):
            if types.setdefault(port.topic, port.message_type) is not port.message_type:
                raise ParameterError(
                    f"the topic {port.topic} is given two types, "
                    f"{type_name(types[port.topic])} and {type_name(port.message_type)}"
                )
        _refuse_shared_topics(sources, feeds, sinks)
        filled = _filled_entries(references)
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


def _feed(
    parameters: Mapping[str, Any], name: str, states: Sequence[Quantity | None] | None = None
) -> Feed:
    """Read a source of references for `states`, or with none a source of feedforward."""
    key, size = ("inputs", "input_dim") if states is None else ("states", "state_dim")
    given = parameters[f"{name}.{key}"]
    entries = given or tuple(range(parameters[size]))
    count = (
        f"has {len(entries)} entry(s)" if given else f"is unset, so all {len(entries)} are filled"
    )
    (port,) = _ports(parameters, (name,), len(entries), f"{name}.{key}: {count}")
    rule = parameters[f"{name}.on_silence"]
    fades, in_doubt = [rule != "hold"] * len(entries), False
    if states is not None and rule == "auto":
        kinds = [states[i] or own for i, own in zip(entries, port.quantities, strict=True)]
        fades, in_doubt = (
            [kind in (Quantity.SPEED, Quantity.EFFORT) for kind in kinds],
            None in kinds,
        )
    timeout = parameters[f"{name}.timeout"]
    return Feed(name, port, states is None, entries, timeout, tuple(fades), in_doubt)


def _filled_entries(references: Sequence[Feed]) -> set[int]:
    """Return the entries that the sources of references fill, which must not overlap."""
    owners: dict[int, str] = {}
    for feed in references:
        for entry in feed.entries:
            if owners.setdefault(entry, feed.name) != feed.name:
                raise ParameterError(
                    f"{feed.name}.states: {owners[entry]} fills entry {entry} too; "
                    "put a multiplexer before one source"
                )
    return set(owners)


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


def _ports(
    parameters: Mapping[str, Any], names: tuple[str, ...], size: int, claim: str
) -> tuple[Port, ...]:
    """Read ports that have `size` signals in all, as `claim` says. A whole array has the rest."""
    types, listed = {}, {}
    for name in names:
        with named(f"{name}.type", FieldError):
            types[name] = load_type(parameters[f"{name}.type"])
        with named(f"{name}.fields", FieldError):
            constants = parameters.get(f"{name}.constants") or ()
            listed[name] = _listed_fields(types[name], parameters[f"{name}.fields"], constants)
    arrays = [name for name in names if listed[name] is None]
    if len(arrays) > 1:
        role = "source" if arrays[1] in parameters["state_sources"] else "sink"
        raise ParameterError(
            f"{arrays[1]}.fields: only one {role} may leave its fields unset; "
            'list them, as in ["data[0]", "data[1]"]'
        )
    count = sum(len(fields or ()) for fields in listed.values())
    rest = size - count
    if (rest < 1) if arrays else (rest != 0):
        raise ParameterError(
            f"{claim}, but {' and '.join(names)} list(s) {count} field(s)"
            + (f", which leaves none for {arrays[0]}" if arrays else "")
        )
    entries = tuple(Field((Step("data", index),)) for index in range(rest))
    ports = []
    for name in names:
        fields = entries if name in arrays else listed[name] or ()
        with named(f"{name}.fields", FieldError):
            for field in fields:
                number_type(types[name], field)
        ports.append(Port(parameters[f"{name}.topic"], types[name], fields, name in arrays))
    return tuple(ports)


def _listed_fields(
    message_type: Any, fields: tuple[Field, ...] | None, constants: Sequence[Constant]
) -> tuple[Field, ...] | None:
    """Return the fields of a port, or None where it is the whole of an array named data.

    A sink has none if it lists none, and its constants leave no data for a command.
    """
    if fields and fields != (_DATA,):
        return fields
    declared = slots(message_type)
    fills_data = any(str(constant.field) in ("data", "data[0]") for constant in constants)
    if constants and not fields and (fills_data or "data" not in declared):
        return ()
    if "data" not in declared:
        raise FieldError(
            f"list the signals in {type_name(message_type)}; its fields are {', '.join(declared)}"
        )
    return None if declared["data"].is_array else (_DATA,)
