"""The paper's figures, as medians over seeds."""

import numpy as np
import pytest

from deepo_ros.studies.paper import regret, sample_complexity
from deepo_ros.studies.paper.trial import AUTO, FIXED, Plan, Problem, Trial


@pytest.mark.parametrize("method", [FIXED, AUTO])
def test_the_laplacian_gap_is_at_most_3e_4_after_200_samples(method):
    problem = Problem.of("laplacian")
    gains = [list(Trial(problem, method, seed).gains(200))[-1] for seed in range(9)]
    assert np.median([problem.gap(K) for K in gains]) <= 3e-4


def table_row(method):
    problem = sample_complexity.table_problem()
    return np.median([sample_complexity.samples_needed(problem, method, s) for s in range(50)], 0)


def test_the_auto_step_meets_table_one():
    assert (table_row(AUTO) <= [10, 25, 49]).all()


def test_the_fixed_step_meets_the_last_two_columns_of_table_one():
    assert (table_row(FIXED)[1:] <= [25, 49]).all()


def test_zeroth_order_needs_the_papers_number_of_estimates_within_a_factor_of_two(monkeypatch):
    monkeypatch.setattr(sample_complexity, "TARGETS", (1,))
    problem = sample_complexity.table_problem()
    needed = np.median([sample_complexity.estimates_needed(problem, seed) for seed in range(9)])
    assert 1393 / 2 < needed < 1393 * 2


def test_regret_falls_with_time_and_bias_with_the_noise():
    report = regret.run(Plan(range(5), workers=1), horizon=400)
    regrets, excesses = (np.median(list(p.series.values()), axis=2) for p in report.panels)
    assert (regrets[:, 399] < regrets[:, 39] / np.sqrt(10)).all()
    assert (excesses[1:, -1] < excesses[:-1, -1] / 30).all()


def test_offline_descent_is_monotone_and_linear():
    pytest.importorskip("cvxpy", reason="the convex program needs the `paper` extra")
    from deepo_ros.studies.paper import offline

    for errors in offline.run(Plan(range(5), workers=1)).panels[0].series.values():
        assert np.diff(errors, axis=0).max() < 1e-12
        first, middle, last = np.median(errors[[0, 100, 200]], axis=1)
        assert middle < first / 3 and last < max(middle / 3, 1e-12)
