"""A Reader that is quick for fields such as `position[elbow]` of a JointState. Needs no ROS."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from deepo_ros.messages.fields import Field
from deepo_ros.messages.reader import Reader


class JointReader(Reader):
    """Looks the joints up once for each list of names, and not for each field of each message.

    Any other field, and any fault, is left to Reader.
    """

    def __init__(self, fields: Sequence[Field], whole_array: bool = False) -> None:
        super().__init__(fields, whole_array)
        self._steps = [field.steps[0] for field in fields]
        self._is_by_name = all(
            len(f.steps) == 1 and isinstance(f.steps[0].key, str) for f in fields
        )
        self._names: list[Any] | None = None
        self._places: list[tuple[str, int]] = []

    def numbers(self, message: Any) -> list[float]:
        if self._is_by_name and isinstance(names := getattr(message, "name", None), list):
            with suppress(IndexError, ValueError):
                if names != self._names:
                    self._places = [(step.attribute, names.index(step.key)) for step in self._steps]
                    self._names = names.copy()
                return [float(getattr(message, array)[index]) for array, index in self._places]
        return super().numbers(message)
