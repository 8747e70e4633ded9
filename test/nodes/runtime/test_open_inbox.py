import pytest
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from std_msgs.msg import Int32

from deepo_ros.nodes.runtime.open_inbox import OpenInbox

pytestmark = pytest.mark.ros


@pytest.mark.parametrize("mixed", [False, True], ids=["alone", "beside a best-effort one"])
def test_a_reliable_publisher_is_heard_once_even_if_it_repeats_itself(rig, mixed):
    heard = []

    def receive(batch):
        heard.extend(deserialize_message(each, Int32).data for each, _ in batch)

    OpenInbox(rig.node, Int32, "numbers", 10, receive)
    reliable = rig.publisher("numbers", Int32)
    rig.until(lambda: reliable.get_subscription_count() == 2, "both subscriptions")
    if mixed:
        best_effort = rig.publisher("numbers", Int32, qos_profile_sensor_data)
        rig.until(lambda: best_effort.publish(Int32(data=0)) or heard, "the best-effort one")
    sent = [1, 2, 2, 3, 1, 4]
    for count, number in enumerate(sent, 1):
        reliable.publish(Int32(data=number))
        rig.until(lambda count=count: sum(map(bool, heard)) >= count, "the message")
    assert [number for number in heard if number] == sent
