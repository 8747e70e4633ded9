"""A loaded computer: samples are lost, and commands come late."""

import numpy as np
from small_robots import AUTO, PERIOD, Joint

SEEDS = range(5)


class Encoded(Joint):
    """Its speed is the difference of two readings, so a history's regressors are collinear."""

    parameters = Joint.parameters | AUTO | {"Q": [1e4, 4], "R": 0.1}
    _read = 0.0

    def sense(self):
        before, self._read = self._read, super().sense()[0]
        return np.array([self._read, (self._read - before) / PERIOD])


def run(controller, joint, samples, lost=(), late=0.0):
    """A command is `late` with this chance, and then acts a sample after it should."""
    u, missed = np.zeros(1), 0
    for t in range(samples):
        x, before = joint.sense(), u
        if t in lost:
            missed += 1
        else:
            if missed:
                controller.skip(missed)
            u, missed = controller.step(x), 0
        joint.step(before if joint.random.random() < late else u)


def test_a_gap_in_the_data_does_not_make_the_gain_fragile():
    def largest_entry(seed, lost):
        joint = Encoded(seed)
        controller = joint.controller()
        run(controller, joint, 700, lost)
        return np.abs(controller.gain).max()

    assert np.median([largest_entry(seed, {150}) / largest_entry(seed, ()) for seed in SEEDS]) < 4


def test_the_probing_does_not_chase_the_noise_that_late_commands_make_of_it():
    def level(seed):
        joint = Encoded(seed)
        controller = joint.controller()
        run(controller, joint, 1400, late=0.4)
        return controller.status().probing_std

    ceiling = 0.15 * AUTO["command_max"]
    assert np.median([level(seed) for seed in SEEDS]) < 0.8 * ceiling
