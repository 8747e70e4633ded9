"""A table of parameters as the ROS parameters of a node."""

from collections.abc import Callable, Mapping, Sequence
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
    try:
        # rclpy has no public view of the overrides that nothing declares, such as misspelt ones.
        given = {name: each.value for name, each in node._parameter_overrides.items()}
    except AttributeError:
        given = _overrides_of_a_twin(node)
    return {name: value for name, value in given.items() if name not in _RCLPY_PARAMETERS}


def _overrides_of_a_twin(node: Node) -> dict[str, Any]:
    """Read the overrides from a short-lived node of the same name, which declares them all."""
    twin = Node(
        node.get_name(),
        namespace=node.get_namespace(),
        context=node.context,
        enable_rosout=False,
        start_parameter_services=False,
        automatically_declare_parameters_from_overrides=True,
    )
    try:
        return {name: each.value for name, each in twin.get_parameters_by_prefix("").items()}
    finally:
        twin.destroy_node()


def declare(
    node: Node, table: Sequence[Parameter], given: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Validate and declare a whole table and return its values, or raise ParameterError.

    The values come from `given`, which by default is all of the node's overrides.
    """
    given = overrides(node) if given is None else given
    full_name = node.get_fully_qualified_name()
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
