"""What `capacity` says to type, typed into the file and given to `what-if`."""

import copy
import re
from functools import reduce
from operator import getitem

import numpy as np
import pytest
import yaml
from real_runs import write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.cli.answer_output import change_lines
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.players import unlimited_periods
from fasttrack.analysis.players.planner import rules
from fasttrack.analysis.players.planner.design import DesignedPlan, Everywhere
from fasttrack.analysis.players.planner.planners import BySearch
from fasttrack.analysis.what_if.choose import strategies_to_compare
from fasttrack.analysis.what_if.compare import predict_strategies
from fasttrack.analysis.what_if.grid import Grid, last_that_holds
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.analysis.what_if.strategy_trials import StrategyTrials
from fasttrack.analysis.what_if.target import Target, check_target
from fasttrack.analysis.what_if.upgrades import Upgrades
from fasttrack.analysis.what_if.variants import Change, Variants
from fasttrack.analysis.what_if.varied import VARIED
from fasttrack.testbed.experiment.runnable import load_runnable


def site(name, rate, *edges, uplink=300):
    links = {"origin_link": "300 Mbit/s", "capacity": "20%"}
    caches = [{"name": f"{name}{at}", "edge_link": f"{edge} Mbit/s"} | links for at, edge in enumerate(edges)]
    return {"name": name, "arrival_rate": f"{rate} /s", "uplink": f"{uplink} Mbit/s", "caches": caches}


# About 55 viewers at the peak, who ask for 165 Mbit/s.
TOWN = {
    "sites": [site("a", 2, 150, 100)],
    "catalogue": {"videos": 20, "duration": "24 s", "segment_duration": "4 s", "ladder": ["1 Mbit/s", "3 Mbit/s"]},
    "player": {"buffer": "8 s", "adaptation": "throughput", "patience": "20 s"},
    "period": {"duration": "120 s", "premieres": [{"at": "50 s", "over": "50 s", "viewings": 20}]},
    "startup_delay": "2 s",
    "threshold": "2 s",
    "strategies": ["bounded-load"],
    "target": {"stalls": "20%", "lost_bitrate": "10%"},
}
TARGET = Target(0.2, False, 0.1)
SHARED = {
    "origin": {"uplink": "200 Mbit/s"},
    "shield": {"capacity": "30%", "edge_link": "300 Mbit/s", "origin_link": "250 Mbit/s"},
}
PRICES = {"currency": "EUR", "ports": "1 per Mbit/s", "transit": "3000 per Gbit/s"}


@pytest.fixture(autouse=True)
def short_predictions(monkeypatch):
    monkeypatch.setattr("fasttrack.analysis.predict.USUAL_BUDGET", SegmentBudget(3.5e5, 3.5e5))
    monkeypatch.setattr("fasttrack.analysis.players.predict_period.LEAST_MARGIN", 1)  # so few periods decide
    monkeypatch.setattr("fasttrack.analysis.what_if.strategy_trials.SCREENING_BUDGET", SegmentBudget(0, 0))


@pytest.fixture
def few_trials(monkeypatch):
    monkeypatch.setattr("fasttrack.analysis.workflows.capacity.strategies_to_compare", lambda *_: ["bounded-load"])
    for name, value in {"LOAD_STEP": 1.3, "LOAD_STEPS": (-1, 2), "HEADROOM_STEPS": 0, "SHOWN": 2}.items():
        monkeypatch.setattr(f"fasttrack.analysis.what_if.cheapest.{name}", value)


@pytest.fixture
def file(tmp_path):
    def write(content=TOWN, changes=(), **others):
        content = copy.deepcopy(content | others)
        for change in changes:
            *way, last = change["place"]
            holder = reduce(getitem, way, content)
            holder.append(change["value"]) if isinstance(last, int) else holder.update({last: change["value"]})
        return write_experiment(tmp_path / "mine.yaml", **content)

    return write


def variants_of(path):
    loaded = Experiment.load(path)
    return Variants(loaded.document, loaded.settings, None, LinkSource(), 0.01)


