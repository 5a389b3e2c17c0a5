"""The rules that a good operator runs, as plans."""

import numpy as np
import pytest
from player_cases import zipf_system

from fasttrack.analysis import api
from fasttrack.analysis.model import scaling
from fasttrack.analysis.model.period import Period
from fasttrack.analysis.model.streams import access_of

SYSTEM = zipf_system([10] * 40, 0.2, [(50, 0.1, 0.2), (50, 0.3, 0.2)])
MINUTE = SYSTEM.model_copy(update={"period": Period(duration_s=60)})


@pytest.mark.parametrize(
    ("strategy", "routing", "admission"),
    [
        ("bounded-load", "bounded-load", "always"),
        ("url-hashed", "url-hashed", "always"),
        ("hashed-second-hit", "random", "second-hit"),
        ("bounded-load-second-hit", "bounded-load", "second-hit"),
        ("url-hashed-second-hit", "url-hashed", "second-hit"),
    ],
)
def test_a_rule_is_stored_with_its_routing_and_admission_and_refused_for_queues(tmp_path, strategy, routing, admission):
    plan = api.optimize(MINUTE, 2, strategy).plan
    api.save_plan(plan, tmp_path / "plan.json")
    assert api.load_plan(tmp_path / "plan.json", MINUTE) == plan
    assert (plan.format, plan.routing) == (3, routing)
    assert {(part.sharing, part.eviction, part.admission) for part in plan.caches} == {("open", "lru", admission)}
    with pytest.raises(api.InputError, match=f"'{strategy}' is for .* Add `player"):
        api.optimize(SYSTEM.with_queues(), 2, strategy)


def test_hashed_spreads_videos_that_nobody_has_asked_for_by_the_caches_speeds():
    system = scaling.with_rates(MINUTE, SYSTEM.rates_per_s * (np.arange(40) < 20))
    access = access_of(system, api.optimize(system, 2, "hashed").plan)
    assert access[:, 20:].sum(axis=1).tolist() == [15, 5]


def test_a_rule_is_refused_for_an_overload_only_if_that_lasts():
    with pytest.raises(api.UnstableError):
        api.optimize(scaling.with_demand(SYSTEM, 50), 2, "hashed")
    assert api.optimize(scaling.with_demand(MINUTE, 50), 2, "hashed").plan.routing == "random"
