"""A controller that learns a simulated plant."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from deepo_ros.nodes.simulation.parameters import launch_parameters
from deepo_ros.sim.scenario import DEFAULT, shipped_scenarios

ARGUMENTS = {
    "scenario": (DEFAULT, f"One of {', '.join(shipped_scenarios())}, or a YAML file."),
    "params_file": ("", "A parameter file whose values replace the scenario's."),
    "namespace": ("", "The namespace of both nodes."),
    "duration": ("0", "Stop after this many seconds of the plant's time; 0 runs until Ctrl-C."),
    "lockstep": ("", "true runs as fast as the nodes can; empty leaves it to the scenario."),
    "plot": ("", "For a scenario with a path: a .png, .pdf or .svg to save at the end."),
}


def start(context: LaunchContext) -> list:
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    return [
        Node(
            package="deepo_ros",
            executable=name,
            namespace=given["namespace"] or None,
            parameters=[parameters],
            output="screen",
            on_exit=Shutdown(),
        )
        for name, parameters in launch_parameters(**given).items()
    ]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])
