from dataclasses import replace

import numpy as np
import pytest
from arx_truth import WEIGHTS, cost, fitted, optimal, peak, radius

from deepo_ros.core.gain import Gain, Source
from deepo_ros.core.model import proposal as proposals
from deepo_ros.core.model.proposal import Limit, Proposal
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.safety.law import Law
from deepo_ros.core.safety.review import Request, review

TRUTH = fitted(noise=0.01)


def request(model=None, in_use=None, **changes):
    """The learner proposes the model's optimum, and the user's gain is in use."""
    model = model or fitted()
    K = np.zeros((2, 6)) if in_use is None else in_use
    users = Gain(K, model.layout, Source.USER)
    proposal = Proposal(model, optimal(model))
    return replace(Request(model, True, proposal, WEIGHTS, users, users), **changes)


def test_ample_data_lets_the_learners_gain_through_and_reports_it_truly():
    asked = request(cost_of=lambda loop: loop.cost)
    finding, model, K = review(asked), asked.model, asked.proposal.K
    assert (finding.law.gain, finding.hold) == (asked.proposal.gain, Hold.NONE) and finding.arrived
    assert finding.costs == pytest.approx([cost(model, K) for K in (K, K, asked.gain.K)])
    assert finding.peak_sensitivity == pytest.approx(peak(model, K), rel=0.01)


@pytest.mark.parametrize(("mode", "is_taken"), [(0.3, True), (0.999, False), (-0.9999, False)])
def test_a_gain_with_a_hidden_mode_that_amplifies_probing_is_not_taken(mode, is_taken):
    # Both sides of the optimal law are multiplied by (1 - mode / z), which the noise cannot show.
    now, before, command = np.split(optimal(fitted()), 3, axis=1)
    errors = [now, before - mode * now, -mode * before]
    proposal = Proposal(
        fitted(2), np.hstack([*errors, command + mode * np.eye(2), -mode * command])
    )
    finding = review(request(proposal=proposal))
    assert finding.law.gain.is_learnt and (finding.law.gain == proposal.gain) == is_taken


def test_a_wider_margin_gives_more_cautious_gains_which_still_beat_the_first():
    model, weights = fitted(samples=400, drive=0.2), WEIGHTS._replace(R=WEIGHTS.R / 1000)
    asked = request(model, weights=weights, proposal=Proposal(model, optimal(model, weights)))
    gains = [review(replace(asked, margin=margin)).law.gain for margin in (1, 3, 5, 8)]
    costs = [cost(model, gain.K, weights) for gain in gains]
    assert gains[0] == asked.proposal.gain and costs == sorted(costs)
    assert any(gain not in (asked.gain, asked.proposal.gain) for gain in gains)
    truth = fitted(noise=0.01, drive=0.2)
    true_costs = [cost(truth, gain.K, weights) for gain in (asked.gain, *gains[1:])]
    assert max(true_costs) == true_costs[0]


def test_a_margin_that_no_gain_withstands_holds_the_gain_and_aims_the_probing():
    asked = request(fitted(samples=200), margin=1e4)
    finding = review(asked)
    assert (finding.law.gain, finding.hold) == (asked.gain, Hold.UNCERTAIN)
    assert not finding.arrived and 0 <= finding.doubtful_frequency <= np.pi


def test_no_descent_is_spent_on_steps_that_the_data_is_far_from_supporting(monkeypatch):
    descents, descend = [], proposals.descend
    monkeypatch.setattr(proposals, "descend", lambda *job: descents.append(job) or descend(*job))
    asked = request(max_sensitivity=1.4)
    assert review(replace(asked, margin=1e4)).law.gain == asked.gain and not descents
    assert review(asked).law.gain.is_learnt and descents


@pytest.mark.parametrize(
    ("changes", "hold"),
    [({"checked": False}, Hold.FEW_SAMPLES), ({"model": fitted(drive=0)}, Hold.NO_EFFECT)],
)
def test_a_model_that_cannot_be_relied_on_changes_nothing_and_gives_no_feedforward(changes, hold):
    asked = request(**changes, steady_command=np.zeros((2, 3)))
    finding = review(asked)
    assert (finding.law, finding.hold) == (Law(asked.gain), hold)


def test_a_gain_that_may_not_change_is_only_assessed():
    asked = request(may_promote=False)
    finding = review(asked)
    assert finding.law.gain == asked.gain and finding.peak_sensitivity == pytest.approx(1)


def test_a_feedforward_comes_only_when_it_is_asked_for():
    assert review(request()).law.tracker is None
    assert review(request(steady_command=np.zeros((2, 3)))).law.tracker is not None


def test_a_gain_beyond_the_limit_gives_way_to_a_dearer_one_within_it():
    model = fitted()
    free = Gain(optimal(model), model.layout)
    assert peak(model, free.K) > 1.6
    gain = review(request(gain=free, max_sensitivity=1.4)).law.gain
    assert gain.is_learnt and peak(model, gain.K) < 1.41
    assert cost(model, free.K) < cost(model, gain.K) < cost(model, 0 * gain.K)


def test_a_limit_that_only_dearer_gains_meet_is_named_as_the_cause():
    model = fitted()
    anchor = Proposal(model, optimal(model)).constrained(WEIGHTS, Limit(1.2, model))
    proposal = Proposal(model, anchor.gain)
    asked = request(in_use=optimal(model, effort=3), proposal=proposal, max_sensitivity=1.2)
    finding = review(asked)
    assert (finding.law.gain, finding.hold) == (asked.gain, Hold.DEARER)
    assert peak(model, anchor.gain) < 1.2


@pytest.mark.parametrize("must_meet_limit", [False, True])
def test_a_review_gives_up_a_learnt_gain_only_for_a_limit_that_the_user_has_lowered(
    must_meet_limit,
):
    model = fitted()
    learnt = Gain(optimal(model), model.layout)
    asked = request(gain=learnt, max_sensitivity=1.0001, must_meet_limit=must_meet_limit)
    assert review(asked).law.gain == (asked.first_gain if must_meet_limit else learnt)


def test_a_model_that_dislikes_the_gain_in_use_does_not_bring_the_first_one_back():
    model = fitted(samples=200)
    disliked = Gain(np.eye(2, 6), model.layout)
    assert review(request(model, gain=disliked, margin=1e4)).law.gain == disliked


@pytest.mark.parametrize("running_away", [False, True])
def test_an_unstable_gain_is_replaced_on_an_unchecked_model_only_in_a_runaway(running_away):
    finding = review(request(in_use=np.eye(2, 6), checked=False, running_away=running_away))
    assert finding.growing and finding.rescued == running_away
    assert (radius(TRUTH, finding.law.gain.K) < 1) == running_away


@pytest.mark.parametrize(("samples", "is_given"), [(300, False), (1000, True)])
def test_beside_the_users_gain_a_feedforward_needs_long_data(samples, is_given):
    asked = request(fitted(samples=samples), may_promote=False, steady_command=np.zeros((2, 3)))
    law = review(asked).law
    assert law.loop is not None and (law.tracker is not None) == is_given


def test_only_a_review_that_may_promote_finds_that_data_is_lacking():
    assert review(request(margin=1e4)).lacks_data
    assert not review(request(margin=1e4, may_promote=False)).lacks_data
