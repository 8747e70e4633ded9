"""The figures and the exported systems, against python-control, the true plant and the node."""

import math

import numpy as np
import pytest
from closed_loop import CART, run
from inspected import CASES, learn, matrices, report_on, shared, write_parameters
from scipy.linalg import block_diag, solve_discrete_lyapunov

from deepo_ros import Controller
from deepo_ros.inspection.comparison import compare
from deepo_ros.inspection.systems import push_response

GAINS = ("initial", "learnt")


class RealTimeLoop:
    """The loop of docs/inspect.md, from the report alone."""

    def __init__(self, report, name):
        self.report, law = report, report[name]["controller"]
        self.matrices = matrices(law, [*"ABCD", "B_applied", "initial_state"])
        self.integrators, self.s = law["integrators"], None
        self.u = np.array(report["command_trim"])

    def step(self, x):
        report, (A, B, C, D, B_applied, initial_state) = self.report, self.matrices
        trim = report["command_trim"] + np.dot(report["reference_gain"], report["reference"])
        angles = report["angle_states"]
        e = x - report["reference"]
        e[angles] = (e[angles] + math.pi) % math.tau - math.pi
        if self.s is None:
            self.s = initial_state @ np.r_[e, self.u - trim]
        else:
            turns = np.zeros(len(e))
            turns[angles] = np.rint((e - self.e)[angles] / math.tau)
            self.jump(math.tau * turns)
        v = trim + C @ self.s + D @ e
        rate, low, high = (
            np.array([default if limit is None else limit for limit in report[f"command_{key}"]])
            for key, default in (("rate_max", np.inf), ("min", -np.inf), ("max", np.inf))
        )
        self.e, self.u = e, np.clip(np.clip(v, self.u - rate, self.u + rate), low, high)
        s = A @ self.s + B @ e + B_applied @ (self.u - v)
        for k, state in enumerate(self.integrators, len(s) - len(self.integrators)):
            if (v - self.u) @ C[:, k] * e[state] > 0:
                s[k] = self.s[k]
        self.s = s
        return self.u

    def jump(self, change, steady=0.0):
        self.e = self.e + change
        self.s = self.s + self.matrices[-1] @ np.r_[change, steady + 0 * self.u]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("limited", [False, True])
def test_the_exported_controllers_give_the_nodes_commands(tmp_path, case, limited):
    parameters = shared(tmp_path, case) | {"probing_std": 0.0, "learning": False}
    parameters |= {"reference": [3.0, -0.2], "command_trim": 0.3, "angle_states": [0]}
    # The export is the feedback alone, and these states would trip the guard.
    parameters |= {"learn_feedforward": False, "guard": False}
    if limited:
        parameters |= {"command_min": -0.5, "command_max": 1.0, "command_rate_max": 0.7}
    elif case == "auto":
        parameters |= {"reference_gain": [[0.2, 0.1]]}
    report = report_on(tmp_path, parameters)
    assert report["learnt"]["gain"] != report["initial"]["gain"]
    assert (report["learnt"]["history"] > 0) == (case in ("fixed", "auto"))
    rng = np.random.default_rng(0)
    states = [3.0, 0] + rng.normal(size=(120, 2))
    states[60:80, 0] += math.pi
    for name, checkpoint in zip(GAINS, (None, parameters["checkpoint"]), strict=True):
        node, exported = (
            Controller(**parameters | {"checkpoint": checkpoint}),
            RealTimeLoop(report, name),
        )
        exported.u = np.full(len(exported.u), 0.1)
        node.pause(exported.u)
        for t, x in enumerate(states):
            if t == 100:
                node.configure(reference=[2.5, 0.3])
                exported.report = report | {"reference": [2.5, 0.3]}
                exported.jump(np.array([0.5, -0.5]), np.dot(report["reference_gain"], [0.5, -0.5]))
            assert exported.step(x) == pytest.approx(node.step(x), abs=1e-9)


@pytest.mark.parametrize("case", ["fixed", "auto"])
def test_the_recipe_gives_the_nodes_commands_along_a_path_and_through_a_step(tmp_path, case):
    parameters = shared(tmp_path, case) | {"probing_std": 0.0, "learning": False, "guard": False}
    parameters |= {"learn_feedforward": False, "reference_gain": [[0.2, 0.1]]}
    report, node = report_on(tmp_path, parameters), Controller(**parameters)
    exported, t = RealTimeLoop(report, "learnt"), np.arange(220)[:, None]
    path = np.hstack([1 - np.cos(0.05 * t), np.sin(0.05 * t)]) + (t >= 70) * [2.0, 0.0]
    changes = np.diff(path, axis=0, prepend=path[[0, 0, 0]])
    states = np.random.default_rng(0).normal(size=path.shape)
    for k in range(120):
        smooth = np.clip(changes[k + 2], changes[k : k + 2].min(0), changes[k : k + 2].max(0))
        step = (changes[k + 2] - smooth) * (abs(changes[k + 2] - smooth) > abs(smooth))
        if k:
            exported.jump(-step, -np.dot(report["reference_gain"], step))
        exported.report = report | {"reference": path[k]}
        assert exported.step(states[k]) == pytest.approx(node.step(states[k], path[k:]), abs=1e-9)


def near(value):
    return None if value is None else pytest.approx(value, rel=1e-3)


def open_loops(control, report, name):
    """Return L at the plant's input for negative feedback, and each loop with the others closed."""
    plant, law = (
        control.ss(*matrices(system), dt=True)
        for system in (report["model"], report[name]["controller"])
    )
    L, m = -law * plant, plant.ninputs
    return L, [control.feedback(L, np.diag(1.0 * (np.arange(m) != j)))[j, j] for j in range(m)]