def assert_what_if_agrees(path, strategy, answer):
    point = Experiment.load(path).points[None]
    question = point.question(LinkSource().system(point), 0.01)
    (arm,) = predict_strategies(question, [strategy], False)
    checks = check_target(question.system, arm.predicted, TARGET)
    assert all(check.is_met and check.is_sure for check in checks)
    assert [check.value.estimate for check in checks] == pytest.approx([one["value"] for one in answer["criteria"]])


def times(changes, factor):
    def scaled(text):
        return re.sub(r"[\d.]+", lambda number: f"{float(number[0]) * factor:g}", text)

    return [change | {"value": scaled(change["was"])} for change in changes]


@pytest.mark.parametrize("kind", VARIED)
def test_every_kind_is_tried_as_it_would_be_typed_and_on_values_that_the_start_does_not_move(kind, file):
    variants = variants_of(file(**SHARED))
    grid = Grid(variants.point(), VARIED[kind])
    changes = grid.changes(step := grid.step_at(1.37))
    assert VARIED[kind].total(variants.point(changes)) / VARIED[kind].total(grid.point) == pytest.approx(1.37, 0.02)
    typed = Experiment.load(file(changes=(lines := variants.lines(changes)), **SHARED)).points[None]
    assert LinkSource().system(typed) == variants.question(changes).system
    other = Experiment.load(file(changes=times(lines, 3), **SHARED)).points[None]
    assert Grid(other, VARIED[kind]).changes(step) == changes


@pytest.mark.parametrize(("kind", "second_cache"), [("edge-link", "66.7 Mbit/s"), ("arrival-rate", "7")])
def test_values_in_proportion_are_rounded_to_the_safe_side(kind, second_cache, file):
    """Two thirds of 100 Mbit/s, and ten viewings for each of 0.78 a second."""
    grid = Grid(variants_of(file()).point(), VARIED[kind], 10 ** (1 / 64) - 1)
    assert grid.changes(grid.step_at(2 / 3 if kind == "edge-link" else 0.39))[1].text == second_cache


@pytest.mark.parametrize("start", [-50, 3, 4, 50])
@pytest.mark.parametrize(("last", "found"), [(3, 3), (-11, None), (10, 10), (-10, -10)])
def test_the_last_step_that_holds_is_found_from_anywhere(start, last, found):
    assert last_that_holds(lambda step: step <= last, start, (-10, 10), 2) == found


def test_an_answer_holds_in_what_if_and_is_the_same_from_another_start(file, run):
    flags = ["--strategy", "bounded-load", "--precision", "15%", "--json"]
    (found,) = run("capacity", file(), *flags)["limits"]
    answer = found["answer"]
    assert found["low"] == found["limit"] == pytest.approx(answer["value"]) and found["high"] < 2 * found["low"]
    assert_what_if_agrees(file(changes=answer["changes"]), "bounded-load", answer)
    (again,) = run("capacity", file(changes=times(answer["changes"], 3)), *flags)["limits"]
    assert again["answer"]["value"] == answer["value"]
    # The premiere adds a fifth to the arrivals. A viewing fetches 24 s of video, and has it all after about 17 s.
    assert answer["peak_viewers"] == pytest.approx(1.2 * answer["value"] * 17, rel=0.2)
    assert answer["peak_delivered_bits_per_s"] == pytest.approx(1.2 * answer["value"] * 24 * 2.6e6, rel=0.2)


def test_the_plan_that_is_searched_for_at_the_answer_must_meet_the_target_too(file, run, monkeypatch):
    """This search finds a plan that leaves the smaller cache idle, though its design does not."""

    def search(_, system, goal):
        return DesignedPlan(rules.open_plan(system, "random", access, "lru"), [], design)

    design, access = Everywhere(rules.bounded_load), np.outer([1, 0], np.ones(21))
    monkeypatch.setattr(BySearch, "_unchecked_plan", search)
    monkeypatch.setattr(BySearch, "likely_designs", lambda *_: [design])
    flags = ["--vary", "edge-link", "--strategy", "fasttrack", "--precision", "30%", "--json"]
    (found,) = run("capacity", file(), *flags)["limits"]
    assert_what_if_agrees(file(changes=found["answer"]["changes"]), "fasttrack", found["answer"])


