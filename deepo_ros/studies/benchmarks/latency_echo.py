"""The floor on latency: a bare rclpy node that publishes each state as its command.

With the parameter `joints`, the state is a JointState and the command is its positions.
"""

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from deepo_ros.nodes.runtime.signals import StopRequest


def main() -> None:
    # With rclpy's own signal handler, the process sometimes never ends.
    stop = StopRequest()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("echo")
    publisher = node.create_publisher(Float64MultiArray, "command", 10)
    newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

    def answer(message: JointState) -> None:
        publisher.publish(Float64MultiArray(data=message.position))

    if node.declare_parameter("joints", False).value:
        node.create_subscription(JointState, "state", answer, newest)
    else:
        node.create_subscription(Float64MultiArray, "state", publisher.publish, newest)
    # Python handles a signal only between waits.
    node.create_timer(0.5, lambda: None)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not stop.requested:
        executor.spin_once()
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
