"""A table of parameters as the ROS parameters of a node."""

from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.table import Parameter, read_table, refuse_unknown
from deepo_ros.core.settings.values import named

# A ROS parameter with no value breaks `ros2 param dump` and `load`; the tables read this as unset.
_UNSET = "none"
_RCLPY_PARAMETERS = ("use_sim_time", "start_type_description_service")


def overrides(node: Node) -> dict[str, Any]:
    """Return what files and arguments give this node, less rclpy's own parameters."""
    # rclpy has no public view of the overrides that nothing declares, which are the misspelt ones.
    given = node._parameter_overrides
    return {name: given[name].value for name in given if name not in _RCLPY_PARAMETERS}


def declare(node: Node, table: Sequence[Parameter]) -> dict[str, Any]:
    """Validate and declare a whole table and return its values, or raise ParameterError."""
    given, full_name = overrides(node), node.get_fully_qualified_name()
    with named(full_name):
        try:
            values = read_table(table, given)
        except ParameterError as error:
            if given:
                raise
            raise ParameterError(
                f"{error}. No parameter reached this node: a parameter file must be keyed "
                f"{full_name}, or /** for any node, and then ros__parameters"
            ) from None
    for row in table:
        descriptor = ParameterDescriptor(
            description=row.description,
            additional_constraints=row.form,
            read_only=not row.live,
            dynamic_typing=True,
        )
        value = next(v for v in (given.get(row.name), row.default, _UNSET) if v is not None)
        node.declare_parameter(row.name, value, descriptor, ignore_override=True)
    return values


def on_change(
    node: Node, table: Sequence[Parameter], apply: Callable[[dict[str, Any]], None]
) -> None:
    """Pass each set of changes to `apply`, which refuses them all by raising ParameterError.

    Unknown names get a suggestion if the node was made with allow_undeclared_parameters.
    """
    names = [row.name for row in table]

    def change(parameters: list[Any]) -> SetParametersResult:
        changes = {p.name: p.value for p in parameters if p.name not in _RCLPY_PARAMETERS}
        try:
            refuse_unknown(changes, names)
            for name, value in changes.items():
                if value is None:
                    raise ParameterError(f"{name}: cannot be deleted; {_UNSET} gives its default")
            apply(changes)
        except ParameterError as error:
            node.get_logger().warning(f"Refused {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)
