import numpy as np
import pytest

from deepo_ros.sim.dynamics import sampled
from deepo_ros.sim.generalised_plant import GeneralisedPlant
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.tracking import nominal_motion

A, B = np.array([[0.9, 0.2], [-0.1, 0.7]]), np.array([[0.1], [1.0]])
Q, R = np.array([[4.0, 0.5], [0.5, 1.0]]), 0.3
SAMPLES = 120


@pytest.mark.parametrize("delay", [0, 2])
def test_the_nominal_motion_is_the_least_squares_solution_over_the_whole_run(delay):
    given = {"state_dim": 2, "input_dim": 1, "A": A, "B": B, "Q": Q, "R": R}
    s = PlantSettings.read(given | {"actuator_delay": delay})
    # It ends early, so that the run's end does not matter.
    reference = np.zeros((SAMPLES, 2))
    reference[:40] = np.random.default_rng(0).normal(size=(40, 2))
    response = np.zeros((SAMPLES, 2, SAMPLES))
    for t in range(delay, SAMPLES - 1):
        response[t + 1] = A @ response[t]
        response[t + 1, :, t - delay] += B[:, 0]
    G, weights = response.reshape(-1, SAMPLES), np.kron(np.eye(SAMPLES), Q)
    best = np.linalg.solve(
        G.T @ weights @ G + R * np.eye(SAMPLES), G.T @ weights @ reference.ravel()
    )

    commands, measured = nominal_motion(GeneralisedPlant(sampled(A, B, s), s), Q, reference)
    assert commands[:, 0] == pytest.approx(best, abs=1e-7)
    assert measured == pytest.approx(response @ best, abs=1e-7)
