"""From a message to a list of finite numbers."""

import math
from collections.abc import Sequence
from typing import Any

from deepo_ros.messages.fields import Field, FieldError


class Reader:
    """Reads `fields`, in order. With `whole_array`, they are all that `data` may hold."""

    def __init__(self, fields: Sequence[Field], whole_array: bool = False) -> None:
        self._fields = fields
        self._whole_array = whole_array
        steps = [step for field in fields for step in field.steps]
        self._indices = [step.key for step in steps if isinstance(step.key, int)]
        attributes = {step.attribute for step in steps}
        one_array = len(attributes) == 1 and len(steps) == len(self._indices) == len(fields)
        self._array = attributes.pop() if one_array else None

    def numbers(self, message: Any) -> list[float]:
        """Return the numbers, finite or not, or raise FieldError."""
        if self._array:
            # Entries of one numeric array are the common case, and need no walk along a path.
            try:
                entries = getattr(message, self._array)[: max(self._indices) + 1].tolist()
                return [float(entries[index]) for index in self._indices]
            except (AttributeError, IndexError, TypeError):
                pass
        return [field.read(message) for field in self._fields]

    def read(self, message: Any) -> list[float]:
        """Return finite numbers, or raise FieldError naming the field that has none."""
        if self._whole_array:
            values = list(message.data)
            if len(values) != len(self._fields):
                raise FieldError(f"data has {len(values)} value(s), not {len(self._fields)}")
        else:
            values = self.numbers(message)
        if not all(map(math.isfinite, values)):
            index = [math.isfinite(value) for value in values].index(False)
            raise FieldError(f"{self._fields[index]} is {values[index]}")
        return values
