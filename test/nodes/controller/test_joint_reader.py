import pytest
from sensor_msgs.msg import JointState

from deepo_ros.messages.fields import Field, FieldError, NameNotListed
from deepo_ros.nodes.controller.joint_reader import JointReader

pytestmark = pytest.mark.ros


def test_joints_are_found_by_name_as_the_list_changes_and_faults_keep_their_reasons():
    reader = JointReader([Field.parse("position[b]"), Field.parse("velocity[a]")])
    message = JointState(name=["a", "b"], position=[1.0, 2.0], velocity=[3.0, 4.0])
    assert reader.read(message) == [2, 3]
    with pytest.raises(NameNotListed):
        reader.read(JointState(name=["b"], position=[5.0], velocity=[6.0]))
    assert reader.read(message) == [2, 3]
    message.name.reverse()
    assert reader.read(message) == [1, 4]
    with pytest.raises(FieldError, match="velocity is empty"):
        reader.read(JointState(name=["b", "a"], position=[1.0, 2.0]))
