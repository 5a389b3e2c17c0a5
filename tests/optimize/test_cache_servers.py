"""A plan uses at each cache only the levers that its server has."""

import logging
import re

import numpy as np
import pytest
from player_cases import adapting, zipf_system
from real_runs import write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.experiment.question import Question
from fasttrack.analysis.model.network import Shield
from fasttrack.analysis.model.plan import check_plan
from fasttrack.analysis.model.plan_records import ShieldPlan
from fasttrack.analysis.model.rungs import at_lowest_rung
from fasttrack.analysis.model.scaling import pooled
from fasttrack.analysis.model.server_limits import levers_left_out
from fasttrack.analysis.model.system import system_json
from fasttrack.analysis.players.planner import explain, rules, solve, tune
from fasttrack.analysis.players.planner.planners import ByRule
from fasttrack.analysis.players.planner.recipe import Recipe
from fasttrack.analysis.players.planner.scenarios import Scenarios
from fasttrack.analysis.players.planner.shortlist import Shortlist
from fasttrack.analysis.strategies import STRATEGIES
from fasttrack.analysis.viewers import viewers_of
from fasttrack.analysis.what_if.choose import strategies_to_compare
from fasttrack.analysis.what_if.forecast import as_in
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.analysis.what_if.replan import EarlierPlan, replan
from fasttrack.testbed.experiment.runnable import load_runnable

ATS = "traffic-server"
USUAL = zipf_system([10] * 20, 0.3, [(50, 0.1, 0.2)] * 2)
PLAYERS = {"player": {"buffer": "12 s"}}
SHIELD = {"capacity": "50%", "edge_link": "1 Gbit/s", "origin_link": "1 Gbit/s"}
STREAMS = {"hit_streams": 2, "miss_streams": 2}


def served_by(*servers, system=USUAL):
    caches = [cache.model_copy(update={"server": name}) for cache, name in zip(system.caches, servers, strict=True)]
    return system.model_copy(update={"caches": caches})


MIXED, NGINX = served_by(ATS, "nginx"), served_by("nginx", "nginx")


def experiment(folder, server="nginx", streams=STREAMS, name="mine.yaml", **keys):
    """Cache 'a' has the usual server, and 'b' this one."""
    links = {"edge_link": "50 Mbit/s", "origin_link": "50 Mbit/s", "capacity": "40%"} | streams
    caches = [{"name": "a"} | links, {"name": "b"} | links | ({"server": server} if server else {})]
    return write_experiment(folder / name, sites=[{"name": "site", "arrival_rate": "0.2 /s", "caches": caches}], **keys)


def line_of(path, text):
    return next(at for at, line in enumerate(path.read_text().splitlines(), 1) if line.endswith(text))


def by_fifo(site):
    return rules.open_plan(site, "random", np.full((len(site.caches), len(site.videos)), 1 / len(site.caches)), "fifo")


@pytest.fixture
def with_fifo_rule(monkeypatch):
    monkeypatch.setitem(STRATEGIES, "fifo", {"players": ByRule(by_fifo)})


@pytest.mark.parametrize(
    ("typed", "server"), [("NGINX", "nginx"), ("Apache Traffic Server", ATS), ("trafficserver", ATS), ("ATS", ATS)]
)
def test_the_server_is_read_however_it_is_spelt(tmp_path, typed, server):
    path = experiment(tmp_path, typed, **PLAYERS, shield=SHIELD | {"server": typed})
    system = LinkSource().system(Experiment.load(path).points[None])
    assert [store.server for store in (*system.caches, system.shield)] == [ATS, server, server]


def test_an_unknown_server_is_refused_with_a_suggestion(tmp_path):
    path = experiment(tmp_path, "ngnix")
    with pytest.raises(api.InputError, match=rf"line {line_of(path, 'ngnix')}: .*server: .* Did you mean 'nginx'\?"):
        Experiment.load(path)
    (tmp_path / "system.json").write_text(system_json(MIXED).replace("nginx", "varnish"))
    with pytest.raises(api.InputError, match=r"caches\[1\].server: .* Use one of: traffic-server, nginx"):
        api.load_system(tmp_path / "system.json")


def test_only_another_server_changes_a_systems_file_or_a_runs_fingerprint(tmp_path):
    unstated, stated, other = (load_runnable(experiment(tmp_path, server)) for server in (None, ATS, "nginx"))
    assert unstated.manifest().fingerprint == stated.manifest().fingerprint != other.manifest().fingerprint
    assert "server" not in system_json(stated.points[None].nominal_system())
    api.save_system(other.points[None].nominal_system(), tmp_path / "system.json")
    found = api.load_system(tmp_path / "system.json")
    assert (found.format, found.player, [cache.server for cache in found.caches]) == (3, None, [ATS, "nginx"])


