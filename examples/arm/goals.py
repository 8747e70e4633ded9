"""Send the arm's laps as FollowJointTrajectory goals, as MoveIt would, and print their errors."""

import argparse
import sys
from typing import Any

import numpy as np
import rclpy
from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.utilities import remove_ros_args

from deepo_ros.nodes.simulation.courier import trajectory_message
from examples.arm.physics import JOINTS, MOVE_TIME, POSES

ACTION = "deepo_controller/follow_joint_trajectory"
PATIENCE = 60.0


def run_lap(node: Node, client: ActionClient) -> float:
    """Return the root mean square of the position errors that one goal's feedback reports."""

    def wait(future: Any) -> Any:
        rclpy.spin_until_future_complete(node, future, timeout_sec=PATIENCE)
        return future.result() if future.done() else sys.exit("The controller did not answer")

    poses = np.array([*POSES, np.zeros(len(JOINTS))])
    lap = trajectory_message(JOINTS, poses, round(1e9 * MOVE_TIME))
    errors: list[Any] = []
    goal = wait(
        client.send_goal_async(
            FollowJointTrajectory.Goal(trajectory=lap),
            lambda message: errors.append(message.feedback.error.positions),
        )
    )
    if not goal.accepted:
        sys.exit("The goal was rejected: the controller's console says why")
    outcome = wait(goal.get_result_async())
    if outcome.status != GoalStatus.STATUS_SUCCEEDED:
        sys.exit(f"The goal failed: {outcome.result.error_string}")
    return float(np.sqrt(np.mean(np.square(errors))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("laps", type=int, nargs="?", default=3, help="how many (default: 3)")
    laps = parser.parse_args(remove_ros_args()[1:]).laps
    rclpy.init()
    node = Node("goals")
    client = ActionClient(node, FollowJointTrajectory, ACTION)
    try:
        if not client.wait_for_server(PATIENCE):
            sys.exit(f"Nothing serves {ACTION}")
        for lap in range(1, laps + 1):
            print(f"lap {lap:3}: tracking error {run_lap(node, client):.2e}", flush=True)
    except (KeyboardInterrupt, ExternalShutdownException):
        sys.exit("Interrupted: the arm finishes its lap")
    finally:
        rclpy.try_shutdown()


if __name__ == "__main__":
    main()
