"""`api.capacity`: sweeps, workers, and an experiment's own strategies."""

import multiprocessing
import os
import re
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from pathlib import Path

import pytest
from real_runs import cache, write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model.scaling import with_room
from fasttrack.analysis.players.planner.planners import BySearch
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.analysis.what_if.strategy_trials import StrategyTrials
from fasttrack.analysis.what_if.target import Target
from fasttrack.analysis.what_if.variants import Variants
from fasttrack.analysis.workflows.capacity_search import PointSearch

QUICK = {"effort": 0.01, "precision": 0.3, "target": 0.1}
DELAYS = {"setting": "startup_delay", "values": ["1 s", "6 s"]}
RELAYS = {"setting": "relay", "values": ["store-and-forward", "cut-through"]}
PLAYERS = {
    "sites": [{"name": "site", "arrival_rate": "0.3 /s", "caches": [cache("a"), cache("b")]}],
    "catalogue": {"videos": 10, "duration": "16 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"},
    "player": {"buffer": "8 s"},
    "startup_delay": "2 s",
    "threshold": "1 s",
    "strategies": ["hashed"],
}


def hashed(system):
    return api.optimize(system, 1, "hashed").plan


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture
def short(monkeypatch):
    for name in ("predict.USUAL_BUDGET", "what_if.trial.SEGMENT_BUDGET", "what_if.strategy_trials.SCREENING_BUDGET"):
        monkeypatch.setattr(f"fasttrack.analysis.{name}", SegmentBudget(3e4, 3e4))


@pytest.fixture
def sweep():
    """Its demand is in a file beside it."""
    Path("demand.csv").write_text("site,video,rate_per_s\nsite,a,0.1\nsite,b,0.05\n")
    catalogue = {"demand": "demand.csv", "duration": "8 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"}
    sites = [{"name": "site", "caches": [cache("edge")]}]
    return write_experiment(Path("sweep.yaml"), sites=sites, catalogue=catalogue, strategies=["chf"], sweep=DELAYS)


@pytest.mark.slow
def test_each_row_of_a_sweep_is_that_points_own_limit(sweep, run):
    experiment = api.load_experiment(sweep).changed(sweep=[DELAYS, RELAYS])
    result = api.capacity(experiment, **QUICK)
    table = result.table()
    assert table[["startup_delay", "relay"]].to_numpy().tolist() == [
        [s, one] for s in (1, 6) for one in RELAYS["values"]
    ]
    alone = api.capacity(experiment.changed(sweep=None, startup_delay="6 s", relay="store-and-forward"), **QUICK)
    assert table["limit"][2] == alone.table()["limit"][0] > table["limit"][0]
    assert (table["answer.sdtp"] <= 0.1).all()
    drawn = [line.get_ydata().tolist() for axes in result.figures()["limits"].axes for line in axes.lines]
    assert drawn == [pytest.approx(table["limit"][start::2].tolist()) for start in (0, 1)]
    assert "store-and-forward" in result.latex() and "not measured" in alone._repr_html_()

    sweep.write_text(experiment.document.text)
    printed = run("capacity", sweep, "--effort", 0.01, "--precision", "30%", "--target", "10%")
    rows = re.findall(r"^(\d) s +([a-z-]+) +chf +([\d.]+) /s", printed, re.MULTILINE)
    columns = ["startup_delay", "relay", "answer.viewings_per_s"]
    assert [[float(s), relay, float(rate)] for s, relay, rate in rows] == table[columns].to_numpy().tolist()


def test_the_commands_json_is_the_summary(sweep, run):
    flags = ["--effort", 0.01, "--precision", "30%", "--target", "10%", "--vary", "edge-link", "--json"]
    assert run("capacity", sweep, *flags) == api.capacity(sweep, vary="edge-link", **QUICK).summary()


@pytest.mark.parametrize(("change", "searched"), [("none", [6]), ("file", [1, 6]), ("target", [1, 6])])
def test_a_stopped_sweep_goes_on_unless_its_inputs_changed(sweep, monkeypatch, change, searched):
    begun, stops = [], [6]

    def limits(search, vary):
        if search.value in stops:
            raise KeyboardInterrupt
        begun.append(search.value)
        return {"limits": [{"point": search.value}]}

    monkeypatch.setattr(PointSearch, "_limits", limits)
    with pytest.raises(KeyboardInterrupt):
        api.capacity(sweep, **QUICK)
    begun.clear(), stops.clear()
    if change == "file":
        Path("demand.csv").write_text(Path("demand.csv").read_text().replace("0.05", "0.06"))
    result = api.capacity(sweep, **QUICK | ({"target": 0.2} if change == "target" else {}))
    assert (begun, [row["point"] for row in result.summary()["limits"]]) == (searched, [1, 6])


@pytest.mark.slow
def test_a_worker_in_another_folder_gives_the_same_figures(sweep):
    own = {"name": "given", "python": lambda system: api.optimize(system, 1, "pec", effort=0.01).plan}
    experiment = api.load_experiment(sweep).changed(strategies=["chf", own])
    Path("elsewhere").mkdir()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os.chdir, ("elsewhere",)) as pool:
        assert api.capacity(experiment, executor=pool, **QUICK).summary() == api.capacity(experiment, **QUICK).summary()


