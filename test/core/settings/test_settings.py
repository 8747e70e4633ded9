import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deepo_ros import Controller, DeePOError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.parameters import CONTROL_PARAMETERS
from deepo_ros.core.settings.validated import Settings

SIZES = {"state_dim": 2, "input_dim": 1, "probing_std": 0.5}
NAMES = [row.name for row in CONTROL_PARAMETERS]


def read(**parameters):
    return Settings.read(SIZES | parameters)


def test_the_table_and_the_settings_have_the_same_names():
    assert [field.name for field in dataclasses.fields(Settings)] == NAMES


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (2, [[2, 0], [0, 2]]),
        ("1e-3", [[1e-3, 0], [0, 1e-3]]),
        ([1, 0, 0, 1], [[1, 0], [0, 1]]),
        ("[1, 0.5]", [[1, 0], [0, 0.5]]),
        (["1e-05", ".5"], [[1e-5, 0], [0, 0.5]]),
        ("[[2, 1],\n [1, 2]]", [[2, 1], [1, 2]]),
        (["[2, 1]", "[1, 2]"], [[2, 1], [1, 2]]),
        (np.diag([1, 0]), [[1, 0], [0, 0]]),
    ],
)
def test_a_matrix_is_read_in_every_form(written, meant):
    assert read(Q=written).Q.tolist() == meant


def test_a_wide_gain_is_the_same_flat_and_nested():
    for written in ([1, 2, 3, 4, 5, 6], "[[1, 2, 3], [4, 5, 6]]"):
        gain = read(state_dim=3, input_dim=2, initial_gain=written).initial_gain
        assert gain.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_an_initial_gain_may_have_all_columns_or_only_the_first():
    longer = {"history": 1, "input_delay": 1, "integral_weight": [1, 0]}
    assert read(**longer, initial_gain=[1, 2]).initial_gain.tolist() == [[1, 2, 0, 0, 0, 0, 0]]
    assert read(**longer, initial_gain=range(7)).initial_gain.tolist() == [list(range(7))]


def test_weights_are_judged_whatever_their_scale_and_rounding():
    C = np.array([[0.1, 0.7, 0.3]])
    Q = C.T @ C - 1e-16 * np.eye(3)
    assert np.allclose(read(state_dim=3, Q=Q).Q, Q)
    assert read(Q=np.diag([1, -1e-16])).Q[0, 0] == 1
    assert read(input_dim=2, R=[1e-12, 1e12]).R[0, 0] == 1e-12
    assert read(state_dim=1, Q=0, R=["1e-05"]).R.tolist() == [[1e-5]]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"comand_max": 1.0}, "comand_max: unknown parameter; did you mean command_max"),
        ({"q": 1.0}, "did you mean Q"),
        ({"probing_std": None}, "probing_std: required"),
        ({"Q": "banana"}, "Q: expected a number, got 'banana'"),
        ({"Q": "[1, 2"}, "Q: cannot read"),
        ({"Q": [1, 2, 3]}, "Q: expected a 2 x 2 matrix.*got a list of 3"),
        ({"Q": [1, -1]}, "Q: must be positive semidefinite"),
        ({"Q": [[1, 1], [0, 1]]}, "Q: must be symmetric"),
        ({"Q": True}, "Q: expected a number"),
        ({"R": 0}, "R: must be positive definite"),
        ({"R": float("nan")}, "R: expected finite"),
        ({"initial_gain": "[[1, 2], [3]]"}, "initial_gain: its rows have different lengths"),
        ({"initial_gain": [[1], [2]]}, "initial_gain: expected a 1 x 2 matrix.*got 2 x 1"),
        ({"state_dim": 2.5}, "state_dim: expected a whole number"),
        ({"state_dim": 10**6}, "state_dim: must be at most 200"),
        ({"state_dim": 100, "history": 100}, "history: .* past the limit"),
        ({"step_size": 0}, "step_size: must be above 0.*auto"),
        ({"direction": "newton"}, "direction: expected gradient or gauss_newton"),
        ({"forgetting": 1.01}, "forgetting: must be at most 1"),
        ({"window": 3}, "window: must be 0, or at least 4"),
        ({"command_min": 1, "command_max": -1}, "command_max: .* below command_min"),
        ({"command_rate_max": 0}, "command_rate_max: must be above 0"),
        ({"integral_weight": 1}, "integral_weight: 1 input.* cannot hold 2"),
        ({"angle_states": [2]}, "angle_states: must be at most 1"),
        ({"learning": "maybe"}, "learning: expected true or false"),
    ],
)
def test_a_bad_value_is_refused_by_name(parameters, message):
    with pytest.raises(DeePOError, match=message):
        read(**parameters)


def test_live_changes_are_all_or_nothing():
    controller = Controller(**SIZES)
    for changes, message in [
        ({"Q": 5, "R": -1}, "R: must be positive"),
        ({"Q": 5, "history": 1}, "history: read-only"),
        ({"Q": 5, "integral_weight": [1, 0]}, "integral_weight: integrators are added"),
    ]:
        with pytest.raises(DeePOError, match=message):
            controller.configure(**changes)
    assert controller.settings.Q[0, 0] == 1
    controller.configure(Q=5, command_max=2)
    controller.configure(command_max="none")
    assert (controller.settings.Q[0, 0], controller.settings.command_max) == (5, None)


ANYTHING = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.integers(),
        st.floats(),
        st.text(),
        st.text("[], .-+e019'\"\\inf"),
        st.binary(),
    ),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=8,
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in NAMES if name != "checkpoint"])
@given(value=ANYTHING)
def test_any_value_gives_a_finite_command_or_a_clear_error(name, value):
    try:
        controller = Controller(**SIZES | {name: value})
        command = controller.step(np.ones(controller.settings.state_dim))
    except DeePOError as error:
        assert name in str(error) or "overflows" in str(error)
    else:
        assert np.isfinite(command).all()


@given(st.lists(st.floats(-1e50, 1e50), min_size=6, max_size=6))
def test_a_matrix_survives_being_written_as_text(entries):
    matrix = np.reshape(entries, (2, 3))
    assert np.array_equal(values.matrix(str(matrix.tolist()), 2, 3), matrix)


def test_the_library_needs_no_ros_and_leaves_blas_alone():
    program = (
        "import os, sys; os.environ.clear(); from deepo_ros import Controller, DeePO;"
        "print([name for name in os.environ if 'THREADS' in name], 'rclpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[] False\n"
