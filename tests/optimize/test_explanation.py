"""The explanation claims only what was simulated."""

from dataclasses import replace

import pytest
from player_cases import zipf_system

from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.players.planner import explain, rules
from fasttrack.analysis.players.planner.design import BySite, SearchedPlan
from fasttrack.analysis.players.planner.explanation import SIMPLE, Explanation
from fasttrack.analysis.players.planner.recipe import Recipe

BUSY = zipf_system([8] * 40, 0.7, [(60, 0.2, 0.3), (90, 0.3, 0.3)])


def explained(system, rule):
    design, simple = BySite([rule]), BySite([rules.SimpleRule(0, False)])
    choice = SearchedPlan(design(system), [], design, simple, is_tuned=True)
    predicted = explain.predict_players(system, choice.plan, [0], explain.SegmentBudget(1, 1e6))
    return explain.explain(system, choice, predicted, {"unmanaged": rules.unmanaged}, effort=0.01)


def leave_undecided(monkeypatch, is_left):
    predict_players = explain.predict_players

    def predict(system, plan, *others):
        found = predict_players(system, plan, *others)
        return replace(found, undecided="too little was simulated.") if is_left(system, plan) else found

    monkeypatch.setattr(explain, "predict_players", predict)


def test_an_undecided_rule_is_not_beaten_and_an_undecided_link_is_not_cleared(monkeypatch):
    origins, simple = [cache.origin_link for cache in BUSY.caches], rules.SimpleRule(0, False)(BUSY)
    leave_undecided(
        monkeypatch, lambda system, plan: plan == simple or [one.origin_link for one in system.caches] != origins
    )
    found = explained(BUSY, Recipe(0.25, anywhere=0.5, urgent_segments=2))
    assert found.rules[SIMPLE] is None
    assert found.why_no_figure(SIMPLE) == found.why_no_figure("origin links 20% faster") == "undecided"
    assert found.sentences()[:2] == [
        "No link of the CDN was shown to hold FastTrack’s plan back.",
        "This simulation cannot tell the plan from the best simple plan; a higher effort may.",
    ]


def test_the_simple_plan_is_as_good_as_itself_even_where_nothing_is_decided(monkeypatch):
    leave_undecided(monkeypatch, lambda system, plan: True)
    found = explained(BUSY, rules.SimpleRule(0, False))
    assert (found.as_good, found.bottleneck, found.summary()["plan"]) == (SIMPLE, None, None)
    assert "The search found nothing better than the best simple plan, so the plan is the same." in found.sentences()


def test_stalls_that_come_from_distance_have_no_bottleneck():
    near = zipf_system([5] * 10, 0.1, [(50, 0.001, 0.001)])
    found = explained(
        near.model_copy(update={"caches": [near.caches[0].model_copy(update={"connect_s": 5})]}), Recipe()
    )
    assert (found.sdtp.estimate, found.bottleneck) == (1, None)


@pytest.mark.parametrize(
    ("rule", "unlimited", "verdict"),
    [
        (None, 0, "No simple rule is as good."),
        (Interval(0.02, 0.019, 0.021), 0, "Here hashed stalls less than the optimized plan, so use that."),
        (Interval(0.035, 0.034, 0.036), 0, "Here hashed is as good as the optimized plan, so use that."),
        (Interval(0.035, 0.034, 0.036), 0.029, "No simple rule is as good."),
    ],
    ids=["overloaded", "better", "a sixth more", "six times the added stalls"],
)
def test_the_verdict_on_a_rule(rule, unlimited, verdict):
    found = Explanation(Interval(0.03, 0.029, 0.031), {"hashed": rule, SIMPLE: None}, "", unlimited_sdtp=unlimited)
    assert found.sentences()[1] == verdict
