import numpy as np
import pytest
from matplotlib.figure import Figure

from deepo_ros.sim.path_plot import draw_laps
from deepo_ros.sim.scenario import load_scenario

LAP = 400


def drawn(errors, **changes):
    figure = Figure()
    draw_laps(figure, errors, load_scenario("arm", **changes).plant, "angle")
    return figure.axes


def test_it_shows_the_hand_in_the_first_lap_the_last_and_one_between_and_every_lap_s_error():
    elbow = np.array([0.1, 0.08, 0.01, 0.002, 0.001])
    *arms, chart = drawn(np.outer(elbow.repeat(LAP), [0, 1, 0, 0]))
    # An error in the elbow alone moves the hand by that angle times the forearm's 350 mm.
    assert [axes.get_title() for axes in arms] == [
        "Lap 1: 35.0 mm off the path",
        "Lap 3: 3.5 mm off the path",
        "Lap 5: 0.3 mm off the path",
    ]
    times, sizes = chart.lines[0].get_data()
    assert times == pytest.approx([4, 8, 12, 16, 20]) and sizes == pytest.approx(elbow / 2**0.5)


def test_without_links_it_shows_the_signals_even_of_less_than_a_lap():
    signals, _ = drawn(np.full((80, 4), 0.1), plot_links=None)
    # The first move ends at the first pose.
    assert [line.get_ydata()[-1] for line in signals.lines[:2]] == pytest.approx([-0.494, 0.342])
