"""No command does anything that the Python API cannot, but for its printing."""

import inspect
import json

import pytest
import typer
import yaml
from export.export_case import write_case
from player_cases import zipf_system
from real_runs import cache, write_experiment

from fasttrack import testbed
from fasttrack.analysis import api
from fasttrack.analysis.measure.demand.demand import Demand
from fasttrack.analysis.measure.fit.fitting import Fit
from fasttrack.analysis.measure.stalls.result import Stalls
from fasttrack.analysis.workflows.optimize import PlanResult
from fasttrack.analysis.workflows.predict import PredictionResult
from fasttrack.analysis.workflows.runs import MeasuredRun
from fasttrack.analysis.workflows.simulate import SimulationResult
from fasttrack.examples import own_data
from fasttrack.testbed.cli.main import app
from fasttrack.testbed.exports.machines import MACHINES_FILE
from fasttrack.testbed.leftovers import Search
from fasttrack.testbed.providers.base import Leftover

ONLY_PRINTING = {"as_json", "over_time", "latex", "yes"}  # the last answers a question that Python does not ask
MODEL = {"system_file": "system", "plan_file": "plan", "sigma": "sigmas_s"}
LOGS = {"files": "paths", "field": "fields"}
# For each command: the functions and methods that do its work, and each flag that has another name there.
COUNTERPARTS = {
    "what-if": ([api.what_if], {"strategy": "strategies"}),
    "capacity": ([api.capacity], {"strategy": "strategies"}),
    "replan": ([api.replan], {"earlier_folder": "earlier"}),
    "export": ([testbed.export], MODEL),
    "deploy": ([testbed.deploy], {}),
    "setup": ([testbed.setup], {"no_image": "image"}),
    "init": ([testbed.init], {"list_examples": testbed.list_examples}),
    "run": ([testbed.run], {"dry_run": testbed.dry_run}),
    "report": ([api.load_run, MeasuredRun.write_report], {"run": "folder"}),
    "compare": ([api.compare], {}),
    "up": ([testbed.up], {}),
    "status": ([testbed.status], {}),
    "ssh": ([testbed.ssh_command], {}),
    "down": ([testbed.down, testbed.find_leftovers], {"everything": testbed.find_leftovers}),
    "optimize": ([api.optimize, PlanResult.summary], MODEL | {"sigma": "sigma_s"}),
    "study": ([api.study], {}),
    "predict": ([api.predict, PredictionResult.summary], MODEL | {"time_limit": "seconds"}),
    "simulate": ([api.simulate, SimulationResult.summary], MODEL),
    "fit": ([api.fit, Fit.with_links], LOGS | {"out": Fit.save, "link": "links", "fixed_delay": "fixed_delay_s"}),
    "stalls": (
        [api.stalls, Stalls.summary],
        LOGS
        | {"segment_duration": "segment_s", "playlist": "playlists", "startup_delay": "startup_s", "sigma": "sigmas_s"}
        | {"out": Stalls.save, "p1203": Stalls.save_p1203},
    ),
    "demand": ([api.demand, Demand.save], LOGS | {"site": "sites", "out": "rates", "playlist": "playlists"}),
}


def test_every_command_and_flag_has_a_counterpart():
    group = typer.main.get_command(app)
    assert set(group.commands) == set(COUNTERPARTS)
    assert [option.name for option in group.params] == ["version"]
    for name, command in group.commands.items():
        functions, renamed = COUNTERPARTS[name]
        arguments = {argument for function in functions for argument in inspect.signature(function).parameters}
        wanted = [renamed.get(flag.name, flag.name) for flag in command.params if flag.name not in ONLY_PRINTING]
        assert [one for one in wanted if not callable(one) and one not in arguments] == [], name


