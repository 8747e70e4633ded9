from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deepo_ros import Controller, DeePOError
from deepo_ros.sim.scenario import CONTROLLER, PLANT, load_scenario, shipped_scenarios

LAPLACIAN = shipped_scenarios()["laplacian"].read_text()


@pytest.fixture
def overlaid(tmp_path):
    def load(text, **options):
        (tmp_path / "mine.yaml").write_text(text)
        return load_scenario("laplacian", [tmp_path / "mine.yaml"], **options)

    return load


def test_the_default_is_the_unstable_laplacian():
    plant = load_scenario().plant
    assert np.allclose(plant.A, 1.01 * np.eye(3) + 0.01 * (np.eye(3, k=1) + np.eye(3, k=-1)))
    assert np.array_equal(plant.B, np.eye(3))


def test_an_unknown_name_is_answered_with_those_that_exist():
    with pytest.raises(DeePOError, match="laplace: .* laplacian, payload, random_stable"):
        load_scenario("laplace")


@pytest.mark.parametrize(
    "key",
    ["deepo_controller", "/deepo_controller", "/**", "/*/deepo_controller", "/a/deepo_controller"],
)
def test_the_gap_follows_weights_that_are_given_to_the_controller(overlaid, key):
    scenario = overlaid(f"{key}: {{ros__parameters: {{Q: 7, guard: false}}}}", namespace="a")
    assert np.array_equal(scenario.plant.Q, 7 * np.eye(3))
    assert scenario.parameters[CONTROLLER]["guard"] == "false"


def test_a_section_for_both_nodes_gives_each_its_own_parameters(overlaid):
    scenario = overlaid("/**: {ros__parameters: {noise_level: 2, probing_std: 3, seed: 010}}")
    assert (scenario.plant.noise_level[0], scenario.plant.seed) == (2, 10)
    assert "probing_std" not in scenario.parameters[PLANT]
    assert "noise_level" not in scenario.parameters[CONTROLLER]


def test_a_seed_for_the_controller_is_not_the_plant_s(overlaid):
    assert overlaid("deepo_controller: {ros__parameters: {seed: 5}}").plant.seed == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no `ros__parameters:`"),
        ("Q: 1", "/Q: expected `ros__parameters:`"),
        ("controler: {ros__parameters: {Q: 1}}", "section /controler is for none of"),
        ("/**: {ros__parameters: [1]}", "expected `name: value`"),
        ("/**:\n  ros__parameters:\n    Q: 1\n    Q: 2", "line 4: Q is set twice"),
        ("/**:\n  ros__parameters:\n\tQ: 1", "line 3"),
        ("/**:\n  ros__parameters:\n    command_max:", "line 3: command_max has no value"),
        ("a: " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(overlaid, text, message):
    with pytest.raises(DeePOError, match=f"mine.yaml: .*{message}"):
        overlaid(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "saved.yaml"
    path.write_bytes(f"# At 20 °C\n{LAPLACIAN}".replace("\n", "\r\n").encode(encoding))
    assert load_scenario(path).parameters == load_scenario().parameters


def test_no_break_spaces_from_a_web_page_are_spaces(overlaid):
    assert overlaid(LAPLACIAN.replace(" ", "\xa0")).parameters == load_scenario().parameters


@given(
    st.integers(0, len(LAPLACIAN)),
    st.integers(0, 20),
    st.text("[]{}:,&*!?|-# \n\"'a1.", max_size=6) | st.text(max_size=3),
)
def test_any_edit_gives_a_scenario_or_a_clear_error(tmp_path_factory, start, length, insert):
    path = tmp_path_factory.getbasetemp() / "edited.yaml"
    path.write_bytes((LAPLACIAN[:start] + insert + LAPLACIAN[start + length :]).encode())
    with suppress(DeePOError):
        assert np.isfinite(load_scenario(path).plant.A).all()


@pytest.mark.parametrize("written", ["", "sample_period: 0, ", "sample_period: 0.5, "])
def test_a_pid_replaces_the_scenarios_gain_and_gives_the_plant_its_integrators(overlaid, written):
    scenario = overlaid(f"{CONTROLLER}: {{ros__parameters: {{{written}kp: 0.2, ki: [0, 0.1, 0]}}}}")
    period = 0.5 if "0.5" in written else scenario.plant.period
    # In lockstep the node has no period.
    settings = Controller(**scenario.parameters[CONTROLLER] | {"sample_period": 0}).settings
    expected = np.c_[-0.2 * np.eye(3), [0, -0.1 * period, 0]]
    assert settings.initial_gain == pytest.approx(expected)
    assert np.array_equal(scenario.plant.integral_weight, settings.integral_weight)
