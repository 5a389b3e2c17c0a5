import inspect
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from player_cases import zipf_system

from fasttrack import testbed
from fasttrack.analysis import api
from fasttrack.examples import own_data


@pytest.mark.parametrize(("name", "module"), [("api", api), ("testbed", testbed)])
def test_the_docs_list_exactly_the_public_names_and_real_arguments(name, module):
    page = (Path(__file__).parents[1] / "docs/reference/python-api.md").read_text(encoding="utf-8")
    rows = re.findall(rf"^\| `{name}\.(\w+)(?:\((.*?)\)`)?", page, re.MULTILINE)
    assert sorted(function for function, _ in rows) == sorted(module.__all__)
    for function, arguments in rows:
        offered = getattr(module, function)
        assert pickle.loads(pickle.dumps(offered)) is offered
        if function.islower():
            assert set(re.findall(r"(?:^|, )(\w+)", arguments)) <= set(inspect.signature(offered).parameters), function


def test_the_worked_example_recovers_what_it_made_up(tmp_path):
    own_data.make_up_inputs(tmp_path)
    result = own_data.analyse(tmp_path)
    assert result["predicted"].tolist() == pytest.approx(result["simulated"].tolist(), rel=0.2)
    system = api.load_system(tmp_path / "system.json")
    edge = system.caches[0].edge_link
    assert (edge.transfer_s, edge.rate_per_s) == pytest.approx((0.1, 5), rel=0.05)
    assert system.rates_per_s.sum() == pytest.approx(120 / 3600, rel=0.03)
    assert sum(api.load_plan(tmp_path / "plan.json", system).caches[0].cached_segments) <= 12
    assert (tmp_path / "edge.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["access.log", "test.jtl"])
def test_an_example_replaces_its_own_inputs_and_no_real_ones(tmp_path, name):
    for _ in range(2):
        own_data.make_up_inputs(tmp_path)
    (tmp_path / name).write_text("real")
    with pytest.raises(api.InputError, match=f"{name} exists"):
        own_data.make_up_inputs(tmp_path)
    assert (tmp_path / name).read_text() == "real"


SYSTEM = zipf_system([4, 4], 0.01, [(4, 0.1, 0.2)])
PLAN = api.Plan(caches=[{"name": "cache1", "access": [1, 1], "sharing": "open", "eviction": "lru"}])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: api.predict(SYSTEM.model_dump(), PLAN, [1]), "`system` must be a System, not a dict. `api.load"),
        (lambda: api.simulate(SYSTEM, "plan.json", [1]), "`plan` must be a Plan, not a str"),
        (lambda: api.predict(SYSTEM, PLAN, "2 s"), "`sigmas_s` must be a list of numbers, not '2 s'"),
        (lambda: api.simulate(SYSTEM, PLAN, [1], 2.5), "`requests` must be a whole number, not 2.5"),
        (lambda: api.optimize(SYSTEM, [1, 2]), r"`sigma_s` must be a number, not \[1, 2]"),
        (lambda: api.load_system(SYSTEM), "`path` must be a path, not a System"),
        (lambda: api.save_plan("plan.json", PLAN), "`path` must be a path, not a Plan"),
        (lambda: api.capacity(SYSTEM), "`experiment` must be an Experiment, a dict or a path, not a System"),
        (lambda: api.capacity("a.yaml", cheapest="no"), "`cheapest` must be True or False, not 'no'"),
        (lambda: api.capacity("a.yaml", vary="disk"), "'disk' cannot be varied"),
        (lambda: api.what_if("a.yaml", strategies=[len]), "`strategies` must be .*a list of names"),
        (lambda: api.replan("a.yaml", PLAN, "1 GB"), "`earlier` must be a path, not a Plan"),
        (lambda: api.fit([PLAN]), "`paths` must be a path or a list of paths, not a list that holds a Plan"),
        (lambda: api.demand("a.log", fields=["url=req"]), "`fields` must be a dict"),
        (lambda: api.stalls("a.jtl", segment_s="4 s"), "`segment_s` must be a number, not '4 s'"),
        (lambda: testbed.export({}, PLAN, {}), "`system` must be a System or a path, not a dict"),
        (lambda: testbed.export(SYSTEM, PLAN, {}), "^deployment: "),
        (lambda: testbed.deploy("aply"), "Did you mean 'apply'"),
        (lambda: testbed.deploy("apply", rate=5), "1 kbit/s or more"),
        (lambda: testbed.down(3), "`name` must be text, not 3"),
    ],
)
def test_a_wrong_argument_gets_one_clear_error(call, message):
    with pytest.raises(api.InputError, match=message):
        call()


def test_numpys_numbers_and_a_lone_value_will_do():
    plain = api.simulate(SYSTEM, PLAN, [1.0], 1000, 3).summary()
    assert api.simulate(SYSTEM, PLAN, np.array([1]), 1e3, np.int64(3)).summary() == plain
    assert api.simulate(SYSTEM, PLAN, 1, 1000, 3).summary() == plain