@pytest.mark.parametrize(
    ("its_file", "message"),
    [
        (None, "A worker cannot read the experiment: .*demand.csv"),
        ("site,video,rate_per_s\nsite,a,0.2\n", "differently"),
    ],
)
def test_a_worker_without_the_same_files_is_refused(sweep, its_file, message):
    class OnAnotherMachine(Executor):
        def submit(self, work, *arguments):
            Path("demand.csv").write_text(its_file) if its_file else Path("demand.csv").unlink()
            future = Future()
            try:
                future.set_result(work(*arguments))
            except api.InputError as error:
                future.set_exception(error)
            return future

    with pytest.raises(api.InputError, match=f"{message}.* same files at the same paths"):
        api.capacity(sweep, executor=OnAnotherMachine(), **QUICK)


@pytest.fixture
def own():
    """Each is `hashed` in another form."""
    api.save_plan(hashed(LinkSource().system(api.load_experiment(PLAYERS).points[None])), "plan.json")
    forms = [{"python": hashed}, {"plan": "plan.json"}, {"base": "hashed", "eviction": "lru"}]
    return PLAYERS | {"strategies": [{"name": name} | form for name, form in zip("fpb", forms, strict=True)]}


@pytest.mark.slow
def test_own_strategies_have_the_limits_of_the_rule_that_they_copy(own, short):
    result = api.capacity(own, strategies=["hashed", "f", "p", "b"], vary="edge-link", **QUICK)
    table = result.table()
    assert (set(table["found"]), table["limit"].nunique(), len(table)) == ({"limit"}, 1, 4)
    assert [code["name"] for code in result.summary()["code"]] == ["f", "p"]


@pytest.mark.parametrize(
    ("prices", "arguments", "message"),
    [
        (None, {"vary": "cache-size"}, "'p' is the file plan.json, which cannot follow a changing cache size"),
        ({"disks": "1 per GB"}, {"cheapest": True}, "cannot follow larger disks or added caches"),
        ({"caches": 5}, {"cheapest": True}, "cannot follow larger disks or added caches"),
    ],
)
def test_a_plans_file_is_refused_where_storage_changes(own, prices, arguments, message):
    with pytest.raises(api.InputError, match=message):
        api.capacity(own | {"prices": prices}, **arguments)


def test_an_own_plan_with_streams_is_refused_an_upgrade():
    streams = {"name": "mine", "python": lambda system: api.optimize(system, 1, "chf", effort=0.01).plan}
    with pytest.raises(api.InputError, match="'mine', which plans streams"):
        api.capacity(PLAYERS | {"strategies": [streams], "prices": {"ports": "1 per Mbit/s"}}, cheapest=True)


def test_a_plug_ins_error_names_the_value_that_was_tried(short):
    def only_as_stated(system):
        assert system.rates_per_s.sum() < 0.31, "too many"
        return hashed(system)

    with pytest.raises(api.PluginError, match=r"(?s)too many.* had come to 1.11 times the arrival rate"):
        api.capacity(PLAYERS | {"strategies": [{"name": "mine", "python": only_as_stated}]}, strategies="mine", **QUICK)


def trials_of(strategy, **changes):
    loaded = api.load_experiment(PLAYERS | {"strategies": [{"name": "mine"} | strategy]} | changes)
    return StrategyTrials(Variants(loaded.document, loaded.settings, None, LinkSource(), 0.01), "mine", Target(0.1))


def test_a_policy_is_left_out_only_where_there_is_no_room_for_it():
    trials = trials_of({"base": "hashed", "eviction": "fifo"})
    question = trials.variants.question()
    assert {part.eviction for part in trials.plan(()).caches} == {"fifo"}
    empty = with_room(question.system, 0)
    assert question.planner("mine").applied_to(hashed(empty), empty, "mine") == hashed(empty)


def test_a_search_with_policies_is_not_run_at_every_step(monkeypatch):
    monkeypatch.setattr(BySearch, "_unchecked_plan", lambda *_: pytest.fail("searched"))
    trials = trials_of({"base": "simple", "routing": "least-busy"})
    assert trials.searches and trials.plan(()).routing == "least-busy"


@pytest.mark.slow
def test_an_own_strategy_that_cannot_plan_for_the_overloaded_cdn_gets_an_upgrade(own, short):
    busy = own | {"sites": [own["sites"][0] | {"arrival_rate": "3 /s"}], "prices": {"ports": "1 per Mbit/s"}}
    result = api.capacity(busy, strategies="f", cheapest=True, effort=0.01, target=0.1)
    table = result.table()
    assert set(table["strategy"]) == {"f"} and (table["cost"] > 96 - 40).all() and (table["sdtp"] <= 0.1).all()
    bars = result.figures()["upgrades"].axes[0].patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(table["cost"].sum())
