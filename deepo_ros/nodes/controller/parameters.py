"""The controller node's own parameters, beside the control parameters. Needs no ROS."""

import difflib
import re
import reprlib
from collections.abc import Collection, Mapping
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.parameters import CONTROL_PARAMETERS
from deepo_ros.core.settings.table import Parameter, read_table
from deepo_ros.core.settings.values import named
from deepo_ros.messages.constants import Constant
from deepo_ros.messages.fields import Field, FieldError

ARRAY_TYPE = "std_msgs/msg/Float64MultiArray"
COMMAND = "command"

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_TOPIC = re.compile(rf"(~?/)?{_NAME}(/{_NAME})*")
_LONGEST = 1e6
_STAMPS = ("now", "zero")
_NEAR_MISS = 0.75


def _text(value: Any, _: Any = None) -> str:
    if not isinstance(value, str):
        raise ParameterError(
            f"expected text, got {reprlib.repr(value)}; put it in quotes, since ROS reads a "
            "bare y, n, on or off as true or false"
        )
    return value.strip()


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(_text, value if isinstance(value, (list, tuple)) else [value]))


def _seconds(value: Any, _: Any) -> float:
    return values.number(value, low=0, high=_LONGEST)


def _state_timeout(value: Any, s: Any) -> float:
    timeout = _seconds(value, s)
    if 0 < timeout <= (s.sample_period or 0):
        raise ParameterError(
            f"{timeout:g} s would send the safe command between samples; it must be 0, or "
            f"longer than sample_period, {s.sample_period:g} s"
        )
    return timeout


def _port_names(value: Any, _: Any) -> tuple[str, ...]:
    names = _texts(value)
    for name in names:
        if not re.fullmatch(_NAME, name):
            raise ParameterError(
                f"{name!r} cannot be a name here; use letters, digits and underscores, and give "
                "its topic as NAME.topic"
            )
    if not names or len(set(names)) < len(names):
        raise ParameterError(f"expected one or more different names, got {list(names)}")
    return names


def _sink_names(value: Any, s: Any) -> tuple[str, ...]:
    names = _port_names(value, s)
    for name in names:
        if name in s.state_sources:
            raise ParameterError(f"{name} is in state_sources too; give each a name of its own")
    return names


def _topic(value: Any, _: Any) -> str:
    topic = _text(value)
    if not _TOPIC.fullmatch(topic):
        raise ParameterError(
            f"{topic!r} is not a topic name: letters, digits and underscores between slashes"
        )
    return topic


def _fields(value: Any, _: Any) -> tuple[Field, ...]:
    try:
        return tuple(map(Field.parse, _texts(value)))
    except FieldError as error:
        raise ParameterError(str(error)) from None


def _constants(value: Any, _: Any) -> tuple[Constant, ...]:
    try:
        return tuple(map(Constant.parse, _texts(value)))
    except FieldError as error:
        raise ParameterError(str(error)) from None


_PORT_LISTS = (
    Parameter(
        "state_sources", _port_names, "list of names",
        "The sources whose fields, in this order, make up the state. The first clocks the loop.",
        default=["state"],
    ),
    Parameter(
        "command_sinks", _sink_names, "list of names",
        "The sinks to whose fields, in this order, the commands are dealt out.",
        default=[COMMAND],
    ),
)  # fmt: skip

NODE_PARAMETERS = (
    Parameter(
        "safe_command", lambda v, s: values.vector(v, s.input_dim), "per input",
        "Sent to every sink on silence, deactivation, error and exit. The command limits do not "
        "apply to it.",
        default=0.0, live=True,
    ),
    Parameter(
        "sample_period", _seconds, "seconds, at least 0",
        "The period of the loop. A faster source is downsampled to it, and transitions much "
        "longer or shorter are not learnt from. Unset, it is measured. 0 answers and learns from "
        "samples at any pace, for a lockstep simulation.",
    ),
    Parameter(
        "state_timeout", _state_timeout, "seconds: 0, or above sample_period",
        "The safe command goes out when a source has had no usable message for this long, by "
        "the wall clock. 0 turns this off.", default=0.5, live=True,
    ),
    Parameter(
        "checkpoint_period", _seconds, "seconds, at least 0",
        "How often the checkpoint is saved while the controller learns. 0 saves it only on "
        "request and at the end.", default=10.0,
    ),
    Parameter(
        "autostart", lambda v, s: values.flag(v), "true or false",
        "Configure and activate at start. false leaves both to a lifecycle manager.",
        default=True,
    ),
    *_PORT_LISTS,
)  # fmt: skip


