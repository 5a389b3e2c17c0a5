"""A user's own strategies, from a file, from Python and from an installed package."""

import hashlib
import json
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from real_runs import FASTTRACK, cache, write_experiment

from fasttrack import testbed
from fasttrack.analysis import api
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.testbed.experiment.runnable import load_runnable

MINE = """import helper


def plan(system):
    return helper.pinned(system, SEGMENTS)


SEGMENTS = 1
"""
HELPER = """def pinned(system, segments):
    videos = len(system.videos)
    part = {"access": [1 / len(system.caches)] * videos, "cached_segments": [segments] * videos, "sharing": "open"}
    return {"caches": [part | {"name": cache.name} for cache in system.caches]}
"""
OWN = {"name": "mine", "python": "mine:plan"}


@pytest.fixture
def write(tmp_path):
    def experiment(*strategies, mine=MINE, folder=tmp_path, **changes):
        folder.mkdir(exist_ok=True)
        (folder / "mine.py").write_text(mine)
        (folder / "helper.py").write_text(HELPER)
        sites = [{"name": "site", "arrival_rate": "0.5 /s", "caches": [cache("a"), cache("b")]}]
        keys = {"sites": sites, "player": {"buffer": "20 s"}, "strategies": list(strategies or [OWN])}
        keys = {key: value for key, value in (keys | changes).items() if value is not None}
        return write_experiment(folder / "experiment.yaml", **keys)

    return experiment


def plan_of(source, name="mine"):
    point = api.load_experiment(source).points[None]
    return point.question(LinkSource().system(point)).optimized(name).plan


def test_a_function_and_a_file_give_the_figures_of_the_strategy_that_they_copy(write, tmp_path):
    api.save_plan(plan_of(write("hashed"), "hashed"), tmp_path / "hashed.json")
    copying = "from fasttrack.analysis import api\ndef plan(system): return api.optimize(system, 1, 'hashed').plan"
    path = write("hashed", OWN, {"name": "stored", "plan": "hashed.json"}, mine=copying)
    found = api.what_if(path, strategies=["hashed", "mine", "stored"], precision="30%", out=tmp_path / "out").summary()
    assert len({(arm["predicted"], arm["mean_stall_s"]) for arm in found["arms"]}) == 1
    assert found["arms"][0]["predicted"] > 0
    digests = [hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in ("mine.py", "hashed.json")]
    assert {code["name"]: code["sha256"] for code in found["code"]} == {"mine": digests[0], "stored": digests[1]}


def test_a_variant_changes_only_the_policies_of_its_base(write):
    path = write("hashed", {"name": "mine", "base": "hashed", "eviction": "FIFO", "admission": "second-hit"})
    base, variant = plan_of(path, "hashed"), plan_of(path)
    assert [(part.eviction, part.admission) for part in variant.caches] == [("fifo", "second-hit")] * 2
    assert [part.access for part in variant.caches] == [part.access for part in base.caches]


def test_an_edit_is_seen_at_the_next_load_and_two_folders_keep_their_own_modules(write, tmp_path):
    first = api.load_experiment(write())
    edited = api.load_experiment(write(mine=MINE.replace("= 1", "= 0")))
    other = api.load_experiment(write(folder=tmp_path / "other"))
    (tmp_path / "other/helper.py").write_text(HELPER.replace("[segments]", "[0]"))
    other_helper = api.load_experiment(tmp_path / "other/experiment.yaml")
    experiments = first, edited, other, other_helper
    assert [plan_of(one).caches[0].cached_segments[0] for one in experiments] == [1, 0, 1, 0]
    assert first.code == other.code
    assert len({one.code[0].sha256 for one in experiments}) == 3
    assert str(tmp_path) not in sys.path


def pinning(system, segments):
    access = np.full(len(system.videos), 0.5)
    held = np.full(len(system.videos), segments)
    parts = [{"name": one.name, "access": access, "cached_segments": held, "sharing": "open"} for one in system.caches]
    return api.Plan(caches=parts)


