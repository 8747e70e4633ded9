from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest

from deepo_ros.sim.gap_meter import GapMeter
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.simulation import Simulation

INTEGRATOR = {"state_dim": 1, "input_dim": 1, "A": 1, "B": 1, "samples": 25}


def gain(k, history):
    return np.pad([[k]], ((0, 0), (0, 2 * history)))


def gap(k):
    """With unit weights the optimal cost is the golden ratio."""
    return pytest.approx((1 + k**2) / (1 - (1 + k) ** 2) / ((1 + 5**0.5) / 2) - 1)


@pytest.fixture
def simulation():
    return Simulation(PlantSettings.read(INTEGRATOR))


@pytest.mark.parametrize(
    ("history", "judged"), [(3, range(1, 26)), (60, [1] * 10 + [11] * 10 + [21] * 4 + [25])]
)
def test_a_large_loop_is_judged_at_intervals_and_at_the_end(simulation, history, judged):
    meter = GapMeter(simulation)
    for sample in judged:
        simulation.step(np.zeros(1))
        assert meter.read(gain(-simulation.samples / 20, history)) == gap(-sample / 20)


def test_a_busy_worker_holds_up_no_sample(simulation):
    free = Event()
    with ThreadPoolExecutor(1) as worker:
        worker.submit(free.wait, 60)
        meter = GapMeter(simulation, worker)
        gaps = [meter.read(gain(-1.0, 0))]
        for _ in range(15):
            simulation.step(np.zeros(1))
            gaps.append(meter.read(gain(-0.5, 60)))
        free.set()
        worker.submit(int).result()
        assert gaps == [gap(-1.0)] * 16
        assert meter.read(gain(-0.5, 60)) == gap(-0.5)
