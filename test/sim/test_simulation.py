import numpy as np
import pytest

from deepo_ros import Controller, DeePOError
from deepo_ros.sim.loop import run_loop
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.scenario import CONTROLLER, load_scenario
from deepo_ros.sim.simulation import Simulation


def gaps(name, seed):
    scenario = load_scenario(name, samples=1000, seed=seed)
    controller = Controller(**scenario.parameters[CONTROLLER] | {"seed": seed})
    assert controller.settings.guard
    return run_loop(Simulation(scenario.plant), controller, print).gaps


def scalar(**given):
    return Simulation(PlantSettings.read({"state_dim": 1, "input_dim": 1, "B": 1, **given}))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["laplacian", "random_stable"])
def test_the_paper_s_plants_end_within_a_thousandth_of_optimal(name, seed):
    assert gaps(name, seed)[-1] < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_gap_jumps_with_the_payload_and_falls_again(seed):
    run = gaps("payload", seed)
    assert run[499] < 0.01
    assert run[500] > 0.1
    assert run[-1] < 0.01


def test_the_plant_and_its_optimum_change_at_the_set_time():
    simulation = scalar(A=0.5, B_after=-1, change_time=0.2, period=0.1)
    states, signs = [], []
    for _ in range(4):
        simulation.step(np.ones(1))
        states.append(simulation.state[0])
        signs.append(np.sign(simulation.optimum.gain(1)[0, 0]))
    assert states == [1, 1.5, -0.25, -1.125]
    assert signs == [-1, -1, 1, 1]


def test_a_diverging_plant_ends_with_an_error_before_it_overflows():
    simulation = scalar(A=10, initial_state=2)
    with pytest.raises(DeePOError, match="diverged at sample 30"):
        for _ in range(400):
            simulation.step(np.zeros(1))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"A_after": 1}, "A_after: needs change_time"),
        ({"change_time": 1}, "change_time: needs A_after or B_after"),
        ({"B": [1, 2]}, "B: expected a 1 x 1 matrix"),
        ({"noise": "pink"}, "noise: expected gaussian or uniform"),
        ({"period": 0}, "period: must be at least"),
        ({"noise_levl": 0}, "did you mean noise_level"),
    ],
)
def test_a_bad_plant_is_refused_by_name(given, message):
    with pytest.raises(DeePOError, match=message):
        scalar(A=1, **given)
