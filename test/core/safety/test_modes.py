"""The state machine alone, on every combination of facts."""

import itertools
import re
from pathlib import Path

import pytest

from deepo_ros.core.safety.modes import TRANSITIONS, Facts, Mode, next_mode

EVERY = [Facts(*each) for each in itertools.product((False, True), repeat=len(Facts._fields))]


def settled(mode, facts):
    """Make transitions as the supervisor does: a mode that begins has had no time to rest."""
    for _ in Mode:
        if (following := next_mode(mode, facts)) is mode:
            return mode
        mode, facts = following, facts._replace(rested=False, rescue_over=False)
    pytest.fail(f"it goes round for ever on {facts}")


def test_a_trip_hands_over_from_every_mode_but_a_rescue():
    for mode, facts in itertools.product(set(Mode) - {Mode.RECOVERING}, EVERY):
        if facts.tripped and not facts.rescued:
            assert settled(mode, facts) in (Mode.FALLBACK, Mode.FAILED)


def test_with_learning_off_no_mode_that_learns_is_reached():
    for mode, facts in itertools.product(Mode, EVERY):
        if facts.frozen and not facts.rescued:
            assert settled(mode, facts) in (Mode.FROZEN, Mode.FALLBACK, Mode.FAILED)


def test_a_failure_lasts_until_learning_is_on_and_then_the_data_must_predict_again():
    for facts in EVERY:
        assert next_mode(Mode.FAILED, facts) is (Mode.FAILED if facts.frozen else Mode.FALLBACK)


def test_a_spent_budget_ends_the_learning_from_any_calm_mode():
    for mode in (Mode.LEARNING, Mode.SURPRISED, Mode.CONVERGED, Mode.FROZEN):
        assert settled(mode, Facts(stuck=True, surprised=True)) is Mode.GAVE_UP


def test_the_manual_draws_every_transition_and_no_other():
    page = (Path(__file__).parents[3] / "docs" / "guard.md").read_text()
    groups = {"active": ("learning", "surprised"), "ended": ("converged", "gave_up")}
    drawn = {
        (source, target)
        for group, target in re.findall(r"^ +(\w+) --> (\w+)", page, re.MULTILINE)
        for source in groups.get(group, [group])
    }
    table = {(s.name.lower(), t.target.name.lower()) for t in TRANSITIONS for s in t.sources}
    assert drawn == table
