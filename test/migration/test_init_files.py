"""Files as people keep them give the right result or a short error, and none is lost."""

import pytest
import yaml
from robot_files import BASE, FORWARD, URDF, WRIST, arm, file_of, joint, robot, wheel

PLAIN = file_of(a=arm())
BODY = """
    joints: [wrist, base]
    command_interfaces: [effort]
    gains:
      wrist: {p: 20., d: 25e-1}
      base: {p: 100, i: 50, d: 12}
"""
INDENTED = BODY.replace("\n", "\n  ").rstrip(" ")
SAME = {
    "no manager": f"a:\n  ros__parameters:{BODY}",
    "the type in its own section": "a:\n  ros__parameters:\n"
    f"    type: other/ScaledJointTrajectoryController{BODY}",
    "a wildcard that comes twice": "/**:\n  controller_manager:\n    ros__parameters:\n"
    f"      update_rate: 100\n/**:\n  a:\n    ros__parameters:{INDENTED}",
    "spread over sections": "/**/a:\n  ros__parameters:\n    command_interfaces: [effort]\n"
    "    gains.base: {p: 1, i: 50, d: 12}\n    gains.wrist.p: 20\n    gains.wrist.d: 2.5\n"
    "/left/a:\n  ros__parameters:\n    joints: [wrist, base]\n    gains.base.p: 100\n",
    "anchors": "soft: &soft {p: 20, d: 2.5}\na:\n  ros__parameters:\n    joints: [wrist, base]\n"
    "    command_interfaces: [effort]\n"
    "    gains: {wrist: *soft, base: {p: 100, i: 50, d: 12, <<: *soft}}\n",
    "from Windows": ("# °\n" + PLAIN).replace("\n", "\t\r\n").encode("utf-16"),
    "an old code page": ("# 5 N·m\n" + PLAIN).encode("cp1252"),
    "beside other controllers": file_of(a=arm(), b=arm(type="x/AdmittanceController")),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_in_another_layout_gives_the_same_law(init, name):
    given = init(SAME[name]).given
    assert (given["kp"], given["ki"], given["kd"]) == ([20, 100], [0, 50], [2.5, 12])


def test_one_of_several_controllers_is_chosen_by_its_name_or_its_namespace(init):
    both = file_of(a=arm(), b=wheel())
    assert "has a, b; choose one with --controller" in init(both).said
    assert init(both, None, "--controller", "b").given["kp"] == [0.5]
    twins = yaml.safe_dump(
        {"left": yaml.safe_load(PLAIN), "right": yaml.safe_load(file_of(a=wheel()))}
    )
    assert "has /left/a, /right/a; choose" in init(twins, None, "--controller", "a").said
    run = init(twins, None, "--controller", "right/a", "--force")
    assert run.given["kp"] == [0.5] and "namespace:=/right" in run.said


def prefixed(prefix="$(var tf_prefix)"):
    return PLAIN.replace("wrist", f"{prefix}wrist").replace("base", f"{prefix}base")


def test_a_launch_files_prefix_comes_from_the_urdf(init):
    given = init(prefixed(), URDF.replace('joint name="', 'joint name="left_')).given
    assert (given["joints"]["fields"][0], given["kp"]) == ("position[left_wrist]", [20, 100])
    run = init(prefixed(), None, "--force")
    assert run.given["joints"]["fields"][0] == "position[wrist]"
    assert "prefix is taken to be empty" in run.said


def test_a_chained_controller_is_measured_at_the_joint_and_commanded_through_the_chain(init):
    outer = arm("velocity", joints=["inner/wheel"], gains={"inner/wheel": {"p": 7}})
    both = file_of(outer=outer, inner=wheel())
    run = init(both, None, "--controller", "outer")
    assert (run.given["joints"]["fields"][0], run.given["kp"]) == ("position[wheel]", [7])
    assert run.snippet("controller_manager")["forward_outer"]["ros__parameters"]["joints"] == [
        "inner/wheel"
    ]
    assert "outer is chained to it" in init(both, None, "--controller", "inner", "--force").said


DOUBLING = "k0: &k0 {a: 1}\n" + "".join(
    f"k{k + 1}: &k{k + 1} {{a: *k{k}, b: *k{k}}}\n" for k in range(40)
)
TWO_ARMS = robot(*(part.replace('e="', f'e="{side}', 1) for side in "lr" for part in (BASE, WRIST)))
REFUSED = {
    "is empty": ("\n", None),
    "is not text": (b"\x7fELF\0\0\1", None),
    "not valid YAML: line 2": ("a: 1\n b: [\n", None),
    "is XML": (URDF, None),
    "not one of ROS 1": ("arm:\n  type: effort_controllers/JointTrajectoryController\n", None),
    "larger than the limit of 0.25 MB": (PLAIN + "#" * 250_000, None),
    "nested too deeply": ("a: " + "{a: " * 3000, None),
    "an alias of itself": ("a: &a {b: *a}", None),
    "aliases expanded": (DOUBLING, None),
    "no joint_trajectory_controller or pid_controller; it has f": (
        file_of(f={"type": FORWARD, "joints": ["a"]}), None),
    "lists no joints": (file_of(a=arm(joints=[])), None),
    "expected a list of names": (file_of(a=arm(joints=[["wrist"]])), None),
    "has base twice": (file_of(a=arm(joints=["base", "base"])), None),
    "past the limit of 100": (file_of(a=arm(joints=[f"j{k}" for k in range(101)])), None),
    "got acceleration": (file_of(a=arm("acceleration")), None),
    "got temperature": (file_of(a=wheel(states=["temperature"])), None),
    "no p or i for wrist": (file_of(a=arm(gains={"base": {"p": 1}})), None),
    "gains.wheel: has a negative gain": (file_of(a=wheel(p=-1)), None),
    "gains.wheel.p: expected a number, got '1,5'": (file_of(a=wheel(p="1,5")), None),
    "wheel.i: expected a number, got '.nan'": (file_of(a=wheel(i=float("nan"))), None),
    "update_rate: expected a number": (file_of("$(var rate)", a=arm()), None),
    "has a substitution": (prefixed("$(var side)"), None),
    "cannot be named in a field path": (file_of(a=arm("position", joints=["a\nb: 1"])), None),
    "under the prefixes l, r": (prefixed(), TWO_ARMS),
    "is xacro. Expand it": (PLAIN, robot('<xacro:include filename="arm.xacro"/>')),
    "wrist: its effort limit is xacro": (PLAIN, robot(BASE, joint("wrist", effort="${most}"))),
    "is not valid XML": (PLAIN, URDF[:-20]),
    "is not a URDF": (PLAIN, "<sdf/>"),
    "declares XML entities": (PLAIN, '<!DOCTYPE robot [<!ENTITY a "aa">]><robot>&a;</robot>'),
    "no joint wrist; those that move are base": (PLAIN, robot(BASE)),
    "two joints called 'base'": (PLAIN, robot(BASE, BASE, WRIST)),
    "wrist: its type is 'fixed'": (PLAIN, robot(BASE, joint("wrist", "fixed"))),
    "limit is 'ten'": (PLAIN, robot(BASE, joint("wrist", effort="ten"))),
    "lower limit, 1, is above its upper": (PLAIN, robot(BASE, joint("wrist", lower=1, upper=-1))),
}  # fmt: skip


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_used_gets_one_line_with_the_cause_and_no_file(init, cause):
    run = init(*REFUSED[cause])
    assert run.status == 1 and cause in run.printed
    assert run.printed.count("\n") == 1 and len(run.printed) < 500
    assert not run.path.exists()


@pytest.mark.parametrize("size", [1e-320, 1e-300, 1e-30, 1e30, 1e100])
@pytest.mark.parametrize("key", ["p", "i", "d", "u_clamp_max", "rate"])
def test_an_absurd_number_gives_a_valid_file_or_an_error(init, key, size):
    controller = wheel("effort", ["position"], **{key: size})
    run = init(file_of(size if key == "rate" else 100, a=controller))
    if run.status:
        assert run.printed.startswith("deepo: ") and not run.path.exists()
    else:
        assert run.controller().settings.input_dim == 1


def test_nothing_is_overwritten_unasked_and_no_input_ever(init, tmp_path):
    (tmp_path / "node.yaml").write_text("mine")
    run = init(PLAIN)
    assert run.status == 1 and "--force" in run.printed and run.path.read_text() == "mine"
    assert init("broken", None, "--force").status == 1 and run.path.read_text() == "mine"
    assert init(PLAIN, None, "--force").given["input_dim"] == 2
    assert init(PLAIN, None, "--force", "--out", str(tmp_path / "ros.yaml")).status == 1
    assert (tmp_path / "ros.yaml").read_text() == PLAIN
    assert sorted(path.name for path in tmp_path.iterdir()) == ["node.yaml", "ros.yaml"]