def test_functions_given_in_python_are_told_apart_by_their_arguments(write):
    def with_segments(*counts):
        own = [{"name": f"pin-{at}", "python": partial(pinning, segments=count)} for at, count in enumerate(counts)]
        return api.load_experiment(write()).changed(strategies=own)

    experiment = with_segments(0, 1)
    assert [plan_of(experiment, f"pin-{at}").caches[0].cached_segments[0] for at in (0, 1)] == [0, 1]
    assert experiment.code[0].sha256 == with_segments(0).code[0].sha256 != with_segments(1).code[0].sha256
    assert plan_of(experiment.changed(seed=2), "pin-1").caches[0].cached_segments[0] == 1


def test_a_function_gets_the_threshold_and_the_seed_if_it_asks(write):
    def asking(system, sigma_s, seed=0):
        return pinning(system, int((sigma_s, seed) == (2.5, 7)))

    own = [{"name": "mine", "python": asking}, {"name": "fixed", "python": partial(asking, seed=1)}]
    experiment = api.load_experiment(write()).changed(strategies=own, threshold="2.5 s", seed=7)
    assert [plan_of(experiment, name).caches[0].cached_segments[0] for name in ("mine", "fixed")] == [1, 0]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def plan(system):\n    return 1 / 0", r"mine\.py, line 2: strategy 'mine' \(mine:plan\) failed with ZeroDiv"),
        ("import helper\ndef plan(system): helper.pinned(None, 1)", r"helper\.py, line 2: strategy 'mine' "),
        ("import json\n\ndef plan(system): json.loads('')", r"mine\.py, line 3: .* JSONDecodeError"),
        ("import sys\ndef plan(system): sys.exit(0)", r"mine\.py, line 2: .* SystemExit"),
        ("\ndef plan(system)\n", r"yaml, line \d+: strategies\[0\].python: .*mine\.py, line 2: .* is not Python"),
        ("\n\nimport absent", r"mine\.py, line 3: .* No module named 'absent'"),
        ("def other(system): pass", r"mine\.py has no function or class 'plan'"),
        ("\ndef plan(system): pass", r"mine\.py, line 2: strategy 'mine' \(mine:plan\) returned nothing"),
        ("def plan(system): return {'cashes': []}", r"line 1: .* cashes: unknown key. Did you mean 'caches'"),
        (MINE.replace("= 1", "= 3"), r"mine\.py, line 4: .* cache 'a': cached_segments sum to 18"),
        ("def plan(system):\n    system.sites[0].arrival_rates_per_s[0] = 1", r"mine\.py, line 2: "),
    ],
)
def test_a_fault_names_the_plug_in_and_its_line(write, code, message):
    with pytest.raises(api.PluginError, match=message):
        plan_of(write(mine=code))


@pytest.mark.parametrize(
    ("strategy", "message"),
    [
        ("mine:plan", 'For your own, write {name: mine, python: "module:function"}'),
        ({"name": "mine"}, "give one of `plan: FILE`"),
        (OWN | {"plan": "plan.json"}, "give one of `plan: FILE`"),
        (OWN | {"name": "Hashed"}, "the name of a built-in strategy"),
        (OWN | {"name": "../up"}, "will name folders"),
        (OWN | {"python": "mine.py:plan"}, 'write "mine:place"'),
        (OWN | {"python": "mine.plan"}, 'is not "module:function"'),
        (OWN | {"python": "absent:plan"}, "there is no absent.py in"),
        (OWN | {"python": "given in Python as __main__:plan"}, "Put it in a file"),
        ({"name": "mine", "plan": "absent.json"}, r"strategies\[0\].plan: .*absent.json"),
        ({"name": "mine", "base": "hashed"}, "this is just 'hashed'"),
        ({"name": "mine", "base": "hashd", "eviction": "fifo"}, "Did you mean 'hashed'"),
        ({"name": "mine", "base": "hashed", "eviction": "lfu"}, "there is no eviction policy 'lfu'"),
        ({"name": "mine", "base": "hashed", "routing": OWN | {"name": "random"}}, "name of a built-in routing rule"),
    ],
)
def test_wrong_keys_get_one_message(write, strategy, message):
    with pytest.raises(api.InputError, match=message) as refused:
        api.load_experiment(write(strategy))
    assert len(str(refused.value).splitlines()) == 1
    assert "experiment.yaml, line" in str(refused.value)


