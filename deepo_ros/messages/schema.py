"""Installed message types, and whether a field path leads to a number in one."""

import re
from dataclasses import dataclass
from importlib import import_module
from itertools import zip_longest
from typing import Any

from deepo_ros.messages.fields import ANGLES, NAME_LISTS, Field, FieldError, Step, offered

_TYPE_NAME = re.compile(r"([A-Za-z]\w*)/(?:msg/)?([A-Za-z]\w*)", re.ASCII)
_ARRAY = re.compile(r"sequence<(.+?)(?:, *(\d+))?>|(.+)\[(\d+)\]")
_NUMBER = re.compile(r"double|float|u?int\d+|boolean")


@dataclass(frozen=True)
class Slot:
    """The declared type of one field: of its entries if it is an array, and their most."""

    element: str
    is_array: bool = False
    capacity: int | None = None
    is_fixed: bool = False

    @property
    def is_message(self) -> bool:
        return "/" in self.element

    @property
    def is_quaternion(self) -> bool:
        """Whether this is an array of four real numbers, which may be w, x, y and z."""
        return self.is_fixed and self.capacity == 4 and self.element in ("float", "double")


_ANGLE = Slot("double")


def load_type(name: str) -> Any:
    """Return the class of a type such as sensor_msgs/msg/Imu, or raise FieldError."""
    match = _TYPE_NAME.fullmatch(name.strip())
    if not match:
        raise FieldError(f"{name!r} is not a message type; write it like sensor_msgs/msg/Imu")
    try:
        module = import_module(f"{match[1]}.msg")
    except ImportError:
        raise FieldError(
            f"the message package {match[1]} is not installed, or its workspace is not sourced"
        ) from None
    types = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if match[2] not in types:
        raise FieldError(f"{match[1]} has no message {match[2]}; it has {', '.join(types)}")
    return types[match[2]]


def type_name(message_type: Any) -> str:
    """Return the name that the ROS graph gives this type."""
    return f"{message_type.__module__.partition('.')[0]}/msg/{message_type.__name__}"


def slots(message_type: Any) -> dict[str, Slot]:
    """Return the fields of a message type by name."""
    result = {}
    for name, declared in message_type.get_fields_and_field_types().items():
        array = _ARRAY.fullmatch(declared)
        if array:
            capacity = int(array[2] or array[4] or 0) or None
            result[name] = Slot(array[1] or array[3], True, capacity, is_fixed=bool(array[4]))
        else:
            result[name] = Slot(declared)
    return result


def name_list(message_type: Any) -> str | None:
    """Return the field in which this type lists the names of its arrays' entries, if any."""
    fields = slots(message_type)
    return next((name for name in NAME_LISTS if fields.get(name) == Slot("string", True)), None)


def number_type(message_type: Any, field: Field) -> str:
    """Return the type of number at `field`, such as double; or raise FieldError with advice."""
    kind = value_type(message_type, field)
    if not _NUMBER.fullmatch(kind):
        raise FieldError(f"{field}: its type is {kind}, not a number")
    return kind


def value_type(message_type: Any, field: Field) -> str:
    """Return the type of the one value at `field`, text too; or raise FieldError with advice."""
    return _last_slot(message_type, field).element


def is_angle(message_type: Any, field: Field) -> bool:
    """Tell whether `field` is an angle of a quaternion, and not a number that is called yaw."""
    return _last_slot(message_type, field) is _ANGLE


def _last_slot(message_type: Any, field: Field) -> Slot:
    slot, has_names = Slot(type_name(message_type)), False
    try:
        for step, following in zip_longest(field.steps, field.steps[1:]):
            if not slot.is_message:
                raise FieldError(f"a {slot.element} has no fields")
            parent = load_type(slot.element)
            has_names = has_names or name_list(parent) is not None
            if _is_array_angle(parent, step, following) and following is field.steps[-1]:
                return _ANGLE
            slot = _follow(parent, step, has_names)
        if slot.is_message:
            fields = offered(slots(load_type(slot.element)))
            raise FieldError(f"it is a message; add one of {', '.join(fields)}")
    except FieldError as error:
        raise FieldError(f"{field}: {error}") from None
    return slot


def _is_array_angle(parent: Any, step: Step, following: Step | None) -> bool:
    slot = slots(parent).get(step.attribute)
    is_whole = slot is not None and slot.is_quaternion and step.key is None
    return is_whole and following in [Step(angle) for angle in ANGLES]


def _has_named_entries(slot: Slot) -> bool:
    name = slots(load_type(slot.element)).get("name") if slot.is_message else None
    return name is not None and not name.is_array and "string" in name.element


def _follow(parent: Any, step: Step, has_names: bool) -> Slot:
    fields = slots(parent)
    if step.attribute not in offered(fields):
        raise FieldError(
            f"{type_name(parent)} has no field {step.attribute}; "
            f"its fields are {', '.join(offered(fields))}"
        )
    slot = fields.get(step.attribute, _ANGLE)
    if slot.is_array and step.key is None:
        angles = ", or add roll, pitch or yaw" if slot.is_quaternion else ""
        raise FieldError(
            f"{step.attribute} is an array; choose an entry with [index] or [name]{angles}"
        )
    if step.key is not None and not slot.is_array:
        raise FieldError(f"{step.attribute} is not an array")
    if isinstance(step.key, str) and not (has_names or _has_named_entries(slot)):
        raise FieldError(f"{type_name(parent)} has no list of names; give an index")
    if isinstance(step.key, int) and slot.capacity is not None and step.key >= slot.capacity:
        raise FieldError(f"{step.attribute} holds {slot.capacity} values, counted from 0")
    return slot
