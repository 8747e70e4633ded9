"""Vectors and matrices as Float64MultiArray messages."""

from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from deepo_ros.core.settings.values import Array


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
