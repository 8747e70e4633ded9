"""Field paths, such as `twist.linear.x`, `data[3]`, `position[elbow]` or `orientation.yaw`.

Values are read by attribute access alone, so rclpy's messages and a bag's serve alike.
"""

import dataclasses
import math
import re
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

from deepo_ros.core.errors import DeePOError

ANGLES = ("roll", "pitch", "yaw")
NAME_LISTS = ("name", "joint_names", "dof_names", "interface_names", "interface_groups")
"""The fields in which messages list the names of their arrays' entries."""

_STEP = re.compile(r"([A-Za-z][A-Za-z0-9_]*)(?:\[([^\[\]]*)\])?")
_PATH = re.compile(rf"{_STEP.pattern}(?:\.{_STEP.pattern})*")
_INDEX_DIGITS = 5


class FieldError(DeePOError):
    """A path is malformed, or a message has no number there."""


class NameNotListed(FieldError):
    """A message does not list the name in a path, as when a gripper shares an arm's topic."""


@dataclasses.dataclass(frozen=True)
class Step:
    """One attribute, and the entry of it that is meant: an index, a name, or None."""

    attribute: str
    key: int | str | None = None

    def __str__(self) -> str:
        if self.key is None:
            return self.attribute
        quote = "'" if isinstance(self.key, str) and self.key.lstrip("-").isdigit() else ""
        return f"{self.attribute}[{quote}{self.key}{quote}]"


@dataclasses.dataclass(frozen=True)
class Field:
    """The place of one number in a message."""

    steps: tuple[Step, ...]

    @classmethod
    def parse(cls, path: str) -> "Field":
        """Read a path, or raise FieldError. Quote a name that is all digits: `position['1']`."""
        if not _PATH.fullmatch(path.strip()):
            raise FieldError(
                f"{reprlib.repr(path)} is not a field path; write names joined by dots, each with "
                "at most one [index] or [name], as in twist.linear.x or position[elbow]"
            )
        return cls(tuple(Step(m[1], _key(m[2], path)) for m in _STEP.finditer(path)))

    def __str__(self) -> str:
        return ".".join(map(str, self.steps))

    def read(self, message: Any) -> float:
        """Return this field's number, finite or not, or raise FieldError."""
        try:
            value = self._follow(message)
        except FieldError as error:
            raise type(error)(f"{self}: {error}") from None
        if hasattr(value, "__len__") or not hasattr(value, "__float__"):
            raise FieldError(f"{self}: {_not_a_number(value)}")
        return float(value)

    def _follow(self, message: Any) -> Any:
        value, parents = message, []
        for step in self.steps:
            parents.append(value)
            if step.attribute == "orientation":
                _require_orientation(value)
            value = _attribute(value, step.attribute)
            if step.key is not None:
                key = step.key
                index = key if isinstance(key, int) else _position(key, value, parents)
                value = _entry(value, index, step.attribute)
        return value


def stamp_of(message: Any) -> int:
    """Return a message's stamp in nanoseconds; 0 if it has none."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    if stamp is None:
        return 1000 * int(message.timestamp) if has_timestamp(message) else 0
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)


def has_timestamp(message: Any) -> bool:
    """Tell whether a message has PX4's microseconds. Another package's unit is not known."""
    return hasattr(message, "timestamp") and type(message).__module__.startswith("px4_msgs.")


def offered(fields: Iterable[str]) -> list[str]:
    """Return what a path may name in a message with these fields: a quaternion has angles too."""
    names = list(fields)
    return [*names, *ANGLES] if set(names) == set("xyzw") else names


def _key(text: str | None, path: str) -> int | str | None:
    if text is None:
        return None
    text = text.strip()
    if re.fullmatch(rf"[0-9]{{1,{_INDEX_DIGITS}}}", text):
        return int(text)
    name = text.strip("'\" ")
    if not name or text.lstrip("-").isdigit():
        raise FieldError(
            f"{reprlib.repr(path)}: brackets hold a name, or an index from 0 to "
            f"{10**_INDEX_DIGITS - 1}"
        )
    return name


def _attribute(value: Any, name: str) -> Any:
    try:
        return getattr(value, name)
    except AttributeError:
        fields = _fields_of(value)
    if name in fields:
        return _angle(name, *(float(getattr(value, axis)) for axis in "xyzw"))
    if name in ANGLES and getattr(value, "shape", None) == (4,):
        w, x, y, z = value.tolist()
        return _angle(name, x, y, z, w)
    if fields:
        raise FieldError(f"there is no field {name}; the fields are {', '.join(fields)}")
    advice = "; choose an entry first, with [index] or [name]" if _is_array(value) else ""
    raise FieldError(f"what comes before {name} has no fields{advice}")


def _require_orientation(parent: Any) -> None:
    """Refuse the placeholder quaternion of an Imu that has no estimate of its orientation.

    The same mark on the other covariances is ignored, since some drivers set it on good data.
    """
    covariance: Any = getattr(parent, "orientation_covariance", ())
    if len(covariance) and covariance[0] == -1:
        raise FieldError(
            "the IMU gives no orientation (orientation_covariance[0] is -1); "
            "read it from a filter such as imu_filter_madgwick"
        )


def _position(name: str, array: Any, parents: list[Any]) -> int:
    names = _names(array, parents)
    if name not in names:
        raise NameNotListed(f"the message lists {', '.join(names) or 'no names'}")
    return names.index(name)


def _names(array: Any, parents: list[Any]) -> Sequence[str]:
    """Return the nearest list of names around an array, or else its entries' own names."""
    for parent in reversed(parents):
        for attribute in NAME_LISTS:
            names = getattr(parent, attribute, None)
            if isinstance(names, (list, tuple)):
                return names
    if isinstance(array, list) and all(isinstance(getattr(e, "name", None), str) for e in array):
        return [entry.name for entry in array]
    raise FieldError("the message has no list of names; give an index")


def _entry(array: Any, index: int, attribute: str) -> Any:
    if not _is_array(array):
        raise FieldError(f"{attribute} is not an array")
    if index >= len(array):
        size = f"has only {len(array)} value(s)" if len(array) else "is empty"
        raise FieldError(f"{attribute} {size} in this message")
    return array[index]


def _angle(name: str, x: float, y: float, z: float, w: float) -> float:
    """Return a rotation about a fixed axis (REP 103). It is the same for q and for -q."""
    norm = math.hypot(x, y, z, w)
    if not 1e-6 < norm < math.inf:
        raise FieldError(f"the quaternion ({x:g}, {y:g}, {z:g}, {w:g}) is not a rotation")
    x, y, z, w = x / norm, y / norm, z / norm, w / norm
    if name == "roll":
        return math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    if name == "pitch":
        return math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x))))
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def _fields_of(value: Any) -> list[str]:
    if dataclasses.is_dataclass(value):
        # A bag's messages also list their constants and their type's name.
        return offered(f.name for f in dataclasses.fields(value) if re.match("[a-z]", f.name))
    return offered(getattr(value, "get_fields_and_field_types", dict)())


def _is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _not_a_number(value: Any) -> str:
    if _is_array(value):
        return "it is an array; choose an entry with [index] or [name]"
    fields = _fields_of(value)
    return f"it is a message; add one of {', '.join(fields)}" if fields else "it is not a number"
