import numpy as np
import pytest

from deepo_ros.nodes.controller.updates import UpdateMeter


def complaint(readings, probing=False):
    """Run a 100 Hz loop. Each sample has the values of the messages that came before it."""
    meter, last, said = UpdateMeter(), None, set()
    for messages in readings:
        for value in messages:
            meter.count_message(value != last)
            last = value
        meter.count_answer()
        said.add(meter.complaint(0.01, probing))
    return meter.complaint(0.01, probing) if any(said) else None


@pytest.mark.parametrize("value", [lambda t: t, lambda t: 0], ids=["moving", "at rest"])
def test_a_slow_source_is_named_with_its_rate(value):
    text = complaint([value(t)] if t % 3 == 0 else [] for t in range(200))
    assert text.startswith("comes at about 33.3 Hz, but the loop runs at 100 Hz")


@pytest.mark.parametrize(("hold", "rate"), [(2, "50"), (2.5, "39.9"), (10, "10")])
def test_values_that_repeat_under_fresh_stamps_give_their_true_rate(hold, rate):
    assert f"new values at only about {rate}" in complaint([t // hold] for t in range(400))


def test_a_source_at_the_loop_s_rate_but_out_of_step_is_fine():
    times = np.arange(2000) + np.random.default_rng(0).uniform(-0.2, 0.2, 2000)
    assert complaint(times[np.floor(times) == t] for t in range(2000)) is None


@pytest.mark.parametrize("motion", [0.2, 0.5, 1, 3])
def test_a_quantised_sensor_is_fine(motion):
    counts = np.rint(np.cumsum(np.random.default_rng(1).normal(0, motion, 5000)))
    assert complaint([count] for count in counts) is None


def test_values_that_never_change_are_suspect_only_under_probing():
    assert complaint([[1.0]] * 500) is None
    assert "frozen, or the commands do not move it" in complaint([[1.0]] * 500, probing=True)


def test_values_that_stood_still_before_the_probing_began_are_no_frozen_sensor():
    meter = UpdateMeter()

    def hold(samples, probing):
        for _ in range(samples):
            meter.count_message(changed=False)
            meter.count_answer()
        return meter.complaint(0.01, probing)

    assert hold(600, probing=False) == hold(100, probing=True) == ""
    assert "for 3 s of probing" in hold(200, probing=True)