def test_derived_systems_keep_their_servers(tmp_path):
    sweep = {"setting": "caches.edge_link", "values": ["40 Mbit/s", "60 Mbit/s"]}
    swept = [point.nominal_system() for point in Experiment.load(experiment(tmp_path, sweep=sweep)).points.values()]
    for system in (MIXED.with_queues(), at_lowest_rung(adapting(MIXED)), *swept):
        assert [cache.server for cache in system.caches] == [ATS, "nginx"]
    assert [pooled(system).caches[0].server for system in (served_by("nginx", ATS), NGINX)] == [ATS, "nginx"]


@pytest.mark.parametrize(
    ("rule", "lever"),
    [
        (rules.SIMPLE_RULES[0], "urgent segments"),
        (rules.Reserved(rules.hashed), "reserved shares"),
        (by_fifo, "FIFO eviction"),
    ],
)
def test_a_plan_with_a_lever_that_the_server_lacks_is_refused(tmp_path, rule, lever):
    api.save_plan(rule(USUAL), path := tmp_path / "plan.json")
    api.load_plan(path, USUAL)
    with pytest.raises(api.InputError, match=f"plan.json: the plan needs {lever} at cache 'cache2', .* nginx, lacks"):
        api.load_plan(path, MIXED)


def test_so_is_one_whose_shield_needs_it():
    shield = Shield(capacity_segments=9, edge_bits_per_s=1e9, origin_bits_per_s=1e9, server="nginx")
    system = USUAL.model_copy(update={"shield": shield, "segment_bits": 1e6})
    with pytest.raises(api.InputError, match="needs FIFO eviction at the shield"):
        check_plan(system, rules.hashed(system).model_copy(update={"shield": ShieldPlan(eviction="fifo")}))
    assert levers_left_out(system) == "Plans leave out FIFO eviction at the shield, since nginx evicts only by LRU."


@pytest.mark.parametrize("rule", [rules.SIMPLE_RULES[0], Recipe()])
@pytest.mark.parametrize("change", [lambda system: system, adapting])
def test_a_mixed_site_keeps_urgent_segments_where_the_server_has_them(rule, change):
    assert [part.urgent_segments for part in rule(change(MIXED)).caches] == [1, 0]


def test_and_reserved_shares():
    check_plan(MIXED, plan := rules.Reserved(Recipe())(MIXED))
    assert [part.sharing for part in plan.caches] == ["reserved", "open"]
    assert [solve._may_reserve_shares(system) for system in (MIXED, NGINX)] == [True, False]


def test_no_effort_goes_to_a_lever_that_no_cache_has():
    assert ["urgent_segments" in tune._free_numbers(system) for system in (MIXED, NGINX)] == [True, False]
    on_mixed, on_nginx = (" ".join(dict(explain._without_each_lever(one, Recipe()(one)))) for one in (MIXED, NGINX))
    assert "reserved shares" in on_mixed
    assert not re.search("urgent|reserved", on_nginx)


def test_every_plan_of_a_periods_shortlist_suits_the_servers(tmp_path):
    path = experiment(tmp_path, **PLAYERS, period={"duration": "60 s"})
    listed = Shortlist(system := LinkSource().system(Experiment.load(path).points[None]))
    plans = [design(system) for design in (*listed.finalists(Scenarios(system), 0.001), *listed.simple_plans())]
    assert {tuple(part.urgent_segments for part in plan.caches) for plan in plans} == {(0, 0), (1, 0)}


def test_a_server_alone_brings_no_plan_that_the_testbed_cannot_run():
    listed = Shortlist(NGINX)
    designs = [*listed.finalists(Scenarios(NGINX), 0.001), *listed.rivals(), listed.likely(is_simple=False)]
    assert not any(design(NGINX).has_format_3_keys for design in designs)


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (USUAL, "with urgent first segments and least-busy routing"),
        (MIXED, "with urgent first segments where the server has them, and least-busy routing"),
        (NGINX, "with least-busy routing"),
    ],
)
def test_a_plan_in_words_claims_no_lever_that_it_lacks(system, words):
    assert str(Shortlist(system).simple_plans()[1]).endswith(words)
    assert str(solve.best_simple_plan(system, 2, 0, 1e-4).design).endswith(words)


@pytest.mark.usefixtures("with_fifo_rule")
@pytest.mark.parametrize(("name", "lever"), [("queued", "reserved shares"), ("fifo", "FIFO eviction")])
def test_a_named_strategy_that_needs_a_lever_is_refused_before_any_plan(tmp_path, name, lever):
    needs = f"'{name}' needs {lever} at cache 'b', which its server, nginx, lacks"
    path = experiment(tmp_path, streams={}, **PLAYERS, strategies=["hashed", name])
    for load in (Experiment.load, load_runnable):
        with pytest.raises(api.InputError, match=rf"line {line_of(path, name)}: strategies\[1\]: {needs}. Remove it"):
            load(path)
    loaded = Experiment.load(path := experiment(tmp_path, **PLAYERS))
    with pytest.raises(api.InputError, match=f"mine.yaml, line {line_of(path, 'nginx')}: .* --strategy {needs}"):
        strategies_to_compare(loaded, [name])
    with pytest.raises(api.InputError, match=f"strategy {needs}"):
        api.optimize(loaded.points[None].nominal_system(), 2, name)


