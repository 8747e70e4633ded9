"""Vectors and matrices as Float64MultiArray messages."""

import re
from typing import Any

from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from deepo_ros.core.settings.values import Array

_LABEL = re.compile(r"sample ([0-9]{1,19})")


def vector_message(values: Array) -> Float64MultiArray:
    """Return a message with no layout. It gets Python floats: Humble refuses an ndarray."""
    return Float64MultiArray(data=values.astype(float).ravel().tolist())


def matrix_message(matrix: Array) -> Float64MultiArray:
    """Return a row-major message whose layout has the matrix's shape."""
    rows, columns = matrix.shape
    message = vector_message(matrix)
    message.layout.dim = [
        MultiArrayDimension(label="rows", size=rows, stride=rows * columns),
        MultiArrayDimension(label="columns", size=columns, stride=columns),
    ]
    return message


def label_array(message: Any, number: int) -> None:
    """Put a sample's number in an array's layout, since it has no header. 0 takes it out.

    In lockstep, this ties each command to the state that it answers.
    """
    dimensions = _dimensions(message)
    if not number:
        dimensions.clear()
        return
    if not dimensions:
        dimensions.append(MultiArrayDimension(size=len(message.data), stride=len(message.data)))
    dimensions[0].label = f"sample {number}"


def array_label(message: Any) -> int:
    """Return the number that `label_array` gave a message; 0 if it has none."""
    dimensions = _dimensions(message)
    match = _LABEL.fullmatch(dimensions[0].label) if dimensions else None
    return int(match[1]) if match else 0


def _dimensions(message: Any) -> list[Any]:
    return getattr(getattr(message, "layout", None), "dim", [])
