import pytest

from deepo_ros import DeePOError
from deepo_ros.nodes.simulation.parameters import launch_parameters
from deepo_ros.sim.scenario import CONTROLLER, PLANT, shipped_scenarios


@pytest.fixture
def plan(tmp_path):
    def make(controller=None, plant="", **arguments):
        file = tmp_path / "mine.yaml"
        file.write_text(
            f"{CONTROLLER}: {{ros__parameters: {{{controller}}}}}\n"
            f"{PLANT}: {{ros__parameters: {{{plant}}}}}"
        )
        defaults = dict.fromkeys(["namespace", "duration", "lockstep"], "")
        defaults |= {"scenario": "laplacian", "params_file": str(file) if controller else ""}
        return launch_parameters(**defaults | arguments)

    return make


@pytest.mark.parametrize("name", shipped_scenarios())
def test_each_shipped_scenario_runs_in_real_time_until_stopped(plan, name):
    nodes = plan(scenario=name)
    assert nodes[PLANT]["period"] == 0.01
    assert not {"lockstep", "samples"} & set(nodes[PLANT])


def test_values_get_types_that_ros_can_hold(plan):
    nodes = plan("Q: [1, 0.5, 2], R: [[1, 0, 0], [0, 1, 0], [0, 0, 1]], guard: False, window: 50")
    given = nodes[CONTROLLER]
    assert repr((given["Q"], given["guard"], given["window"])) == "([1.0, 0.5, 2.0], False, 50)"
    assert isinstance(given["R"], str)


def test_lockstep_turns_off_the_controller_s_clocks_and_keeps_the_plant_s_time(plan):
    nodes = plan(lockstep="true", duration="2.5")
    assert nodes[CONTROLLER]["sample_period"] == nodes[CONTROLLER]["state_timeout"] == 0
    assert (nodes[PLANT]["lockstep"], nodes[PLANT]["samples"]) == (True, 250)


def test_a_path_makes_joints_of_the_measurements_and_the_plant_takes_the_plot(plan):
    nodes = plan(scenario="arm", plot="laps.png")
    assert nodes[PLANT]["plot_file"] == "laps.png"
    assert nodes[CONTROLLER]["state.fields"] == [
        f"{field}[joint_{index}]" for field in ("position", "velocity") for index in (0, 1)
    ]


def test_a_robot_s_topics_are_kept_out_of_a_simulation(plan):
    wiring = "state_sources: [arm], arm: {topic: /joint_states}, command: {topic: /cmd_vel}"
    assert plan(f"{wiring}, use_sim_time: true") == plan()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"duration": "soon"}, "duration: expected a number"),
        ({"duration": "-1"}, "duration: must be at least 0"),
        ({"lockstep": "maybe"}, "lockstep: expected true or false"),
        ({"plot": "laps.png"}, "plot_file: needs a path"),
        ({"params_file": "absent.yaml"}, "params_file: there is no file .*absent.yaml"),
        ({"controller": "comand_max: 1"}, "did you mean command_max"),
        ({"controller": "history: 1", "plant": "history: 2"}, "history: is 1, but linear_plant"),
    ],
)
def test_a_bad_argument_is_refused_before_any_node_starts(plan, arguments, message):
    with pytest.raises(DeePOError, match=message):
        plan(**arguments)
