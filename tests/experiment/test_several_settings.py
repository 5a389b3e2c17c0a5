"""Sweeps of several settings and of words, and experiments that are made in Python."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from real_runs import cache, write_experiment

from fasttrack import testbed
from fasttrack.analysis import api
from fasttrack.analysis.runs.file_formats import Manifest
from fasttrack.testbed.experiment.runnable import load_runnable

LADDER = {"videos": 6, "duration": "16 s", "segment_duration": "4 s", "ladder": ["1 Mbit/s", "2 Mbit/s"]}
ADAPTING = {"catalogue": LADDER, "player": {"buffer": "20 s", "adaptation": "bola"}, "strategies": ["hashed"]}


@pytest.fixture
def write(tmp_path):
    sites = [{"name": "site", "arrival_rate": "0.15 /s", "caches": [cache("a"), cache("b")]}]
    return lambda **changes: write_experiment(tmp_path / "e.yaml", sites=sites, **changes)


def swept(setting, *values):
    return {"setting": setting, "values": list(values)}


def test_every_combination_is_a_point_with_its_own_system(write):
    sweep = [swept("player.adaptation", "HLSjs", "bola"), swept("player.buffer", "1 min", "10 s")]
    experiment = load_runnable(write(**ADAPTING, sweep=[*sweep, swept("caches.b.server", "nginx", "ats")]))
    systems = {value: point.nominal_system() for value, point in experiment.points.items()}
    assert list(systems)[:3] == [("hls.js", 10, "nginx"), ("hls.js", 10, "traffic-server"), ("hls.js", 60, "nginx")]
    assert len(systems) == 8
    for value, system in systems.items():
        assert (system.adaptation, system.buffer_s, system.caches[1].server) == value
        assert system.caches[0].server == "traffic-server"
    manifest = experiment.manifest()
    assert manifest.format == 2
    assert Manifest.model_validate_json(manifest.model_dump_json()) == manifest
    assert "hashed_bola_60_nginx" in [arm.name for arm in manifest.arms]
    assert sorted(set(systems), key=manifest.sweep.order) == list(systems)


def test_a_sweep_of_one_number_is_recorded_as_before_even_in_a_list(write):
    plain, listed = (load_runnable(write(sweep=one)).manifest() for one in (swept("seed", 1), [swept("seed", 1)]))
    assert plain == listed
    assert (plain.format, plain.model_dump()["sweep"]) == (1, {"setting": "seed", "unit": ""})


def test_each_swept_rule_reads_the_master_playlist_in_its_own_way(write):
    keys = ADAPTING | {"catalogue": LADDER | {"first_variant": "2 Mbit/s"}, "player": {"buffer": "20 s"}}
    points = load_runnable(write(**keys, sweep=swept("player.adaptation", "bola", "hls.js", "throughput"))).points
    assert [point.nominal_system().decisions.first_rung for point in points.values()] == [0, 1, 0]


def test_a_point_predicts_what_the_same_experiment_does_alone(write):
    experiment = api.load_experiment(write(sweep=[swept("relay", "cut-through", "store and forward")]))
    arms = api.what_if(experiment, effort=0.05).summary()["arms"]
    alone = api.what_if(experiment.changed(sweep=None, relay="store-and-forward"), effort=0.05).summary()["arms"]
    assert [arm["point"] for arm in arms] == ["cut-through", "store-and-forward"]
    assert arms[0]["predicted"] < arms[1]["predicted"] == alone[0]["predicted"]


def test_a_sweep_of_servers_needs_a_testbed_for_each(write, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    path = write(sweep=swept("server", "nginx", "traffic-server"))
    assert "made 2 times" in testbed.dry_run(path, tmp_path / "run").changes[-1]
    with pytest.raises(api.InputError, match="Leave out --testbed"):
        testbed.run(path, tmp_path / "run", testbed="kept")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sweep": [swept("seed", 1), swept("sead", 1)]}, r"sweep\[1\].setting: 'sead' cannot be swept. Did you"),
        ({"sweep": [swept("seed", 1), {"setting": "threshold"}]}, r"sweep\[1\]: give either `values`"),
        ({"sweep": [swept("caches.capacity", "9%"), swept("caches.a.capacity", "5%")]}, "would overwrite"),
        ({"sweep": [swept("seed", *range(40)), swept("viewings", *range(1, 41))]}, "1,600 combinations"),
        ({"sweep": swept("server", "nginx", "squid")}, "squid"),
        ({"sweep": swept("server", "ats", "Traffic Server")}, "listed twice"),
        ({"sweep": swept("seed", [1, 2])}, "`values` is a plain list"),
        ({"sweep": {"setting": "relay", "from": 1, "to": 2, "step": 1}}, "relay takes words"),
        ({"sweep": swept("player.adaptation", "bola")}, "has no `player`"),
        ({"sweep": [swept("seed", 1, 2), swept("caches.capacity", "50%", "50.01%")]}, r"sweep\[1\]: .* very same"),
        ({"sweep": [swept("sites.arrival_rate", "1 /s"), swept("total_arrival_rate", "1 /s")]}, "would scale every"),
        ({"relay": "store-and-forward", "player": {"buffer": "9 s"}}, "relay: a cache passes a player's miss on"),
        ({"sweep": swept("server", "ats", "nginx"), "player": {"buffer": "9 s"}, "strategies": "pea"}, "'pea' .*nginx"),
        (
            ADAPTING | {"catalogue": LADDER | {"peak_to_average": 2}, "sweep": swept("player.adaptation", "bola")},
            "every swept adaptation rule ignores it",
        ),
    ],
)
def test_a_sweep_that_would_mislead_is_refused(write, changes, message):
    with pytest.raises(api.InputError, match=rf"e\.yaml, line \d+: .*({message})"):
        api.load_experiment(write(**changes))


def test_a_dict_is_read_as_its_file_is(write):
    content = yaml.safe_load(write().read_text())
    from_python = api.load_experiment(content | {"seed": np.int64(1), "strategies": ("fasttrack",)})
    assert from_python.points[None].nominal_system() == api.load_experiment(write()).points[None].nominal_system()
    with pytest.raises(api.InputError, match=r"^experiment: threshhold: unknown key. Did you mean 'threshold'"):
        api.load_experiment(content | {"threshhold": "1 s"})
    with pytest.raises(api.InputError, match="a complex cannot be a value"):
        api.load_experiment(content | {"seed": 1j})


def test_a_changed_copy_leaves_its_original_and_finds_the_same_files(write, tmp_path):
    (tmp_path / "titles.csv").write_text("title,duration_s\nfilm,40\n")
    original = api.load_experiment(write())
    changes = {"caches.b.edge_link": "1 Gbit/s", "catalogue.videos": None, "catalogue.duration": None}
    changed = original.changed(changes | {"catalogue.titles": Path("titles.csv")}, threshold="3 s")
    assert [one.edge_link for one in changed.settings.caches] == [20e6, 1e9]
    assert (changed.settings.threshold, changed.points[None].catalogue.names) == (3, ["film"])
    assert original.changed().settings == original.settings == api.load_experiment(write()).settings
    with pytest.raises(api.InputError, match=r"e\.yaml: caches.c.capacity: none of the caches is named 'c'"):
        original.changed({"caches.c.capacity": "5%"})
