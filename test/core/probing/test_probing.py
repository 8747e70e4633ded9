"""Where the probing of `history: auto` puts its power."""

import numpy as np
import pytest
from scipy.signal import welch

from deepo_ros import Controller
from deepo_ros.core.probing.noise import Noise


def peak_frequency(signal):
    frequencies, power = welch(np.array(signal), fs=2 * np.pi, nperseg=128, detrend=False)
    return frequencies[power.argmax()]


@pytest.mark.parametrize("frequency", [0, 0.03, 0.4, 2, np.pi])
def test_the_filter_moves_the_power_and_keeps_the_level(frequency):
    source = Noise(1, seed=0, filtered=True)
    source.aim(1000, frequency)
    noise = np.ravel([source.draw() for _ in range(10_000)])
    assert noise.std() == pytest.approx(1, rel=0.07)
    assert source.spectrum(np.linspace(0, np.pi, 4000)).mean() == pytest.approx(1, rel=0.01)
    assert peak_frequency(noise) == pytest.approx(frequency, abs=0.06)


@pytest.mark.parametrize("resonance", [1.2, 2.0])
def test_probing_is_aimed_at_the_resonance_that_holds_a_gain_back(resonance):
    controller = Controller(
        state_dim=1, input_dim=1, Q=0.02, probing_std=0.3, initial_gain=0, history="auto", seed=0
    )
    y, last, held = 0.0, 0.0, []
    for push in np.random.default_rng(0).normal(size=700):
        u = controller.step([y])[0]
        y, last = 1.9 * np.cos(resonance) * y - 0.9 * last + u + push, y
        if "does not yet support" in controller.status().advice:
            held.append(controller.terms.probing[0])
    assert len(held) >= 128
    assert peak_frequency(held) == pytest.approx(resonance, abs=0.15)
