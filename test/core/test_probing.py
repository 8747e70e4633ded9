"""Where the probing of `history: auto` puts its power."""

import numpy as np
import pytest
from scipy.signal import welch

from deepo_ros import Controller
from deepo_ros.core.probing import Probing


def peak_frequency(signal):
    frequencies, power = welch(np.array(signal), fs=2 * np.pi, nperseg=128, detrend=False)
    return frequencies[power.argmax()]


@pytest.mark.parametrize("frequency", [0, 0.03, 0.4, 2, np.pi])
def test_the_filter_moves_the_power_and_keeps_the_level(frequency):
    controller = Controller(state_dim=1, input_dim=1, probing_std=2, history="auto", seed=0)
    probing = Probing(controller.settings)
    probing.shape(1000, frequency)
    noise = np.ravel([probing.draw() for _ in range(10_000)])
    assert noise.std() == pytest.approx(2, rel=0.07)
    assert peak_frequency(noise) == pytest.approx(frequency, abs=0.06)


@pytest.mark.parametrize("resonance", [1.2, 2.0])
def test_probing_is_aimed_at_the_resonance_that_holds_a_gain_back(resonance):
    controller = Controller(
        state_dim=1, input_dim=1, Q=0.02, probing_std=0.3, initial_gain=0, history="auto", seed=0
    )
    y, last, commands = 0.0, 0.0, []
    for push in np.random.default_rng(0).normal(size=700):
        commands.append(controller.step([y])[0])
        y, last = 1.9 * np.cos(resonance) * y - 0.9 * last + commands[-1] + push, y
    assert controller.status().gain_changes == 0
    assert peak_frequency(commands[350:]) == pytest.approx(resonance, abs=0.15)