@pytest.fixture
def same(run, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def check(summary, *command):
        assert capsys.readouterr().out == ""
        assert json.loads(json.dumps(summary, allow_nan=False)) == run(*command, "--json")

    return check


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("viewers", ["queues", "players"])
def test_the_models_commands(same, viewers, tmp_path):
    system = zipf_system([4, 4], 0.05, [(4, 0.5, 2)])
    if viewers == "queues":
        system = api.load_experiment(write_experiment(tmp_path / "mine.yaml")).points[None].nominal_system()
    api.save_system(system, "system.json")
    strategy = "chf" if viewers == "queues" else "hashed"
    planned = api.optimize(system, 1, strategy, effort=0.02, out="plan.json")
    assert planned.table()["sdtp"].tolist() == planned.prediction.sdtp.tolist()
    if viewers == "players":
        flags = ["--sigma", 1, "--strategy", strategy, "--effort", 0.02, "--out", "plan.json"]
        same(planned.summary(explain=True, ordinary_players=True), "optimize", "system.json", *flags)
    given = ["system.json", "plan.json", "--sigma", 0, "--sigma", "500ms", "--per-video"]
    predicted = api.predict(system, planned.plan, [0, 0.5], precision="30%", effect=viewers == "players")
    same(
        predicted.summary(per_video=True), "predict", *given, "--precision", "30%", *["--effect"] * bool(system.player)
    )
    simulated = api.simulate(system, planned.plan, [0, 0.5], 2000)
    same(simulated.summary(per_video=True), "simulate", *given, "--requests", 2000)
    for result in (predicted, simulated):
        assert result.table()[["sigma_s", "sdtp"]].T.to_numpy().tolist() == [[0, 0.5], result.sdtp.tolist()]
        assert "not measured" in result._repr_html_() and "not measured" in result.latex()
    if system.player:  # the effect is at one threshold alone
        assert predicted.table()["effect.added_sdtp"].notna().tolist() == [True, False]


def test_the_commands_for_own_data(same, tmp_path):
    own_data.make_up_inputs(tmp_path)
    fitted, stalls = api.fit("test.jtl", by=[]), api.stalls("test.jtl", segment_s=0.5)
    same(fitted.summary("gamma", share=0.5), "fit", "test.jtl", "--by", "none", "--law", "gamma", "--share", "50%")
    same(stalls.summary([1]), "stalls", "test.jtl", "--segment-duration", 0.5, "--sigma", 1, "--p1203", "command")
    stalls.save_p1203("python")
    demand = api.demand("access.log")
    same(demand.summary(), "demand", "access.log", "--out", "command/rates.csv", "--arrivals", "command/arrivals.csv")
    demand.save("python/rates.csv", arrivals="python/arrivals.csv")
    assert files_in(tmp_path / "python") == files_in(tmp_path / "command") != {}
    assert (len(fitted.table()), stalls.table()["sigma_s"].tolist()) == (1, [0, 1, 2, 5, 10])
    with pytest.raises(api.InputError, match="one of the logs"):
        demand.save("access.log")
    with pytest.raises(api.InputError, match="watched=True"):
        demand.save(watched="watched.csv")
    with pytest.raises(api.InputError, match="a list of numbers"):
        stalls.table("2 s")


def test_an_export_from_objects_is_the_one_from_files(same, tmp_path):
    files = write_case(tmp_path)
    system = api.load_system(files[0])
    result = testbed.export(system, api.load_plan(files[1], system), yaml.safe_load(files[2].read_text("utf-8")))
    assert not (tmp_path / "export").exists()
    result.save("export")
    written = files_in(tmp_path / "export")
    same(result.summary(), "export", *files)
    assert files_in(tmp_path / "export") == written
    assert [(tmp_path / file).stat().st_size for file in result.table()["file"]] == result.table()["bytes"].tolist()


def test_replan(same, tmp_path):
    sites = [{"name": "a", "arrival_rate": "0.1 /s", "caches": [cache("edge")]}]
    experiment = write_experiment(tmp_path / "mine.yaml", sites=sites, player={"buffer": "8 s"})
    system = api.load_experiment(experiment).points[None].nominal_system()
    api.save_system(system, "old/system.json")
    api.optimize(system, 1, "hashed", out="old/plan.json")
    result = api.replan(experiment, "old", 1e6, precision=0.5)
    assert not (tmp_path / "replan").exists()
    result.save("new")
    same(result.summary(), "replan", experiment, "--from", "old", "--move", "1MB", "--precision", "50%", "--out", "new")
    assert result.table()["strategy"].tolist()[:3] == ["earlier", "replanned", "hashed"]
    assert api.load_plan("new/plan.json", result.system) == result.plan


def test_a_machine_with_no_testbed(same, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    same(testbed.status().summary(), "status")
    assert (list(testbed.status().table())[:2], testbed.down()) == (["testbed", "provider"], None)
    assert "quickstart" in testbed.list_examples()
    assert api.load_experiment(testbed.init()).document.path.name == "quickstart.yaml"
    with pytest.raises(api.InputError, match="No testbed is up"):
        testbed.ssh_command("origin")


def test_a_removal_that_is_not_confirmed_reaches_no_machine(tmp_path):
    machine = {"name": "cache-1", "role": "cache", "ssh": "127.0.0.1"}
    (tmp_path / MACHINES_FILE).write_text(json.dumps({"machines": [machine], "origin_is_shaped": False}))
    with pytest.raises(api.InputError, match="Nothing was removed"):
        testbed.deploy("remove", tmp_path, without="cache-1", confirm=lambda: False)


def test_a_leftover_that_stays_does_not_keep_the_others():
    def fail():
        raise api.TestbedError("it stays")

    gone, found = [], {"1": Leftover("1", "stuck", [], fail), "2": Leftover("2", "loose", [], lambda: None)}
    with pytest.raises(api.TestbedError, match="no answer\nit stays"):
        Search(found, ["no answer"]).remove(gone.append)
    assert gone == ["loose"]
