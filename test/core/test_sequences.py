"""Random sequences of events over random combinations of features.

To run it long: DEEPO_SEQUENCES=2000 pytest test/core/test_sequences.py
"""

import copy
import os

import numpy as np
from closed_loop import Truth
from hypothesis import given, settings
from hypothesis import strategies as st

from deepo_ros import Controller

SPRING = Truth.of([[0.96, 0.1], [-0.3, 0.9]], [[0.005], [0.1]])
SAFE = np.zeros(1)
EVENTS = ["push", "spike", "skip", "bad", "pause", "reference", "weights", "freeze", "probing"]
EVENTS += ["limit", "sensitivity", "forgetting", "reset", "resume"]
EVENTS += ["stream", "slow stream", "preview", "trajectory", "feedforward", "learn_feedforward"]

features = st.fixed_dictionaries(
    {
        "history": st.sampled_from(["auto", 0, 2]),
        "input_delay": st.integers(0, 1),
        "integral_weight": st.sampled_from([0, [1e-4, 0], [0.01, 0]]),
        "angle_states": st.sampled_from([None, [0]]),
        "state_max": st.sampled_from([None, [0.8, np.inf]]),
        "command_max": st.sampled_from([None, 8.0]),
        "command_rate_max": st.sampled_from([None, 3.0]),
        "window": st.sampled_from([0, 300]),
        "direction": st.sampled_from(["gradient", "gauss_newton"]),
        "seed": st.integers(0, 1000),
    }
)
episodes = st.tuples(st.sampled_from(EVENTS), st.floats(-1, 1), st.sampled_from([1, 3, 30, 120]))


class Loop:
    def __init__(self, parameters, load, sensor, path):
        self.parameters = parameters | {"state_dim": 2, "input_dim": 1, "probing_std": 0.5}
        self.parameters |= {"initial_gain": [-1, -1], "checkpoint": path}
        if parameters["command_max"]:
            self.parameters["command_min"] = -parameters["command_max"]
        self.controller = Controller(**self.parameters)
        self.plant = SPRING.plant(0.003, parameters["seed"], delay=parameters["input_delay"])
        self.load, self.sensor, self.u = load, sensor, SAFE
        self.noise = np.random.default_rng(parameters["seed"])
        self.gain = None
        self.clock, self.stream, self.feedforward = 0, None, None

    def step(self, glitch=0.0):
        controller, s = self.controller, self.controller.settings
        y = self.plant.state + self.sensor * self.noise.normal(size=2) + [glitch, 0]
        given = y, self.stream and self.stream(), self.feedforward
        reference = s.reference if given[1] is None else given[1][0]
        beyond = s.state_max is not None and abs(y[0] - reference[0]) > s.state_max[0]
        switches = self.gain is not None and (beyond or controller.gain is not self.gain)
        unswitched = self._without_a_switch(given) if switches and s.integral_weight.any() else None
        u = controller.act(*given)
        self.gain = controller.gain
        controller.learn()

        assert np.isfinite(u).all()
        assert s.command_max is None or abs(u[0]) <= s.command_max[0]
        assert s.command_rate_max is None or abs(u - self.u) <= s.command_rate_max + 1e-9
        if unswitched is not None:
            command, feedforward_step = unswitched
            assert abs(u - command) <= 6 * s.probing_std + feedforward_step + 1e-6
        self.u = u
        self.coast(1)

    def _without_a_switch(self, given):
        """The command of the last gain, with no probing; None if there was none.

        With it comes the step of the learnt feedforward, which a switch cancels too.
        """
        twin = copy.deepcopy(self.controller)
        twin._in_use = lambda: twin._regulator._gain
        twin._follows = lambda: twin._regulator._nominal is not None
        twin.configure(probing_std=0)
        if twin._regulator._gain is None:
            return None
        r = twin._regulator
        before, u = r._nominal, twin.act(*given)
        if not before:
            return u, 0.0
        stale = r._nominal._replace(feedforward=before.feedforward, lead=before.lead)
        return u, abs(r._command(r._law, r._nominal) - r._command(r._law, stale))

    def coast(self, samples):
        for _ in range(samples):
            assert np.abs(self.plant.step(self.u + self.load)).max() < 8
            self.clock += 1

    def wave(self, size, rows, interval=1):
        """Return the coming rows of a reference that moves, and is updated at this interval."""
        phase = 0.04 * ((self.clock + np.arange(rows)) // interval * interval)
        return size / 2 * np.c_[np.sin(phase), 0.4 * np.cos(phase)]

    def configure(self, **changes):
        self.controller.configure(**changes)
        self.parameters |= changes

    def happen(self, event, size):
        controller = self.controller
        if event == "push":
            self.plant.state = self.plant.state + [size, 0]
        elif event == "spike":
            self.step(glitch=2 * size)
        elif event == "skip":
            self.coast(missed := int(8 * abs(size)))
            controller.skip(missed)
        elif event == "bad":
            with np.testing.assert_raises(ValueError):
                controller.step([np.nan, 0])
            self.coast(1)
        elif event in ("pause", "resume"):
            if event == "resume":
                controller.save()
                self.controller = Controller(**self.parameters)
                assert self.controller.status().samples_learnt == controller.status().samples_learnt
            self.u, self.gain = SAFE, None
            self.coast(int(40 * abs(size)))
            self.controller.pause(SAFE)
        elif event == "reset":
            controller.reset()
        elif event in ("stream", "slow stream", "preview"):
            rows = 2 + int(120 * abs(size)) if event == "preview" else 1
            self.stream = lambda: self.wave(size, rows, 10 if event == "slow stream" else 1)
        elif event == "trajectory":
            self.stream = lambda: self.wave(size, 150)
            self.step()
            self.stream = None
        elif event == "feedforward":
            self.feedforward = [2 * size]
        else:
            self.stream = None if event == "reference" else self.stream
            self.configure(
                **{
                    "reference": {"reference": [size / 2, 0]},
                    "weights": {"Q": 10**size, "R": 10 ** (-size / 2)},
                    "learn_feedforward": {"learn_feedforward": size > 0},
                    "freeze": {"learning": size > -0.3},
                    "probing": {"probing_std": max(size, 0)},
                    "limit": {"state_max": [1 + size / 2, np.inf]},
                    "sensitivity": {"max_sensitivity": 2 + 0.9 * size},
                    "forgetting": {"forgetting": 1 - abs(size) / 50},
                }[event]
            )
        assert self.controller.status().phase


@settings(max_examples=int(os.environ.get("DEEPO_SEQUENCES", 15)))
@given(
    features,
    st.sampled_from([0, -1.5]),
    st.sampled_from([0, 0.003]),
    st.lists(episodes, min_size=4, max_size=12),
)
def test_commands_stay_finite_limited_and_bumpless_and_the_loop_bounded(
    tmp_path_factory, parameters, load, sensor, episodes
):
    loop = Loop(parameters, load, sensor, tmp_path_factory.mktemp("sequence") / "learnt.json")
    for event, size, samples in [("skip", 0, 350), *episodes, ("skip", 0, 100)]:
        loop.happen(event, size)
        for _ in range(samples):
            loop.step()
