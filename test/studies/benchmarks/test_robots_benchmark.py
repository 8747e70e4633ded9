import numpy as np
import pytest
from printed import table

from deepo_ros.cli.main import main
from deepo_ros.sim.scenario import load_scenario, shipped_scenarios
from deepo_ros.sim.simulation import Simulation
from deepo_ros.studies import parallel
from deepo_ros.studies.benchmarks import holding, moving
from deepo_ros.studies.benchmarks.robot_setup import with_path


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(parallel, "_cores", lambda: 1)


def robots(*arguments):
    return main(["benchmark", "robots", "--seeds=1", *arguments])


def test_holding_gives_each_robot_beside_its_lqg(capsys):
    assert robots("car", "--case=holding", "--samples=40") == 0
    titles, _, row = table(capsys.readouterr().out)
    assert titles[:4] == ["robot", "initial gain", "after 10 samples", "after 40"]
    assert row[0] == "car" and float(row[1]) == pytest.approx(float(row[2]), abs=0.1)


def test_no_step_differs_from_holding_only_in_the_step_size(monkeypatch, capsys):
    asked, run_trial = [], holding.run_trial
    monkeypatch.setattr(holding, "run_trial", lambda *job: asked.append(job[2]) or run_trial(*job))
    assert robots("balancer", "--case=no-step", "--case=holding", "--samples=40") == 0
    assert asked == [{"max_sensitivity": 2}, {"max_sensitivity": 2, "step_size": 1e-12}]
    _, without = capsys.readouterr().out.split("no per-sample step")
    assert table(without)[2][0] == "balancer"


def test_moving_ranks_the_learnt_laws_between_the_pd_and_the_exact_lqg(capsys):
    assert robots("arm", "--case=moving", "--samples=2400") == 0
    costs = {row[1]: float(row[2]) for row in table(capsys.readouterr().out)[2:]}
    assert list(costs) == list(moving.LAWS)
    assert 1 == costs[moving.LQG] < costs[moving.MODEL_PD] < costs[moving.PD]
    assert all(1 < costs[law] < costs[moving.PD] / 3 for law in (moving.LEARNT, moving.PREVIEWED))


def test_moving_measures_the_pd_as_a_plain_loop_does():
    scenario = load_scenario("arm", samples=600)
    arm, errors, costs = Simulation(scenario.plant), [], []
    for sample in range(600):
        wanted = arm.path.rows(sample, 1)[0]
        seen, error = arm.state - wanted, arm.truth - wanted
        torques = -seen[:2] * [25, 7] - seen[2:] * [3.5, 0.9]
        errors.append(error[:2])
        costs.append(error**2 @ [1e4, 1e4, 4, 4] + torques**2 @ [0.01, 0.04])
        arm.step(torques)
    outcome = moving.follow(scenario, 0, moving.PD, {})
    assert outcome.cost == pytest.approx(np.mean(costs[400:]))
    assert outcome.error == pytest.approx(np.sqrt(np.mean(np.square(errors[400:]))))
    assert outcome.whole_cost == pytest.approx(np.mean(costs))
    assert outcome.peak == pytest.approx(np.abs(errors).max())


def test_moving_refuses_a_scenario_for_which_it_has_no_fixed_laws(tmp_path, capsys):
    file, arm = tmp_path / "mine.yaml", shipped_scenarios()["arm"].read_text()
    file.write_text(arm.replace("seed: 0", "integral_weight: [1.0, 1.0, 0.0, 0.0]"))
    assert robots(str(file), "--case=moving") == 1
    output, errors = capsys.readouterr()
    assert not output and "mine: the moving case needs an initial_gain, and no integral" in errors


def test_no_early_model_steers_the_car_far_beyond_the_pds_largest_error():
    template = {"max_sensitivity": 2, "probing_std": "auto"}
    for seed in range(6):
        scenario = with_path("car", samples=500, seed=seed)
        pd, learnt = (
            moving.follow(scenario, seed, law, template) for law in (moving.PD, moving.LEARNT)
        )
        assert learnt.peak < 1.5 * pd.peak and learnt.whole_cost < 2 * pd.whole_cost


@pytest.mark.parametrize("seed", [901, 903])
def test_a_gust_does_not_excuse_a_gain_that_upsets_the_drones_own_slow_modes(seed):
    trial = holding.run_trial(
        with_path("drone", samples=750, seed=seed), seed, {"max_sensitivity": 2}
    )
    assert trial.costs.max() < 1.5 * trial.costs[0]


def test_a_model_with_a_wrong_steady_command_does_not_load_the_users_law():
    scenario = with_path("arm", samples=1200, seed=1002)
    pd, learnt = (moving.follow(scenario, 1002, law, {}) for law in (moving.PD, moving.LEARNT))
    assert learnt.peak < 2.5 * pd.peak
