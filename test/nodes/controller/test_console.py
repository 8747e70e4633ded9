import math
from types import SimpleNamespace

from deepo_ros.nodes.controller.console import Console


def status(phase, cost=math.nan, initial_cost=4.0, advice="", progress=math.nan, **errors):
    return SimpleNamespace(
        phase=phase,
        cost=cost,
        initial_cost=initial_cost,
        advice=advice,
        samples_learnt=1200,
        progress=progress,
        converged=progress == 1,
        **{"error_rms": (math.nan,), "initial_error_rms": (math.nan,)} | errors,
    )


def told(statuses, has_initial_gain=True):
    """Report one status a second, and return the lines by their second. Warnings start with !."""
    lines, new = {}, []
    console = Console(new.append, lambda text: new.append(f"! {text}"), has_initial_gain)
    for now, each in enumerate(statuses):
        console.report(each, now)
        if new:
            lines[now] = new.pop()
    return lines


def test_phases_that_last_are_told_with_the_cost_or_the_reason():
    run = [status("warmup")] * 3 + [status("learning", 1.0)] * 3 + [status("holding", 1.0)]
    run += [status("learning", 1.0)] * 3 + [status("holding", 0.2, advice="raise probing_std")] * 3
    run += [status("fallback", 4.0, advice="an error is beyond state_max")] * 3
    cost = "After 1,200 samples, the predicted cost is {} of the initial gain's"
    assert list(told(run).values()) == [
        "Warming up: collecting data",
        f"Learning. {cost.format('25%')}",
        f"Holding the gain: raise probing_std. {cost.format('5.0%')}",
        "! Fallback: an error is beyond state_max",
    ]


def test_progress_is_told_ever_less_often_and_a_steady_cost_seldom():
    assert list(told(status("learning", 1 + 50 / (t + 20)) for t in range(200))) == [
        2,
        12,
        32,
        72,
        152,
    ]
    assert list(told([status("learning", 1.0)] * 1300)) == [2, 602, 1202]


def test_a_wavering_phase_does_not_flood():
    hour = [status("learning" if t // 4 % 2 else "holding", 1.0) for t in range(3600)]
    assert len(told(hour)) < 30


def test_an_unknown_or_unstable_initial_gain_gives_no_share():
    assert told([status("learning")] * 3) == {2: "Learning"}
    assert told([status("learning", 2.5, math.nan)] * 3)[2].endswith("cost is 2.5")
    assert told([status("learning", 2.5, math.inf)] * 3)[2].endswith("gain looks unstable")


def test_control_that_resumes_is_told():
    steady = [status("learning", 1.0)] * 20
    assert list(told([*steady, None, *steady])) == [2, 23]


def test_with_no_initial_gain_the_cost_is_compared_with_the_first_learnt_one():
    (line,) = told([status("learning", 1.0)] * 3, has_initial_gain=False).values()
    assert line.endswith("25% of the first learnt gain's")


def test_probing_that_ends_is_told_by_quarters_and_then_with_the_saving():
    run = [status("warmup", progress=0.0)] * 3
    run += [status("learning", 4 - t / 40, progress=t / 120) for t in range(120)]
    run += [status(("holding", "learning")[t // 5 % 2], 1 + t % 2, progress=1) for t in range(500)]
    lines = list(told(run).values())
    assert [line.partition(".")[0] for line in lines] == [
        "Warming up: collecting data",
        "Learning, 1% done",
        "Learning, 25% done",
        "Learning, 50% done",
        "Learning, 83% done",
        "Converged: the probing has ended",
    ]
    assert lines[-1].endswith("25% of the initial gain's, a saving of 75%")


def test_probing_that_cannot_end_is_told_with_its_cause_and_a_new_start_is_told_too():
    cause = "input 1 (command:data[1]) moves nothing"
    run = [status("learning", 1.0, progress=1)] * 3 + [status("fallback", progress=1)] * 3
    run += [status("learning", progress=0.3)] * 3
    run += [status("learning", progress=0.3, advice=cause)] * 100
    assert list(told(run).values())[1:] == [
        "! Fallback",
        "Learning, 30% done",
        f"Learning, 30% done: {cause}",
    ]


def test_the_measured_error_is_told_beside_that_under_the_users_law():
    errors = {"error_rms": (0.00123, 0.2), "initial_error_rms": (0.0456, 0.31)}
    (line,) = told([status("learning", 1.0, progress=1, **errors)] * 3).values()
    assert line.endswith("RMS error is [0.0012, 0.2], against [0.046, 0.31] under your own law")


def test_a_frozen_law_that_has_failed_is_a_warning():
    assert told([status("frozen", advice="it failed")] * 3) == {
        2: "! Frozen: learning is off; it failed"
    }
