"""The controller alone, for a robot."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from deepo_ros.core.settings.values import flag, named
from deepo_ros.nodes.simulation.parameters import parameter_file


def start(context: LaunchContext) -> list:
    given = context.launch_configurations
    with named("use_sim_time"):
        clock = [{"use_sim_time": flag(given["use_sim_time"])}] if given["use_sim_time"] else []
    return [
        Node(
            package="deepo_ros",
            executable="deepo_controller",
            namespace=given["namespace"] or None,
            parameters=[parameter_file(given["params_file"]), *clock],
            output="screen",
        )
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("params_file", description="The controller's parameter file."),
            DeclareLaunchArgument("namespace", default_value="", description="Its namespace."),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="",
                description="true follows /clock; empty leaves it to the parameter file.",
            ),
            OpaqueFunction(function=start),
        ]
    )
