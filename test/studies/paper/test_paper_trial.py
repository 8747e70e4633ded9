import math

import numpy as np
import pytest

from deepo_ros.core.errors import StabilizationError
from deepo_ros.studies.paper.trial import (
    FIXED,
    INDIRECT,
    Problem,
    Trial,
    effort_to_reach,
    padded,
)


def test_the_gap_of_a_scalar_plant_matches_its_closed_form():
    one = np.eye(1)
    problem, golden = Problem(one, one, one, one, noise_level=0), (1 + math.sqrt(5)) / 2
    assert problem.gap(-one) == pytest.approx(2 / golden - 1)
    assert problem.gap(one) == math.inf


def test_every_method_meets_the_same_noise_and_probing_under_the_gains_it_reports():
    p = Problem.of("laplacian")
    disturbances = []
    for method in (FIXED, INDIRECT):
        trial = Trial(p, method, seed=3)
        gains = np.array([np.zeros((3, 3))] * 8 + list(trial.gains(30))[:-1])
        x, u, x_next = trial.data()
        assert trial.samples == len(x) == 30
        v, w = u - np.einsum("tij,tj->ti", gains, x), x_next - x @ p.A.T - u @ p.B.T
        assert (v.std(), w.std()) == pytest.approx((1, 0.1), rel=0.25)
        disturbances.append(np.hstack([v, w]))
    np.testing.assert_allclose(*disturbances, atol=1e-12)


def test_effort_is_counted_at_the_first_crossing_and_no_further():
    progress = iter([(1, 5), (2, 0.5), (3, 2), (4, 0.01), (5, 0)])
    assert effort_to_reach((1, 0.1, 0.05), progress).tolist() == [2, 4, 4]
    assert next(progress) == (5, 0)


def test_a_learner_that_gives_up_never_arrives():
    def gaps():
        yield from (3, 0.5)
        raise StabilizationError

    assert padded(gaps(), 3).tolist() == [3, 0.5, math.inf]
    assert effort_to_reach((1, 0.1), enumerate(gaps())).tolist() == [1, math.inf]
