"""With a ladder too, a plan holds only as far as viewers watch."""

import pytest
from player_cases import adapting, zipf_system

from fasttrack.analysis.model.retention_curve import RetentionCurve
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.planner.recipe import Recipe
from fasttrack.analysis.players.simulator.loads import player_loads


@pytest.mark.parametrize("rule", [Recipe(), rules.SIMPLE_RULES[0]])
def test_caches_with_room_for_all_that_is_watched_miss_nothing(rule):
    leaving = RetentionCurve(unit="seconds", at=(16, 17), watching=(1, 0))
    system = adapting(zipf_system([40] * 30, 0.1, [(100, 0.05, 0.1)] * 2)).model_copy(update={"retention": leaving})
    assert player_loads(system, rule(system), 0.1).use.byte_hit_ratio > 0.99
