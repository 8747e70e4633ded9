import math
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from deepo_ros.messages.fields import Field, FieldError, NameNotListed, Step, stamp_of
from deepo_ros.messages.reader import Reader


@dataclass
class Quaternion:
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    w: float = 1.0


@dataclass
class Recorded:
    """Shaped like a message from a bag: a dataclass with numpy arrays."""

    name: list = field(default_factory=lambda: ["wrist", "left/elbow.1", "7"])
    position: np.ndarray = field(default_factory=lambda: np.array([0.5, -2.0, 3.0]))
    velocity: np.ndarray = field(default_factory=lambda: np.array([]))
    orientation: Quaternion = field(default_factory=Quaternion)
    label: str = "1.5"


def read(path, message=None):
    return Field.parse(path).read(message or Recorded())


names = st.from_regex(r"[A-Za-z][A-Za-z0-9_]{0,8}", fullmatch=True)
keys = st.none() | st.integers(0, 99_999) | st.from_regex(r"[A-Za-z0-9_./-]{1,9}", fullmatch=True)
fields = st.lists(st.builds(Step, names, keys), min_size=1, max_size=4).map(tuple).map(Field)
near_paths = st.lists(
    st.sampled_from([*"[].'\" -0٣²", "name", "position", "orientation", "yaw", "label", "real"])
).map("".join)


@given(fields)
def test_a_path_reads_back_as_it_is_written(path):
    assert Field.parse(str(path)) == path


@given(st.text() | near_paths)
def test_any_text_gives_a_number_or_a_field_error(text):
    try:
        assert isinstance(read(text), float)
    except FieldError as error:
        assert str(error)


@pytest.mark.parametrize(
    "path",
    ["", "a..b", ".a", "a.", "a[", "a[]", "a[0][1]", "a[-1]", "a[0]b", "a b", "_a", "a[100000]"],
)
def test_a_malformed_path_is_refused(path):
    with pytest.raises(FieldError):
        Field.parse(path)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("position[1]", -2.0),
        (" position[ wrist ] ", 0.5),
        ("position[left/elbow.1]", -2.0),
        ("position['7']", 3.0),
        ("orientation.w", 1.0),
    ],
)
def test_entries_are_found_by_index_and_by_name(path, value):
    assert read(path) == value


def test_names_are_taken_from_the_nearest_enclosing_list():
    feedback = SimpleNamespace(positions=[1.0, 2.0])
    message = SimpleNamespace(joint_names=["a", "b"], feedback=feedback)
    assert read("feedback.positions[b]", message) == 2.0


@pytest.mark.parametrize(
    ("path", "advice"),
    [
        ("positon[0]", "name, position, velocity, orientation, label"),
        ("orientation.heading", "x, y, z, w, roll, pitch, yaw"),
        ("orientation", "add one of x, y"),
        ("position", "choose an entry"),
        ("position[3]", "only 3"),
        ("velocity[wrist]", "velocity is empty"),
        ("label", "not a number"),
        ("label[0]", "not an array"),
    ],
)
def test_a_field_that_has_no_number_is_explained(path, advice):
    with pytest.raises(FieldError, match=advice) as caught:
        read(path)
    assert path in str(caught.value)
    assert not isinstance(caught.value, NameNotListed)


def test_a_name_that_is_not_listed_is_told_apart():
    with pytest.raises(NameNotListed, match="wrist"):
        read("position[finger]")


@given(
    st.floats(-3.1, 3.1), st.floats(-1.5, 1.5), st.floats(-3.1, 3.1), st.sampled_from([1, -1, 3])
)
def test_angles_match_scipy_whatever_the_sign_and_length(roll, pitch, yaw, scale):
    quaternion = Quaternion(*scale * Rotation.from_euler("xyz", [roll, pitch, yaw]).as_quat())
    angles = [read(name, quaternion) for name in ("roll", "pitch", "yaw")]
    assert angles == pytest.approx([roll, pitch, yaw], abs=1e-9)


@pytest.mark.parametrize("w", [0.0, math.nan, math.inf])
def test_a_quaternion_that_is_no_rotation_is_refused(w):
    with pytest.raises(FieldError, match="not a rotation"):
        read("yaw", Quaternion(w=w))


def test_a_stamp_is_in_nanoseconds_and_zero_without_a_header():
    header = SimpleNamespace(stamp=SimpleNamespace(sec=np.int32(1_700_000_000), nanosec=5))
    assert stamp_of(SimpleNamespace(header=header)) == 1_700_000_000_000_000_005
    assert stamp_of(Recorded()) == 0


def test_the_reader_minds_only_the_values_that_it_uses():
    message = Recorded(position=np.array([1.0, math.nan, 2.0]))
    assert Reader([Field.parse("position[2]"), Field.parse("position[0]")]).read(message) == [2, 1]
    with pytest.raises(FieldError, match=r"position\[1\] is nan"):
        Reader([Field.parse("position[0]"), Field.parse("position[1]")]).read(message)


@pytest.mark.parametrize("length", [0, 1, 3])
def test_a_whole_array_must_have_the_right_length(length):
    reader = Reader([Field.parse("data[0]"), Field.parse("data[1]")], whole_array=True)
    with pytest.raises(FieldError, match=f"{length} value.*not 2"):
        reader.read(SimpleNamespace(data=[0.0] * length))