@pytest.mark.usefixtures("with_fifo_rule")
def test_lists_of_strategies_leave_such_rules_out(tmp_path):
    usual, other = (Experiment.load(experiment(tmp_path, server, **PLAYERS)) for server in (ATS, "nginx"))
    every = {"fifo", "queued", "pea", "psp", "chf", "peb", "pec", "fixed-t"}
    for asked, left_out in (([], {"fifo"}), (["all"], every)):
        assert set(strategies_to_compare(usual, asked)) - set(strategies_to_compare(other, asked)) == left_out


@pytest.mark.slow
@pytest.mark.usefixtures("with_fifo_rule")
def test_a_search_and_its_explanation_keep_to_the_servers_and_to_a_site_without_a_proxy():
    system = NGINX.model_copy(update={"sites": [NGINX.sites[0].model_copy(update={"proxy": False})]})
    result = api.optimize(system, 2, effort=1e-3)
    assert {(part.sharing, part.urgent_segments) for part in result.plan.caches} == {("open", 0)}
    rivals = result.explain(1e-3).rules
    assert "hashed" in rivals
    assert not {"fifo", "url-hashed"} & set(rivals)


def test_the_papers_queues_lose_nothing():
    usual, other = (api.optimize(system.with_queues(), 8, "peb", effort=0.01) for system in (USUAL, NGINX))
    assert usual.plan == other.plan
    assert not levers_left_out(other.system)
    assert viewers_of(other.system).ordinary_players(other.system, other.plan, 8).sdtp


def test_one_line_says_what_is_left_out_where_and_why(tmp_path, caplog, run):
    line = (
        "Plans leave out urgent segments, reserved shares and FIFO eviction at cache 'b', since nginx cannot mark "
        "single responses for the shaper and evicts only by LRU."
    )
    caplog.set_level(logging.INFO, "fasttrack")
    Experiment.load(experiment(tmp_path, ATS, **PLAYERS))
    loaded = Experiment.load(experiment(tmp_path, **PLAYERS))
    assert caplog.messages == [line]
    api.save_system(loaded.points[None].nominal_system(), path := tmp_path / "system.json")
    caplog.clear()
    run("optimize", path, "--sigma", 2, "--strategy", "hashed", "--out", tmp_path / "plan.json")
    assert caplog.messages[0] == line
    assert " at every cache, " in levers_left_out(NGINX)
    many = served_by(ATS, *["nginx"] * 8, system=zipf_system([10], 0.1, [(5, 0.1, 0.2)] * 9))
    assert " at caches 'cache2', 'cache3', 'cache4', 'cache5', 'cache6' and 3 more, " in levers_left_out(many)


@pytest.mark.parametrize(
    ("rule", "key", "values"),
    [
        (rules.SIMPLE_RULES[0], "urgent_segments", [1, 0]),
        (rules.Reserved(Recipe()), "sharing", ["reserved", "open"]),
        (by_fifo, "eviction", ["fifo", "lru"]),
    ],
)
def test_planning_again_drops_what_a_new_server_lacks(rule, key, values):
    found = replan(EarlierPlan(USUAL, rule(USUAL)), Question(MIXED, 2), 1000, 1e9)
    assert [getattr(part, key) for part in found.plan.caches] == values


def test_and_says_so(tmp_path, run):
    before = LinkSource().system(Experiment.load(experiment(tmp_path, ATS, **PLAYERS)).points[None])
    (old := tmp_path / "old").mkdir()
    api.save_system(before, old / "system.json")
    api.save_plan(rules.SIMPLE_RULES[0](before), old / "plan.json")
    command = ["replan", experiment(tmp_path, **PLAYERS), "--from", old, "--move", "1GB", "--out", tmp_path / "new"]
    changed, unpredicted = run(*command, "--time-limit", "0.1s", "--json")["warnings"]
    assert "cache 'b' had the server traffic-server and has nginx now. The moves take" in changed
    assert "not predicted, since it needs urgent segments at cache 'b'" in unpredicted
    api.save_plan(api.optimize(before, 8, "peb", effort=0.01).plan, old / "plan.json")
    with pytest.raises(api.InputError, match="the earlier plan has streams, and so needs reserved shares at cache 'b'"):
        run(*command)


def test_plans_are_not_judged_on_other_servers(tmp_path):
    made_for, other = (Experiment.load(experiment(tmp_path, name, name=f"{name}.yaml")) for name in (ATS, "nginx"))
    with pytest.raises(api.InputError, match=r"nginx\.yaml: cache 'b' had the server traffic-server and has nginx"):
        as_in(other, made_for, LinkSource())
