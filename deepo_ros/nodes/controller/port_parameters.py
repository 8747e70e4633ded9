"""The parameters that say which topics and fields the controller uses. Needs no ROS."""

import re
import reprlib
from collections.abc import Callable
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.table import Parameter
from deepo_ros.messages.constants import Constant
from deepo_ros.messages.fields import Field, FieldError

ARRAY_TYPE = "std_msgs/msg/Float64MultiArray"
COMMAND = "command"
LONGEST_TIME = 1e6

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_TOPIC = re.compile(rf"(~?/)?{_NAME}(/{_NAME})*")
_STAMPS = ("now", "zero")
_ON_SILENCE = ("auto", "hold", "fade")


def _text(value: Any, _: Any = None) -> str:
    if not isinstance(value, str):
        raise ParameterError(
            f"expected text, got {reprlib.repr(value)}; put it in quotes, since ROS reads a "
            "bare y, n, on or off as true or false"
        )
    return value.strip()


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(_text, value if isinstance(value, (list, tuple)) else [value]))


def _port_names(value: Any, s: Any) -> tuple[str, ...]:
    names = _texts(value)
    for name in names:
        if not re.fullmatch(_NAME, name):
            raise ParameterError(
                f"{name!r} cannot be a name here; use letters, digits and underscores, and give "
                "its topic as NAME.topic"
            )
    if not names or len(set(names)) < len(names):
        raise ParameterError(f"expected one or more different names, got {list(names)}")
    for earlier, taken in vars(s).items():
        if earlier in PORT_ROWS and (shared := [name for name in taken or () if name in names]):
            raise ParameterError(f"{shared[0]} is in {earlier} too; give each a name of its own")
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


def _entries(value: Any, size: int) -> tuple[int, ...]:
    entries = tuple(values.integer(index, high=size - 1) for index in values.numbers(value).flat)
    if not entries or len(set(entries)) < len(entries):
        raise ParameterError(f"expected one or more different indices, got {list(entries)}")
    return entries


PORT_LISTS = (
    Parameter(
        "state_sources", _port_names, "list of names",
        "The sources whose fields, in this order, make up the state. The first clocks the loop.",
        default=["state"],
    ),
    Parameter(
        "command_sinks", _port_names, "list of names",
        "The sinks to whose fields, in this order, the commands are dealt out.",
        default=[COMMAND],
    ),
    Parameter(
        "reference_sources", _port_names, "list of names",
        "Sources that each fill some entries of the reference, as a joystick does a speed.",
    ),
    Parameter(
        "feedforward_sources", _port_names, "list of names",
        "Sources whose values are added to the command, such as a gravity model's.",
    ),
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
            "Fixed values for other fields: numbers, nan, true, false or text. A sink with "
            "these and no fields, nor data left to fill, takes no part of the command.",
        ),
        Parameter(
            f"{name}.stamp", lambda v, s: values.choice(v, _STAMPS), " or ".join(_STAMPS),
            "The header's stamp, or a PX4 message's timestamp: the node's time, or 0.",
            default="now",
        ),
        Parameter(f"{name}.frame_id", _text, "text", "The frame in the header, if there is one."),
    )  # fmt: skip


def reference_parameters(name: str) -> tuple[Parameter, ...]:
    """Return the rows that say where one source of references is, and what it fills."""
    return (
        *_port_parameters(name, "that this part of the reference is read from"),
        Parameter(
            f"{name}.states", lambda v, s: _entries(v, s.state_dim), "list of indices, from 0",
            "The entry of the reference that each field fills. Unset, all of them, in order.",
        ),
        *_silence_parameters(name, "back to the reference parameter. auto fades only speeds"),
    )  # fmt: skip


def feedforward_parameters(name: str) -> tuple[Parameter, ...]:
    """Return the rows that say where one source of feedforward is, and what it adds to."""
    return (
        *_port_parameters(name, "that this feedforward is read from"),
        Parameter(
            f"{name}.inputs", lambda v, s: _entries(v, s.input_dim), "list of indices, from 0",
            "The command that each field is added to. Unset, all of them, in order.",
        ),
        *_silence_parameters(name, "to 0. auto fades them"),
    )  # fmt: skip


def _silence_parameters(name: str, fading: str) -> tuple[Parameter, ...]:
    return (
        Parameter(
            f"{name}.timeout", lambda v, s: values.number(v, above=0, high=LONGEST_TIME),
            "seconds, above 0", "The source is silent after this long with no usable message.",
            default=0.5,
        ),
        Parameter(
            f"{name}.on_silence", lambda v, s: values.choice(v, _ON_SILENCE),
            "auto, hold or fade", f"Hold its last values, or fade them {fading}.", default="auto",
        ),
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


PORT_ROWS: dict[str, Callable[[str], tuple[Parameter, ...]]] = {
    "state_sources": source_parameters,
    "command_sinks": sink_parameters,
    "reference_sources": reference_parameters,
    "feedforward_sources": feedforward_parameters,
}
"""For each list of ports, what makes the rows of a name in it."""
