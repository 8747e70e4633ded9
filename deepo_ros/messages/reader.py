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

    def read(self, message: Any) -> list[float]:
        """Return the numbers, or raise FieldError naming the field that has none."""
        if self._whole_array:
            values = list(message.data)
            if len(values) != len(self._fields):
                raise FieldError(f"data has {len(values)} value(s), not {len(self._fields)}")
        else:
            values = [field.read(message) for field in self._fields]
        if not all(map(math.isfinite, values)):
            index = [math.isfinite(value) for value in values].index(False)
            raise FieldError(f"{self._fields[index]} is {values[index]}")
        return values
