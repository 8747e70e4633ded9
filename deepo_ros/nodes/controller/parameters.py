"""The controller node's own parameters, beside the control parameters. Needs no ROS."""

import re
import reprlib
from collections.abc import Mapping
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.parameters import CONTROL_PARAMETERS
from deepo_ros.core.settings.table import Parameter, read_table
from deepo_ros.core.settings.values import named
from deepo_ros.messages.fields import Field, FieldError

ARRAY_TYPE = "std_msgs/msg/Float64MultiArray"
COMMAND = "command"

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_TOPIC = re.compile(rf"(~?/)?{_NAME}(/{_NAME})*")
_LONGEST = 1e6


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


def _source_names(value: Any, _: Any) -> tuple[str, ...]:
    names = _texts(value)
    for name in names:
        if not re.fullmatch(_NAME, name) or name == COMMAND:
            raise ParameterError(
                f"{name!r} cannot name a source; use letters, digits and underscores, other "
                f"than {COMMAND}, and give its topic as NAME.topic"
            )
    if not names or len(set(names)) < len(names):
        raise ParameterError(f"expected one or more different names, got {list(names)}")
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


_STATE_SOURCES = Parameter(
    "state_sources", _source_names, "list of names",
    "The sources whose fields, in this order, make up the state. The first clocks the loop.",
    default=["state"],
)  # fmt: skip

NODE_PARAMETERS = (
    Parameter(
        "safe_command", lambda v, s: values.vector(v, s.input_dim), "per input",
        "Sent on silence, deactivation, error and exit. The command limits do not apply to it.",
        default=0.0, live=True,
    ),
    Parameter(
        "sample_period", _seconds, "seconds, at least 0",
        "The period of the loop. A faster source is thinned to it, and transitions much longer "
        "or shorter are not learnt from. Unset, it is measured. 0 answers and learns from "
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
    _STATE_SOURCES,
)  # fmt: skip


def source_parameters(name: str) -> tuple[Parameter, ...]:
    """Return the rows that say where one source of the state is."""
    return _port_parameters(name, "that this part of the state is read from")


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


COMMAND_PARAMETERS = (
    *_port_parameters(COMMAND, "that commands are published on"),
    Parameter(
        f"{COMMAND}.frame_id", _text, "text", "The frame in a command's header, if it has one."
    ),
)


def controller_table(given: Mapping[str, Any]) -> tuple[Parameter, ...]:
    """Return every row of the node. The rows of the sources depend on `given` state_sources."""
    key = _STATE_SOURCES.name
    names = read_table([_STATE_SOURCES], {key: given.get(key)})[key]
    for name in given:
        group, _, part = name.partition(".")
        if part in ("topic", "type", "fields") and group not in (*names, COMMAND):
            with named(name):
                raise ParameterError(f"{group} is not in {key}, which lists {', '.join(names)}")
    sources = [row for name in names for row in source_parameters(name)]
    return (*CONTROL_PARAMETERS, *NODE_PARAMETERS, *sources, *COMMAND_PARAMETERS)


def control_part(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the node's parameters that are keywords of `Controller`."""
    return {row.name: parameters[row.name] for row in CONTROL_PARAMETERS if row.name in parameters}