def test_a_module_may_not_hide_one_that_is_in_use(write, tmp_path):
    (tmp_path / "json.py").write_text("def plan(system): pass")
    with pytest.raises(api.PluginError, match="has the name of a module that Python has loaded"):
        api.load_experiment(write(OWN | {"python": "json:plan"}))
    assert sys.modules["json"] is json


def test_a_plans_file_that_does_not_fit_is_named(write, tmp_path):
    api.save_plan(plan_of(write()), tmp_path / "plan.json")
    experiment = api.load_experiment(write({"name": "mine", "plan": "plan.json"}))
    with pytest.raises(api.InputError, match=r"plan\.json, the plan of 'mine', does not fit: .* 6 entries for 7"):
        plan_of(experiment.changed({"catalogue.videos": 7}))


BY_HASH = "from fasttrack.analysis import api\ndef plan(system): return api.optimize(system, 1, 'bounded-load').plan"
BY_QUEUES = BY_HASH.replace("'bounded-load'", "'shortest-queue', effort=0.01")


@pytest.mark.parametrize(
    ("strategy", "changes", "scale", "message"),
    [
        ({"name": "v", "base": "hashed", "eviction": OWN}, {}, None, r"\.eviction: an own eviction policy runs only"),
        (OWN, {"mine": "def plan(system): 1 / 0"}, None, "ZeroDivisionError"),
        (OWN, {"mine": BY_HASH}, None, "Add `routing: bounded-load` to its keys"),
        ({"name": "stored", "plan": "plan.json"}, {}, "50%", "a plan's file is for the full size"),
        ("fasttrack", {"player": None, "relay": "store-and-forward"}, None, "a run cannot store and forward"),
        ("shortest-queue", {"player": None}, None, "'shortest-queue' .* Predict it with `what-if`"),
        (OWN, {"player": None, "mine": BY_QUEUES}, None, "'mine' .* Predict it with `what-if`"),
        ("fasttrack", {"sweep": {"setting": "law", "values": ["gamma", "exponential"]}}, None, "a run has one `law`"),
    ],
)
def test_what_no_testbed_can_run_is_refused_before_nodes_boot(write, tmp_path, strategy, changes, scale, message):
    api.save_plan(plan_of(write()), tmp_path / "plan.json")
    with pytest.raises(api.InputError, match=message):
        testbed.run(write(strategy, **changes), tmp_path / "run", scale=scale)
    assert not (tmp_path / "run").exists()


def test_a_run_does_not_go_on_with_other_code(write):
    first, same, edited = (load_runnable(write(mine=code)).manifest() for code in (MINE, MINE, MINE + "# edited"))
    assert first.fingerprint == same.fingerprint != edited.fingerprint
    assert (first.format, [code.name for code in first.code]) == (2, ["mine"])
    assert "code" not in load_runnable(write("hashed")).manifest().model_dump()


def test_an_installed_package_registers_its_own_and_is_imported_only_when_named(write, tmp_path):
    site = tmp_path / "site"
    (site / "theirs-1.0.dist-info").mkdir(parents=True)
    (site / "theirs-1.0.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (site / "theirs-1.0.dist-info/entry_points.txt").write_text(
        "[fasttrack.strategies]\nstarts = theirs:plan\nunused = broken:plan\n[fasttrack.adaptation]\ntop = theirs:top\n"
    )
    (site / "broken.py").write_text("raise SystemExit('imported')")
    (site / "theirs.py").write_text(f"{HELPER}\ndef plan(system): return pinned(system, 1)\ndef top(now): return 1\n")
    catalogue = {"videos": 6, "duration": "16 s", "segment_duration": "4 s", "ladder": ["1 Mbit/s", "2 Mbit/s"]}
    path = write("starts", catalogue=catalogue, player={"buffer": "20 s", "adaptation": "top"})
    command = [
        FASTTRACK,
        "what-if",
        path,
        "--precision",
        "50%",
        "--out",
        tmp_path / "out",
        "--json",
        "--effort",
        "0.01",
    ]
    command += ["--strategy", "starts"]
    found = json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(site)}))
    assert [code["source"] for code in found["code"]] == ["theirs:plan", "theirs:top"]
    assert found["arms"][0]["mean_bits_per_s"] == pytest.approx((1e6 + 3 * 2e6) / 4, rel=1e-3)
