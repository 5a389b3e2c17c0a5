"""`predict` and `simulate`, from files to output."""

import json
import logging
import signal
import sys

import pytest
from model_cases import at_load, random_case

from fasttrack.analysis.errors import UnstableError
from fasttrack.analysis.model.capacity import check_capacity
from fasttrack.analysis.model.plan import load_plan, save_plan
from fasttrack.analysis.model.system import load_system, save_system
from fasttrack.testbed.cli.main import main

SYSTEM, PLAN = random_case(0, "cut-through", load=0.5, videos=3, streams=(2, 2), caches=2)


@pytest.fixture
def files(tmp_path):
    paths = {"system": tmp_path / "system.json", "plan": tmp_path / "plan.json"}
    save_system(SYSTEM, paths["system"])
    save_plan(PLAN, paths["plan"])
    return paths


@pytest.fixture
def fasttrack(files, monkeypatch, capsys):
    """Run a command on `files`, and give its exit code, output and errors."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(logging.getLogger("fasttrack"), "handlers", [])

    def run(command, *options):
        monkeypatch.setattr(sys, "argv", ["fasttrack", command, str(files["system"]), str(files["plan"]), *options])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


def edit(path, place, value):
    content = target = json.loads(path.read_text())
    *steps, last = (int(step) if step.isdigit() else step for step in place.split("."))
    for step in steps:
        target = target[step]
    target[last] = value
    path.write_text(json.dumps(content))


def test_the_two_commands_agree(fasttrack):
    options = "--sigma", "5", "--sigma", "1", "--json"
    predicted = json.loads(fasttrack("predict", *options)[1])
    simulated = json.loads(fasttrack("simulate", *options, "--requests", "200000", "--seed", "3")[1])
    assert predicted["sigma_s"] == simulated["sigma_s"] == [5, 1]
    assert simulated["requests"] == 200_000
    assert predicted["sdtp"] == pytest.approx(simulated["sdtp"], rel=0.05)
    assert predicted["mean_stall_s"] == pytest.approx(simulated["mean_stall_s"], rel=0.05)
    for at in range(2):
        assert predicted["lower"][at] <= predicted["sdtp"][at] <= predicted["upper"][at] <= predicted["paper_bound"][at]
        assert simulated["ci_low"][at] < simulated["sdtp"][at] < simulated["ci_high"][at]


@pytest.mark.parametrize("command", [["predict"], ["simulate", "--requests", "20000"]])
def test_tables_keep_names_as_text_and_mark_videos_without_requests(command, files, fasttrack):
    edit(files["system"], "videos.1.name", "[bold]Amélie")
    for site in range(len(SYSTEM.sites)):
        edit(files["system"], f"sites.{site}.arrival_rates_per_s.0", 0)
    code, out, _ = fasttrack(*command, "--sigma", "2", "--per-video")
    assert code == 0
    assert "[bold]Amélie" in out
    assert "no requests" in out
    videos = json.loads(fasttrack(*command, "--sigma", "2", "--per-video", "--json")[1])["videos"]
    assert videos[0]["sdtp"] == [None]
    assert 0 < videos[1]["sdtp"][0] <= 1


@pytest.mark.parametrize("command", [["predict"], ["simulate", "--requests", "1000"]])
def test_a_threshold_may_have_a_unit(command, fasttrack):
    options = "--sigma", "2s", "--sigma", "500 ms", "--sigma", "1e1", "--json"
    assert json.loads(fasttrack(*command, *options)[1])["sigma_s"] == [2, 0.5, 10]


def test_a_short_simulation_warns_on_standard_error(fasttrack):
    code, out, err = fasttrack("simulate", "--sigma", "1e6", "--requests", "20", "--json")
    assert code == 0
    assert "too few" in err
    assert json.loads(out)["sdtp"] == [0]
    assert json.loads(out)["ci_high"][0] > 0.1


@pytest.mark.parametrize("command", ["predict", "simulate"])
@pytest.mark.parametrize(
    ("file", "place", "value", "words"),
    [
        ("system", "format", 5, ["format", "upgrade"]),
        ("system", "relay", "cutthrough", ["relay", "cut-through"]),
        ("system", "segment_s", float("nan"), ["segment_s", "finite"]),
        ("system", "startup", 2, ["Did you mean 'startup_s'"]),
        ("system", "videos", [], ["videos"]),
        ("system", "videos.1.name", "v0", ["2 are named 'v0'"]),
        ("system", "videos.1.segments", 2.5, ["videos[1].segments"]),
        ("system", "videos.1.segments", True, ["videos[1].segments"]),
        ("system", "sites.0.arrival_rates_per_s", [0.1], ["site 's0'", "1 values for 3 videos"]),
        ("system", "sites.0.arrival_rates_per_s.2", -1, ["sites[0].arrival_rates_per_s[2]"]),
        ("system", "caches.1.site", "s9", ["cache 'c1'", "no site is named 's9'"]),
        ("system", "caches.0.edge_link.rate_per_s", 0, ["caches[0].edge_link.rate_per_s"]),
        ("system", "caches.0.edge_link.law", {"kind": "weibull"}, ["caches[0].edge_link.law", "gamma"]),
        ("system", "caches.0.edge_link.law", {"kind": "gamma", "shape": 0}, ["shape"]),
        ("system", "caches.0.edge_link.law", {"kind": "empirical", "values": [0]}, ["above 0"]),
        ("plan", "caches.0.name", "other", ["'other'", "in order"]),
        ("plan", "caches.0.access", [1], ["cache 'c0'", "access has 1 entries for 3 videos"]),
        ("plan", "caches.0.access.1", 0.01, ["access[1]", "video 'v1'", "sum to 1"]),
        ("plan", "caches.1.hit_choice.2", [0.5, 0.4], ["cache 'c1'", "hit_choice[2]", "sums to 0.9"]),
        ("plan", "caches.1.miss_choice.2", [1], ["cache 'c1'", "miss_choice[2]", "2 streams"]),
        ("plan", "caches.1.miss_choice.2", [1.5, -0.5], ["caches[1].miss_choice[2][1]"]),
        ("plan", "caches.0.hit_share.0", float("nan"), ["caches[0].hit_share[0]", "finite"]),
        ("plan", "caches.0.hit_share.0", 0.9, ["cache 'c0'", "edge link"]),
        ("plan", "caches.0.hit_share", [0.1] * 3, ["cache 'c0'", "hit_streams is 2"]),
        ("plan", "caches.0.origin_share", [1], ["cache 'c0'", "origin_share has 1"]),
        ("plan", "caches.0.cached_segments.0", 999, ["cache 'c0'", "cached_segments[0]", "video 'v0'"]),
        ("plan", "caches.0.hit_share.1", 0, ["cache 'c0', hit stream 1", "no bandwidth"]),
        ("plan", "caches.1.origin_share.0", 1e-4, ["cache 'c1', miss stream 0", "% over", "origin_share[0]"]),
    ],
)
def test_a_bad_file_gets_one_message(command, file, place, value, words, files, fasttrack):
    edit(files[file], place, value)
    code, out, err = fasttrack(command, "--sigma", "2")
    assert (code, out, err.count("error:")) == (2, "", 1)
    for word in [files[file].name, *words]:
        assert word in err


@pytest.mark.parametrize(("text", "word"), [("", "line 1"), ('{"format": 1,', "not valid JSON"), ("[]", "keys")])
def test_a_file_that_is_no_system(text, word, files, fasttrack):
    files["system"].write_text(text)
    code, _, err = fasttrack("predict", "--sigma", "2")
    assert code == 2
    assert word in err


def test_swapped_files_are_named_as_such(files, fasttrack):
    files["system"], files["plan"] = files["plan"], files["system"]
    code, _, err = fasttrack("predict", "--sigma", "2")
    assert (code, err.count("\n")) == (2, 1)
    assert "is a plan" in err


@pytest.mark.parametrize(
    "arguments",
    [
        "predict",
        "predict --sigma -1",
        "predict --sigma nan",
        "simulate --sigma 1 --requests 0",
        "simulate --sigma 1 --seed -1",
    ],
)
def test_bad_options(arguments, fasttrack):
    assert fasttrack(*arguments.split())[:2] == (2, "")


def test_overload_says_by_how_much(files, fasttrack):
    save_system(at_load(SYSTEM, PLAN, 1.25), files["system"])
    assert "its load is 1.25, 25% over" in fasttrack("predict", "--sigma", "2")[2]


def test_a_plan_over_capacity_says_by_how_much(files, fasttrack):
    edit(files["system"], "caches.0.capacity_segments", sum(PLAN.caches[0].cached_segments) - 2)
    assert "2 more than" in fasttrack("predict", "--sigma", "2")[2]


def test_demand_that_no_plan_can_serve(files, fasttrack):
    check_capacity(at_load(SYSTEM, PLAN, 0.999))
    hopeless = at_load(SYSTEM, PLAN, 50)
    with pytest.raises(UnstableError, match=r"no plan can make site 's0' stable.*edge_link.*% too many"):
        check_capacity(hopeless)
    save_system(hopeless, files["system"])
    assert "no plan can make site 's0' stable" in fasttrack("predict", "--sigma", "2")[2]


@pytest.mark.parametrize("law", ["exponential", "gamma", "empirical"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_come_back_as_saved(law, encoding, files):
    system, plan = random_case(4, "store-and-forward", law)
    save_system(system, files["system"])
    save_plan(plan, files["plan"])
    assert ('"law"' in files["system"].read_text()) == (law != "exponential")
    for path in files.values():
        path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert load_system(files["system"]) == system
    assert load_plan(files["plan"], system) == plan
