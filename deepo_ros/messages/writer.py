"""From a list of numbers to a message of any installed type."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from deepo_ros.messages.constants import FLOAT32_MAX, Constant, blank
from deepo_ros.messages.fields import ANGLES, NAME_LISTS, Field, FieldError, Step, has_timestamp
from deepo_ros.messages.schema import is_angle, load_type, name_list, number_type, slots

_TIMESTAMP = Field((Step("timestamp"),))


class Writer:
    """Fills `fields` of one message, which it reuses. The rest holds `constants`, or its default.

    The paths are followed once, here, so that a command costs one assignment for each number.
    """

    def __init__(
        self, message_type: Any, fields: Sequence[Field], constants: Sequence[Constant] = ()
    ) -> None:
        self._message = message_type()
        self._rotations: dict[int, _Rotation] = {}
        self._converters = [_converter(message_type, field) for field in fields]
        values = [constant.value(message_type) for constant in constants]
        paths = [*fields, *(constant.field for constant in constants)]
        # The first pass lists every name, so that the second sizes each array to match.
        for _ in range(2):
            places = [self._place(path) for path in paths]
        self._refuse_overlap(paths, places)
        setters = [
            partial(setattr, holder, key)
            if isinstance(key, str)
            else partial(holder.__setitem__, key)
            for holder, key in places
        ]
        self._setters = setters[: len(fields)]
        for put, value in zip(setters[len(fields) :], values, strict=True):
            put(value)
        self._has_timestamp = has_timestamp(self._message) and _TIMESTAMP not in paths

    @property
    def header(self) -> Any:
        """The message's header; None if it has none."""
        header = getattr(self._message, "header", None)
        return header if hasattr(header, "stamp") else None

    @property
    def has_stamp(self) -> bool:
        """Whether the message has a place for the time."""
        return self._has_timestamp or self.header is not None

    def stamp(self, nanoseconds: int) -> None:
        """Put the time in the message, which must have a place for it."""
        if self._has_timestamp:
            self._message.timestamp = nanoseconds // 1000
        else:
            stamp = self._message.header.stamp
            stamp.sec, stamp.nanosec = divmod(nanoseconds, 1_000_000_000)

    def write(self, values: Sequence[float]) -> Any:
        """Return the message, holding these values until the next call.

        They are finite, or nan where `holds_nan` allows it.
        """
        for put, convert, value in zip(self._setters, self._converters, values, strict=True):
            put(convert(value))
        for rotation in self._rotations.values():
            rotation.store()
        return self._message

    def _refuse_overlap(self, paths: list[Field], places: list[tuple[Any, int | str]]) -> None:
        # A quaternion whose angles are written has no component left for anything else.
        taken: set[tuple[int, int | str]] = {
            (q, part) for q in self._rotations for part in (*"xyzw", *range(4))
        }
        by_name = any(isinstance(step.key, str) for path in paths for step in path.steps)
        for path, (holder, key) in zip(paths, places, strict=True):
            if (id(holder), key) in taken:
                raise FieldError(f"{path}: two values cannot go to the same field")
            if by_name and path.steps[-1].attribute in NAME_LISTS:
                raise FieldError(f"{path}: the names in brackets fill this list already")
            taken.add((id(holder), key))

    def _place(self, field: Field) -> tuple[Any, int | str]:
        """Make room for a field; return what holds it, and its index or attribute there."""
        value = self._message
        names: list[str] | None = None
        for step in field.steps:
            listed_in = None if isinstance(value, np.ndarray) else name_list(type(value))
            names = getattr(value, listed_in) if listed_in else names
            place: tuple[Any, int | str]
            if step.key is not None:
                array, index = place = _entry(value, step, names)
                value = array[index]
            elif step.attribute in ANGLES and not hasattr(value, step.attribute):
                place = self._rotations.setdefault(id(value), _Rotation(value)), step.attribute
            else:
                place = value, step.attribute
                value = getattr(value, step.attribute)
        return place


class _Rotation:
    """Roll, pitch and yaw, which are written to a quaternion together."""

    def __init__(self, quaternion: Any) -> None:
        self._quaternion = quaternion
        self.roll = self.pitch = self.yaw = 0.0

    def store(self) -> None:
        halves = (self.roll / 2, self.pitch / 2, self.yaw / 2)
        (sr, sp, sy), (cr, cp, cy) = map(math.sin, halves), map(math.cos, halves)
        x = sr * cp * cy - cr * sp * sy
        y = cr * sp * cy + sr * cp * sy
        z = cr * cp * sy - sr * sp * cy
        w = cr * cp * cy + sr * sp * sy
        q = self._quaternion
        if isinstance(q, np.ndarray):
            q[:] = w, x, y, z
        else:
            q.x, q.y, q.z, q.w = x, y, z, w


def _entry(parent: Any, step: Step, listed: list[str] | None) -> tuple[Any, int]:
    """Grow an array, and its names, to have the entry of `step`; return its place.

    Without a list of names around it, each entry has a name of its own.
    """
    array, slot = getattr(parent, step.attribute), slots(type(parent))[step.attribute]
    if isinstance(step.key, int):
        index, size = step.key, step.key + 1
    else:
        names = [entry.name for entry in array] if listed is None else listed
        if step.key not in names:
            names.append(str(step.key))
        index, size = names.index(str(step.key)), len(names)
    if slot.capacity is not None and size > slot.capacity:
        raise FieldError(f"{step}: {step.attribute} holds only {slot.capacity} values")
    while len(array) < size:
        array.append(load_type(slot.element)() if slot.is_message else blank(slot.element))
    if isinstance(step.key, str) and listed is None:
        array[index].name = step.key
    return array, index


def holds_nan(message_type: Any, field: Field) -> bool:
    """Tell whether nan can be written to `field`. It would spoil a whole quaternion."""
    is_real = number_type(message_type, field) in ("float", "double")
    return is_real and not is_angle(message_type, field)


def _converter(message_type: Any, field: Field) -> Callable[[float], float]:
    """Return what makes a number fit a field. A wrong Python type can abort the process."""
    kind = number_type(message_type, field)
    if kind == "boolean":
        raise FieldError(f"{field}: a boolean cannot hold a command")
    if kind == "double":
        return float
    if kind == "float":
        # With the value first, nan passes through both.
        return lambda value: max(min(float(value), FLOAT32_MAX), -FLOAT32_MAX)
    limits = np.iinfo(kind)
    return lambda value: max(limits.min, min(limits.max, round(value)))