def test_a_link_that_cannot_help_names_the_one_that_could(file, run, monkeypatch):
    monkeypatch.setattr("fasttrack.analysis.what_if.confirmed_limit.REACH", 0.5)
    flags = ["--vary", "uplink", "--strategy", "bounded-load", "--precision", "50%"]
    said = run("capacity", file(sites=[site("a", 2, 40, 40)]), *flags)
    assert "the target is never met" in said and "held back most by the edge link of cache 'a" in said


def test_with_any_one_cache_down_the_smaller_one_must_carry_all(file, run):
    steady = {key: value for key, value in TOWN.items() if key != "period"}
    steady["player"] = TOWN["player"] | {"failover": "0 s"}
    flags = ["--vary", "edge-link", "--strategy", "bounded-load", "--precision", "30%"]
    found = run("capacity", file(steady), "--any-one-cache", *flags, "--json")
    answer = found["limits"][0]["answer"]
    assert found["any_one_cache"] and answer["failed_cache"] == "a0" and answer["each"][1]["bits_per_s"] > 110e6
    assert_what_if_agrees(file(steady, answer["changes"]), "bounded-load", answer)
    with pytest.raises(api.InputError, match=r"mine.yaml, line \d+: sites\[1\].caches: site 'b' has one cache"):
        run("capacity", file(sites=[site("a", 1, 99, 99), site("b", 1, 99)]), "--any-one-cache")


def test_trials_share_the_unlimited_periods_only_where_those_are_the_same(file, monkeypatch):
    variants, played, play = variants_of(file()), [], unlimited_periods.play_period
    monkeypatch.setattr(
        unlimited_periods, "play_period", lambda *given, **keys: played.append(1) or play(*given, **keys)
    )
    changes = [(), (Change(("sites", 0, "uplink"), "50 Mbit/s"),), (Change(("sites", 0, "arrival_rate"), "1 /s"),)]
    with unlimited_periods.sharing_unlimited_periods():
        trials = StrategyTrials(variants, "bounded-load", TARGET)
        assert [trials.screened(one) and len(played) for one in changes] == [4, 4, 8]


def test_the_cheapest_upgrade_buys_both_things_that_are_short(file, run, few_trials):
    short = TOWN | {"sites": [site("a", 2, 50, 50, uplink=25)], "prices": PRICES}
    found = run("capacity", file(short), "--cheapest", "--json")
    best, next_best = found["options"][:2]
    assert found["found"] == "upgrade" and best["cost"] < next_best["cost"]
    assert {(one["kind"], one["site"]) for one in best["purchases"]} == {("edge-link", "a"), ("uplink", "a")}
    added = {one["kind"]: (one["to_bits_per_s"] - one["from_bits_per_s"]) / 1e6 for one in best["purchases"]}
    assert best["cost"] == pytest.approx(2 * added["edge-link"] + 3 * added["uplink"])
    assert_what_if_agrees(file(short, best["changes"]), "bounded-load", best)


def test_it_says_when_nothing_is_needed_or_another_strategy_will_do(file, run, few_trials):
    ample = TOWN | {"sites": [site("a", 2, 300, 300)], "prices": PRICES}
    assert "Nothing needs to be bought" in run("capacity", file(ample), "--cheapest")
    # `hashed` sends the whole premiere to one cache.
    crowd = {"duration": "60 s", "premieres": {"at": "0 s", "over": "40 s", "viewings": 160}}
    crowded = file(
        ample,
        prices={"transit": "1 per Mbit/s"},
        sites=[site("a", 0.3, 120, 120, 120, 120)],
        period=crowd,
        strategies=["hashed"],
    )
    said = run("capacity", crowded, "--cheapest")
    assert re.search("A change of strategy does it for free: .* bounded-load", said)


