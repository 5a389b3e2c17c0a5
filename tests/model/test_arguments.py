"""What callers of the Python API may get wrong."""

import copy
import pickle

import numpy as np
import pytest
from model_cases import one_stream

from fasttrack.analysis import api
from fasttrack.analysis.model import scaling
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import Link
from fasttrack.analysis.simulate.repeats import simulate_runs
from fasttrack.analysis.simulate.replay import replay, replay_fetches
from fasttrack.analysis.simulate.trace import play_trace
from fasttrack.analysis.simulate.viewings import draw_viewings

SYSTEM, PLAN = one_stream(0.1, 2, Link(shift_s=0, rate_per_s=1), relay="cut-through")
VIEWINGS = draw_viewings(SYSTEM, PLAN, 2, 0)
WITH_BOTH = [
    lambda system, plan: api.predict(system, plan, [1]),
    lambda system, plan: api.simulate(system, plan, [1], 10, 0),
    lambda system, plan: draw_viewings(system, plan, 2, 0),
    lambda system, plan: simulate_runs(system, plan, 10),
    lambda system, plan: replay(system, plan, VIEWINGS, np.ones(4)),
]


@pytest.mark.parametrize("call", [*WITH_BOTH, lambda _, plan: api.save_plan(plan, "never.json")])
def test_a_dict_is_no_plan(call):
    with pytest.raises(api.InputError, match=r"`plan` must be a Plan, not a dict. `api.load_plan`"):
        call(SYSTEM, PLAN.model_dump())


@pytest.mark.parametrize(
    "call",
    [
        *WITH_BOTH,
        lambda system, plan: replay_fetches(system, plan, VIEWINGS),
        lambda system, _: api.optimize(system, 1),
        lambda system, _: api.load_plan("never.json", system),
        lambda system, _: api.save_system(system, "never.json"),
        lambda system, _: play_trace(system, [1], [1]),
    ],
)
def test_a_dict_is_no_system(call):
    with pytest.raises(api.InputError, match="`system` must be a System, not a dict"):
        call(SYSTEM.model_dump(), PLAN)


def test_a_dict_is_no_table_of_viewings():
    with pytest.raises(api.InputError, match="`viewings` must be a DataFrame"):
        replay(SYSTEM, PLAN, VIEWINGS.to_dict("list"), np.ones(4))


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ({"cache": [0, 1]}, "viewing 1: cache has no access to its video"),
        ({"cache": [0, 2]}, "viewing 1: cache is not at its site"),
        ({"hit_stream": [1, 0]}, "viewing 0: hit_stream has no chance"),
    ],
)
def test_a_replay_refuses_a_route_that_the_plan_never_takes(route, message):
    content, (part,) = SYSTEM.model_dump(), PLAN.model_dump()["caches"]
    cache = content["caches"][0] | {"hit_streams": 2}
    content["caches"] = [cache, cache | {"name": "idle"}, cache | {"name": "far", "site": "far"}]
    content["sites"].append({"name": "far", "arrival_rates_per_s": [0.1]})
    part |= {"hit_share": [0.4, 0.4], "hit_choice": [[1, 0]]}
    plan = Plan(caches=[part, part | {"name": "idle", "access": [0]}, part | {"name": "far"}])
    system = api.System.model_validate(content)
    assert len(replay(system, plan, VIEWINGS, np.ones(4))) == 2
    with pytest.raises(api.InputError, match=message):
        replay(system, plan, VIEWINGS.assign(**route), np.ones(4))


@pytest.mark.parametrize(
    "made",
    [
        lambda one: one,
        copy.deepcopy,
        lambda one: pickle.loads(pickle.dumps(one)),
        lambda one: scaling.with_demand(one, 1),
    ],
)
def test_a_system_cannot_be_changed_in_place(made):
    system = made(api.System.model_validate(SYSTEM.model_dump()))
    with pytest.raises(TypeError, match="model_dump"):
        system.sites[0].arrival_rates_per_s[0] = -1
    for change in (system.caches.clear, system.videos.pop, lambda: system.sites.append(None)):
        with pytest.raises(TypeError, match="model_dump"):
            change()
    assert system == SYSTEM


def test_its_dump_can_be_changed():
    content = SYSTEM.model_dump()
    content["sites"][0]["arrival_rates_per_s"][0] = 0.2
    assert api.System.model_validate(content).sites[0].arrival_rates_per_s == [0.2]
