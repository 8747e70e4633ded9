"""Fixed values in a command's message, written as `path=value`."""

import math
import re
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from deepo_ros.messages.fields import Field, FieldError
from deepo_ros.messages.schema import is_angle, value_type

FLOAT32_MAX = 3.4e38
"""A little under the true limit, which the messages' own range checks round down."""

_ASSIGNMENT = re.compile(r"((?:[^=\[]|\[[^\]]*\])+)=(.*)", re.DOTALL)
_TEXT = re.compile(r"w?string(?:<=?(\d+)>)?")
_WHOLE = re.compile(r"u?int\d+|octet")


@dataclass(frozen=True)
class Constant:
    """A field, and the text of its value. What that text means depends on the field's type."""

    field: Field
    text: str

    @classmethod
    def parse(cls, assignment: str) -> "Constant":
        """Read `path=value`, or raise FieldError."""
        match = _ASSIGNMENT.fullmatch(assignment)
        if not match:
            raise FieldError(
                f"{reprlib.repr(assignment)} is not a constant; write a field path, = and a "
                "value, as in mode=2 or velocity[0]=nan"
            )
        return cls(Field.parse(match[1]), match[2].strip())

    def value(self, message_type: Any) -> Any:
        """Return the value in the Python type that its field needs, or raise FieldError."""
        kind = value_type(message_type, self.field)
        try:
            if text := _TEXT.fullmatch(kind):
                return _text(self.text, int(text[1]) if text[1] else None)
            if _WHOLE.fullmatch(kind):
                return _whole_number(self.text, kind)
            if kind == "boolean":
                return _boolean(self.text)
            return _real_number(self.text, kind, is_angle(message_type, self.field))
        except FieldError as error:
            raise FieldError(f"{self.field}: expected {error}, got {self.text!r}") from None


def blank(kind: str) -> Any:
    """Return the default of an array's entries. A wrong Python type can abort the process."""
    if _TEXT.fullmatch(kind):
        return ""
    return {"boolean": False, "octet": b"\0"}.get(kind, 0)


def _text(text: str, longest: int | None) -> str:
    if len(text) > 1 and text[0] == text[-1] in "'\"":
        text = text[1:-1]
    if longest is not None and len(text) > longest:
        raise FieldError(f"at most {longest} characters")
    return text


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise FieldError("true or false")
    return text.lower() == "true"


def _whole_number(text: str, kind: str) -> int | bytes:
    limits = np.iinfo("uint8" if kind == "octet" else kind)
    # A float cannot hold every digit of a 64-bit integer.
    number = int(text) if re.fullmatch(r"[+-]?[0-9]{1,20}", text) else _number(text)
    if not limits.min <= number <= limits.max or number % 1:
        raise FieldError(f"a whole number from {limits.min} to {limits.max}")
    return bytes([int(number)]) if kind == "octet" else int(number)


def _real_number(text: str, kind: str, in_quaternion: bool) -> float:
    number = _number(text)
    if math.isinf(number) or (kind == "float" and abs(number) > FLOAT32_MAX):
        raise FieldError(f"nan, or a finite number that fits a {kind}")
    if in_quaternion and math.isnan(number):
        raise FieldError("a finite angle, since nan would spoil a whole quaternion")
    return number


def _number(text: str) -> float:
    """Read a number, also in YAML's spelling of nan. Other text becomes inf, which none accepts."""
    try:
        return float("nan" if text.lower() == ".nan" else text)
    except ValueError:
        return math.inf