@pytest.mark.parametrize("case", CASES)
def test_margins_and_peak_sensitivity_are_those_of_python_control(tmp_path, case):
    control = pytest.importorskip("control")
    report = report_on(tmp_path, shared(tmp_path, case) | {"sample_period": 0.1})
    angles = np.geomspace(1e-3, math.pi - 1e-6, 600)
    for name in GAINS:
        L, loops = open_loops(control, report, name)
        root = np.sqrt(report["R"])
        S = np.linalg.inv(
            np.eye(len(root)) + L(np.exp(1j * angles), squeeze=False).transpose(2, 0, 1)
        )
        peak = np.linalg.norm(root @ S @ np.linalg.inv(root), 2, axis=(1, 2)).max()
        assert report[name]["peak_sensitivity"] == pytest.approx(peak, rel=0.005)
        for loop, ours in zip(loops, report[name]["margins"], strict=True):
            response = control.frd(loop(np.exp(1j * angles)), angles, smooth=True)
            gains, phases, _, _, crossovers, _ = control.stability_margins(response, returnall=True)
            delay = min(np.radians(phases % 360) / crossovers, default=None)
            assert ours["phase_degrees"] == near(min(abs(phases), default=None))
            assert ours["delay_samples"] == near(delay)
            assert ours["delay_seconds"] == near(delay and 0.1 * delay)
            # Its search leaves out the two ends of the circle.
            ends = loop([1 + 1e-9, -1]).real
            gains = np.r_[gains, -1 / ends[ends < 0]]
            assert ours["gain_up"] == near(min(gains[gains > 1], default=None))
            assert ours["gain_down"] == pytest.approx(max(gains[gains < 1], default=0), abs=1e-4)


@pytest.mark.parametrize("case", CASES)
def test_the_loop_is_stable_just_inside_its_margins_and_not_beyond(tmp_path, case):
    report = report_on(tmp_path, shared(tmp_path, case))
    A, B, C, _ = matrices(report["model"])
    F, G, H, D = matrices(report["learnt"]["controller"])

    def is_stable(command, factor=1.0, delay=0):
        own = np.eye(len(D))[command]
        u = np.hstack([D @ C, H, np.zeros((len(D), delay))])
        queue = np.vstack([own @ u, np.eye(delay, u.shape[1], len(A) + len(F))])
        u[command] = factor * queue[-1]
        plant = A @ np.eye(len(A), u.shape[1]) + B @ u
        closed = np.vstack([plant, np.hstack([G @ C, F, np.zeros((len(F), delay))]), queue[:-1]])
        return np.abs(np.linalg.eigvals(closed)).max() < 1

    for j, margin in enumerate(report["learnt"]["margins"]):
        up, down, delay = margin["gain_up"], margin["gain_down"], margin["delay_samples"]
        assert is_stable(j, 0.999 * up) and not is_stable(j, 1.001 * up)
        assert is_stable(j, 1.001 * down or 0.01)
        assert not down or not is_stable(j, 0.999 * down)
        if delay is not None:
            assert is_stable(j, delay=math.floor(delay))
            assert not is_stable(j, delay=math.ceil(delay))


def true_deviations(law):
    """Return those of the measurements and the command, on the plant of the case `auto`."""
    plant, (F, G, H, D) = CART.delayed(), matrices(law)
    size = len(plant.A) + len(F)
    # The columns are the plant's state, the controller's, the sensors' noise and the plant's.
    x, s, v, w = np.split(np.eye(size + 4), [len(plant.A), size, size + 2])
    y = x[:2] + v
    u = H @ s + D @ y
    step = np.vstack([plant.A @ x + plant.B @ u + np.eye(3, 2) @ w, F @ s + G @ y])
    states = solve_discrete_lyapunov(step[:, :size], step[:, size:] @ step[:, size:].T)
    signals = np.vstack([y, u])
    return 0.05 * np.sqrt(np.diag(signals @ block_diag(states, np.eye(4)) @ signals.T))


def test_the_predictions_are_those_of_the_true_plant_and_of_the_status(tmp_path):
    parameters = shared(tmp_path, "auto")
    report, costs = report_on(tmp_path, parameters), []
    for name in GAINS:
        predicted = report[name]["state_std"] + report[name]["command_std"]
        true = true_deviations(report[name]["controller"])
        assert predicted == pytest.approx(true, rel=0.2)
        assert report[name]["cost"] == pytest.approx(np.square(predicted).sum())
        costs.append(true @ true)
    low, high = report["cost_ratio_range"]
    assert low < report["cost_ratio"] < high < 1
    assert report["cost_ratio"] == pytest.approx(costs[1] / costs[0], abs=high - low)
    status = Controller(**parameters).status()
    assert report["cost_ratio"] == pytest.approx(status.cost / status.initial_cost)
    assert report["learnt"]["peak_sensitivity"] == pytest.approx(status.peak_sensitivity)


def test_the_response_to_a_push_is_that_of_the_true_plant(tmp_path):
    parameters = learn(tmp_path, "two_inputs", 300, noise_level=0)
    comparison = compare(write_parameters(tmp_path / "node.yaml", parameters))
    assert any("no noise" in note for note in comparison.notes)
    predicted = push_response(comparison.learnt.loop, 30)
    for j, push in enumerate(np.eye(2)):
        controller = Controller(**parameters | {"learning": False, "probing_std": 0})
        plant = CASES["two_inputs"][0].plant(0, delay=1)
        true = [run(controller, plant, *part).states for part in ((1, np.copy, push), (29,))]
        assert predicted[:, :, j] == pytest.approx(np.vstack(true), abs=1e-5)