def source_parameters(name: str) -> tuple[Parameter, ...]:
    """Return the rows that say where one source of the state is."""
    return _port_parameters(name, "that this part of the state is read from")


def sink_parameters(name: str) -> tuple[Parameter, ...]:
    """Return the rows that say where one part of the command goes, and in what message."""
    return (
        *_port_parameters(name, "that this part of the command is published on"),
        Parameter(
            f"{name}.constants", _constants, "list of path=value",
            "Fixed values for other fields: numbers, nan, true, false or text.",
        ),
        Parameter(
            f"{name}.stamp", lambda v, s: values.choice(v, _STAMPS), " or ".join(_STAMPS),
            "The stamp in the header, if there is one: the node's time, or 0.", default="now",
        ),
        Parameter(f"{name}.frame_id", _text, "text", "The frame in the header, if there is one."),
    )  # fmt: skip


def _port_parameters(name: str, role: str) -> tuple[Parameter, ...]:
    return (
        Parameter(f"{name}.topic", _topic, "topic name", f"The topic {role}.", default=name),
        Parameter(
            f"{name}.type", _text, "any installed message type", "The type of its messages.",
            default=ARRAY_TYPE,
        ),
        Parameter(
            f"{name}.fields", _fields, "list of field paths",
            "One field for each signal. Unset, the signals are all of the message's data.",
        ),
    )  # fmt: skip


_PORT_KEYS = {row.name.partition(".")[2] for row in sink_parameters(COMMAND)}


def controller_table(given: Mapping[str, Any]) -> tuple[Parameter, ...]:
    """Return every row of the node. Some depend on the `given` lists of sources and sinks."""
    lists = _port_lists(given)
    for name in given:
        group, _, key = name.partition(".")
        if key in _PORT_KEYS and not any(group in names for names in lists.values()):
            sources, sinks = (", ".join(names) for names in lists.values())
            with named(name):
                raise ParameterError(
                    f"{group} is not in state_sources, which lists {sources}, nor in "
                    f"command_sinks, which lists {sinks}"
                )
    return _rows(lists)


def foreign_names(given: Mapping[str, Any]) -> list[str]:
    """Return the given names that are meant for other nodes, as under /** in a bring-up file.

    A name that is nearly one of ours is not among them: ignoring it might ignore a limit.
    """
    lists = _port_lists(given)
    ours = [row.name for row in _rows(lists)]
    ports = {COMMAND, "state", *lists["state_sources"], *lists["command_sinks"]}
    return [
        name
        for name in given
        if not _is_near(name, ours) and not _describes_a_port(name, given, ports)
    ]


def _port_lists(given: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    return read_table(_PORT_LISTS, {row.name: given.get(row.name) for row in _PORT_LISTS})


def _rows(lists: Mapping[str, tuple[str, ...]]) -> tuple[Parameter, ...]:
    sources = [row for name in lists["state_sources"] for row in source_parameters(name)]
    sinks = [row for name in lists["command_sinks"] for row in sink_parameters(name)]
    return (*CONTROL_PARAMETERS, *NODE_PARAMETERS, *sources, *sinks)


def _is_near(name: str, names: Collection[str]) -> bool:
    """Tell whether `name` is one of `names` but for case, a few letters or its words' order."""
    lower = [each.lower() for each in names]
    words = [sorted(re.split(r"[_.]", each)) for each in (name.lower(), *lower)]
    return words[0] in words[1:] or bool(
        difflib.get_close_matches(name.lower(), lower, cutoff=_NEAR_MISS)
    )


def _describes_a_port(name: str, given: Collection[str], ports: Collection[str]) -> bool:
    """Tell whether `name` belongs to a source or a sink, even one that its list leaves out."""
    group, _, key = name.partition(".")
    keys = {each for each in _PORT_KEYS if f"{group}.{each}" in given}
    return bool(key) and (
        _is_near(group, ports) or {"topic", "type"} <= keys or bool(keys & {"fields", "constants"})
    )


def control_part(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the node's parameters that are keywords of `Controller`."""
    return {row.name: parameters[row.name] for row in CONTROL_PARAMETERS if row.name in parameters}