@pytest.mark.parametrize(
    ("prices", "kinds", "text"),
    [
        ({"ports": "1 per Mbit/s", "caches": 1000}, ["edge-link"], None),
        ({"ports": "1 per Mbit/s", "caches": 10}, ["caches"], None),
        ({"ports": {"price": "1 per Mbit/s", "sizes": ["60 Mbit/s", "1 Gbit/s"]}}, ["edge-link"], "1 Gbit/s"),
        (
            {"ports": "9 per Mbit/s", "edge_link": {"price": "1/Mbps", "step": "200 Mbit/s"}},
            ["edge-link"],
            "250 Mbit/s",
        ),
    ],
)
def test_prices_decide_what_is_proposed_for_the_site_that_is_short(prices, kinds, text, file):
    variants = variants_of(file(sites=[site("a", 2, 50, 50), site("b", 0.3, 400)], prices=prices))
    plan = StrategyTrials(variants, "bounded-load", TARGET).plan
    upgrade = Upgrades(variants, variants.point().settings.prices, plan).cheapest(0.9)
    assert (upgrade.kinds, upgrade.excess) == (kinds, 0) and text in (None, upgrade.changes[0].text)
    assert {one.site for one in upgrade.purchases} == {"a"}
    lines = variants.lines(upgrade.changes)
    typed = yaml.safe_load("\n".join(change_lines(lines, "mine.yaml")[1:]))
    assert typed == ([line["value"] for line in lines] if kinds == ["caches"] else {"edge_link": lines[0]["value"]})


@pytest.mark.parametrize(("disks", "kind"), [("1 per GB", "cache-size"), ("1e6 per GB", "uplink")])
def test_disk_takes_the_place_of_transit_where_it_is_cheaper(disks, kind, file):
    variants = variants_of(file(sites=[site("a", 2, 200, 200, uplink=50)], prices=PRICES | {"disks": disks}))
    plan = StrategyTrials(variants, "bounded-load", TARGET).plan
    assert Upgrades(variants, variants.point().settings.prices, plan).cheapest(0.9).kinds == [kind]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"target": {"stalls": 1}}, "target.stalls: give a share of viewings above 0 and under 100%"),
        ({"target": "0.001%"}, "target.stalls: give 0.01% or more"),
        ({"target": None}, "target: it is empty"),
        ({"prices": {"currency": "EUR"}}, "prices: give a price for"),
        ({"prices": {"ports": 400}}, "prices.ports.price: '400' does not say what the price buys"),
        ({"prices": {"ports": "400 per TB"}}, "prices.ports.price: .* as in '400 per Gbit/s'"),
        ({"prices": {"disks": "4k per TB"}}, "prices.disks.price: '4k' is not a plain number"),
        ({"prices": {"caches": "6.000"}}, "prices.caches: '6.000' could mean 6000 or 6"),
        ({}, None),
    ],
)
def test_a_target_or_a_price_that_cannot_be_used_gets_its_line(keys, message, file, run):
    with pytest.raises(api.InputError, match=rf"mine.yaml, line \d+: {message}" if message else "needs prices. Add"):
        run("capacity", file(**keys), "--cheapest")


def test_a_flag_overrides_its_own_key_of_the_target(file, run):
    found = run("capacity", file(sites=[site("a", 1, 300)], prices=PRICES), "--cheapest", "--target", "30%", "--json")
    assert (found["target"], found["max_lost_bitrate"]) == (0.3, 0.1)


def test_a_run_is_the_same_with_a_target_and_prices(tmp_path):
    plain, priced = (
        load_runnable(write_experiment(tmp_path / "mine.yaml", **keys))
        for keys in ({}, {"target": "2%", "prices": PRICES})
    )
    assert plain.identity() == priced.identity()


@pytest.mark.parametrize("asked", [[], ["all"]])
def test_a_site_with_no_proxy_is_not_compared_under_routing_by_url(asked, file):
    with_proxy, without = (
        strategies_to_compare(Experiment.load(file(sites=[site("a", 1, 99) | {"proxy": proxy}])), asked)
        for proxy in (True, False)
    )
    assert "url-hashed" in with_proxy and without == [name for name in with_proxy if not name.startswith("url-")]
