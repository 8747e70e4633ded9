"""The node under rclpy's stock executor, by choice or because an undocumented name has gone."""

import textwrap

import pytest
import rclpy
from ros_support import DOMAIN, Link, array, trajectory
from toy_plant import GAIN, LOCKSTEP, Plant
from trajectory_msgs.msg import JointTrajectory

from deepo_ros import Controller
from deepo_ros.nodes.runtime.ros_parameters import overrides

pytestmark = pytest.mark.ros

STOCK = """
    import rclpy
    from deepo_ros.nodes.controller.node import ControllerNode

    rclpy.init()
    node = ControllerNode()
    for subscription in node.subscriptions:
        inspect.signature(subscription.callback).bind("all that Humble passes")
    rclpy.spin(node)
"""
# These call the real names as a port would that had missed a change in their arguments.
NO_WAIT_SET = """
    from rclpy.impl.implementation_singleton import rclpy_implementation
    from deepo_ros.nodes.runtime import executor

    executor._Shortcut._wait = lambda self, timeout: rclpy_implementation.WaitSet()
    sys.exit(main())
"""
# This fails only when there is a message to take, which is then left to the stock executor.
TAKE_FAILS = """
    from deepo_ros.nodes.runtime import executor

    executor.take = lambda subscription: subscription.handle.take_message()
    sys.exit(main())
"""


@pytest.mark.parametrize(
    "script", [STOCK, NO_WAIT_SET, TAKE_FAILS], ids=["stock", "no wait set", "take fails"]
)
def test_the_node_works_without_its_shortcut(rig, script):
    preamble = "import inspect, sys\nfrom deepo_ros.nodes.controller_main import main\n"
    (rig.folder / "plain.py").write_text(preamble + textwrap.dedent(script))
    learning = {"probing_std": 1.0, "seed": 3}
    controller = rig.controller({**LOCKSTEP, **learning, "safe_command": 7}, module="plain")
    link, plant = Link(rig, controller), Plant()
    library = Controller(state_dim=2, input_dim=1, initial_gain=GAIN, **learning)
    for _ in range(60):
        command = link.exchange(plant.x)
        assert command == pytest.approx(library.step(plant.x), abs=1e-9)
        plant.step(command)
    assert controller.process.log.count("stock executor takes over") == (script != STOCK)

    assert controller.set(probing_std=0, learning=False).successful
    assert controller.trigger("reset").success
    with controller.process.frozen():
        for value in range(1, 21):
            link.publisher.publish(array([value, 0]))
    rig.until(lambda: list(link.commands[-1].data) == [20 * GAIN[0]], "the newest's command")
    assert len(link.commands) < 80

    paths = rig.publisher("deepo_controller/joint_trajectory", JointTrajectory)
    paths.publish(trajectory(["elbow"], (1, [0])))
    controller.logged("no joint can follow")

    assert controller.set(state_timeout=0.05).successful
    rig.until(lambda: list(link.commands[-1].data) == [7], "the safe command")
    if script != STOCK:
        assert controller.process.stop() == 0
        assert "Traceback" not in controller.process.log


def test_overrides_are_found_without_the_attribute_that_holds_them():
    context = rclpy.Context()
    arguments = ["-p", "Q:=2.0", "-p", "mine:arm.topic:=joints", "-p", "other:R:=3.0"]
    rclpy.init(args=["--ros-args", *arguments], context=context, domain_id=DOMAIN)
    node = rclpy.create_node("mine", context=context, start_parameter_services=False)
    try:
        assert overrides(node) == {"Q": 2.0, "arm.topic": "joints"}
        del node._parameter_overrides
        assert overrides(node) == {"Q": 2.0, "arm.topic": "joints"}
    finally:
        node.destroy_node()
        context.shutdown()
