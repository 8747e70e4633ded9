import numpy as np
import pytest
from scipy.interpolate import BPoly

from deepo_ros import DeePOError
from deepo_ros.nodes.simulation.preview import NodePreview
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.path import PREVIEW, ClosedPath

POSES = [[1.0, -2.0, 0.0], [0.5, 3.0, 0.0]]
# The rates come in another order than their angles, and the third joint never moves.
PLANT = {
    "state_dim": 5,
    "input_dim": 1,
    "A": 0.5,
    "B": [1.0] * 5,
    "period": 0.02,
    "rate_of": [-1, 2, -1, 0, -1],
    "path": POSES,
    "move_time": 0.5,
}
LAP = 75


def settings(**changes):
    return PlantSettings.read(PLANT | changes)


def quintics(samples):
    """The reference from scipy's polynomials through the poses, at rest at each."""
    rest = np.zeros(3)
    knots = [[pose, rest, rest] for pose in (rest, *POSES, rest)]
    spline, times = BPoly.from_derivatives([0, 0.5, 1, 1.5], knots), 0.02 * (samples % LAP)
    angle, speed = spline(times).T, spline(times, 1).T
    return np.column_stack([angle[0], speed[1], angle[1], speed[0], angle[2]])


def test_the_path_joins_its_poses_by_quintics_lap_after_lap():
    path = ClosedPath(settings())
    assert path.lap == LAP
    assert path.rows(40, 200) == pytest.approx(quintics(np.arange(40, 240)), abs=1e-9)


def test_the_node_makes_the_same_path_of_each_lap_s_trajectory():
    preview = NodePreview(settings(), np.zeros(5))
    assert not np.any(preview(0))
    for sample in range(1, 2 * LAP + 5):
        assert preview(sample) == pytest.approx(quintics(sample + np.arange(PREVIEW)), abs=1e-6)


def test_a_lap_s_error_is_the_root_mean_square_of_the_angles_that_move():
    path, errors = ClosedPath(settings()), np.full((2 * LAP + 10, 5), 100.0)
    errors[:LAP, [0, 2]], errors[LAP : 2 * LAP, [0, 2]] = [1, -7], 0.03
    assert path.lap_sizes(errors) == pytest.approx([5, 0.03])
    assert path.lap_sizes(errors[:10]) == pytest.approx([5])
    assert path.describe(2, errors[LAP : 2 * LAP]) == "lap   2: tracking error 3.00e-02 " + "#" * 20


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"path": [1.0, 2.0]}, "path: expected 1 to 1000 poses of 3 number"),
        ({"path": [[1, 2], [3, 4], [5, 6]]}, "path: expected 1 to 1000 poses of 3 number"),
        ({"path": [1.0] * 3003}, "path: expected 1 to 1000 poses"),
        ({"path": [1.0, np.nan, 0.0]}, "path: "),
        ({"path": [0, 0, 0]}, "path: every pose is 0"),
        ({"rate_of": [-1, 0, -1, 0, -1]}, "path: a joint has one velocity"),
        ({"move_time": 0.03}, "move_time: must be at least two periods, 0.04 s"),
        ({"plot_links": [0.4, 0.1]}, "plot_links: expected a length and an angle for each of 3"),
        ({"path": None, "plot_file": "run.png"}, "plot_file: needs a path"),
    ],
)
def test_a_bad_path_parameter_is_refused_with_the_cause(changes, message):
    with pytest.raises(DeePOError, match=message):
        settings(**changes)
