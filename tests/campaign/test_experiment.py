"""Experiment files, and all that is refused or worked out before a node starts."""

import json

import numpy as np
import pandas as pd
import pytest
from real_runs import cache, fasttrack, write_experiment

from fasttrack.analysis.errors import InputError, UnstableError
from fasttrack.analysis.folders import shipped
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.simulate.viewings import draw_viewings
from fasttrack.testbed.campaign.speed_up import highest_speed_up
from fasttrack.testbed.campaign.stream_schedule import arm_schedule
from fasttrack.testbed.experiment.rehearsed import is_rehearsal
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.experiment.topology import cache_clients, node_specs
from fasttrack.testbed.nodes.workload import sped_up

QUICKSTART = shipped("examples") / "quickstart.yaml"


def edited(tmp_path, old, new, encoding="utf-8"):
    text = QUICKSTART.read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "edited.yaml").write_bytes(text.replace(old, new).encode(encoding))
    return tmp_path / "edited.yaml"


@pytest.mark.parametrize("example", sorted(shipped("examples").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_loads(example):
    is_large = "add `--scale auto`" in example.read_text(encoding="utf-8")
    assert load_runnable(example, scale=0.05 if is_large else 1).arms()


@pytest.mark.parametrize(
    "keys",
    [
        {"origin": {"uplink": "50 Mbit/s"}},
        {"shield": {"capacity": "30%", "edge_link": "50 Mbit/s", "origin_link": "50 Mbit/s"}},
        {"viewer_links": {"rate": "8 Mbit/s"}},
        {"player": {"buffer": "8 s", "patience": "60 s"}},
        {"strategies": ["url-hashed"]},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_a_key_of_format_3_makes_a_rehearsal_with_a_size_for_each_segment(tmp_path, keys):
    sites = [{"name": "site", "arrival_rate": "0.15 /s", "caches": [cache("edge", hit_streams=0, miss_streams=0)]}]
    plain = {"sites": sites, "player": {"buffer": "8 s"}}
    assert not is_rehearsal(load_runnable(write_experiment(tmp_path / "plain.yaml", **plain)).settings)
    (point,) = load_runnable(write_experiment(tmp_path / "new.yaml", **plain | keys)).points.values()
    assert is_rehearsal(point.settings)
    assert len(point.catalogue.sizes_bytes) == 6


def test_the_papers_testbed_has_its_eight_nodes():
    settings = load_runnable(shipped("examples") / "paper-testbed.yaml").settings
    assert len(node_specs(settings)) == 8
    assert [each.edge_link / 1e6 for each in settings.caches] == [500, 500, 300, 300, 300]


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("\n", "\r\n", "utf-16"),
        ("seed:", "Seed:", "utf-8-sig"),
        ("startup_delay: 2 s", "start-up delay: 2000 ms", "utf-8"),
        ("3 Mbit/s", "3000 kbps", "utf-8"),
        ("0.2 /s", "0,2/s", "utf-8"),
        ("[fasttrack, pea]", "[FastTrack, PEA]", "utf-8"),
    ],
)
def test_other_spellings_give_the_same_experiment(tmp_path, old, new, encoding):
    assert load_runnable(edited(tmp_path, old, new, encoding)).identity() == load_runnable(QUICKSTART).identity()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("threshold:", "treshold:", r"line \d+: treshold: unknown key. Did you mean 'threshold'"),
        ("70 Mbit/s", "70", r"line 12: sites\[0\].caches\[0\].edge_link"),
        ("[fasttrack, pea]", "[fasttrack, paa]", "Did you mean 'pea'"),
        ("seed: 1", "seed: 1\nseed: 2", "'seed' is given twice"),
        ("city-small", "city-large", "'city-large' is there 2 times"),
        ("  videos: 60", "\tvideos: 60", "not tabs"),
        ("viewings: 600", "viewings: 1.000", "not a whole number"),
        ("provider: local", "provider: openstack", "add a section `openstack:`"),
        ("seed: 1", "sweep: {setting: treshold, values: [1 s]}", "Did you mean 'threshold'"),
        ("seed: 1", "sweep: {setting: threshold, from: 3 s, to: 1 s, step: 1 s}", "at least `from`"),
        ("format: 1", "format: 4", "upgrade"),
        (
            "videos: 60",
            "videos: 60\n  size_correlation: -0.95",
            r"size_correlation: .* no nearer to -0.95 than -0.[67]",
        ),
    ],
)
def test_a_wrong_file_is_refused_with_the_place_and_the_fix(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"(?s)edited.yaml.*{message}"):
        load_runnable(edited(tmp_path, old, new))


def test_a_hopeless_load_is_refused_before_anything_starts(tmp_path):
    path = edited(tmp_path, "0.08 /s", "8 /s")
    with pytest.raises(UnstableError, match=r"site 'town'.*too many"):
        load_runnable(path)
    fasttrack("run", path, "--out", tmp_path / "out", status=2)
    assert not (tmp_path / "out").exists()


def test_a_machine_that_is_not_set_up_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert "fasttrack setup" in fasttrack("run", QUICKSTART, "--out", tmp_path / "out", status=2).stderr
    assert "the node image" in fasttrack("setup", "--check", status=1).stdout
    assert not (tmp_path / "out").exists()


def test_other_files_are_never_written_over(tmp_path):
    fasttrack("init", "--out", tmp_path / "experiment.yaml")
    assert (tmp_path / "experiment.yaml").read_text() == QUICKSTART.read_text()
    fasttrack("init", "paper-testbed", "--out", tmp_path / "experiment.yaml", status=2)
    assert "holds other files" in fasttrack("run", QUICKSTART, "--out", tmp_path, status=2).stderr


def test_a_sweep_is_shuffled_and_forecast(tmp_path):
    path = shipped("examples") / "arrival-sweep.yaml"
    experiment = load_runnable(path)
    assert list(experiment.points) == pytest.approx(np.arange(0.01, 0.0501, 0.005))
    assert [point.catalogue.rates_per_s.sum() for point in experiment.points.values()] == pytest.approx(
        list(experiment.points)
    )
    order = [arm.point for arm in experiment.arms()]
    assert order != sorted(order)
    forecast = json.loads(fasttrack("run", path, "--out", tmp_path / "out", "--dry-run", "--json").stdout)
    assert [arm["name"] for arm in forecast["arms"]] == [arm.name for arm in experiment.arms()]
    assert forecast["seconds"] > sum(arm["seconds"] for arm in forecast["arms"])
    assert list(tmp_path.iterdir()) == []


def test_a_folder_that_cannot_be_written_is_refused_before_any_work(run, finished_run):
    nowhere, summary = finished_run / "run.json/out", (finished_run / "summary.json").read_bytes()
    for command in (["run", QUICKSTART, "--out"], ["report", finished_run, "--p1203"]):
        with pytest.raises(InputError, match="out: cannot be written"):
            run(*command, nowhere)
    assert (finished_run / "summary.json").read_bytes() == summary


def test_one_cache_can_be_swept_alone(tmp_path):
    path = edited(tmp_path, "seed: 1", "sweep: {setting: caches.town.edge_link, values: [40 Mbit/s, 1 Gbit/s]}")
    links = [[each.edge_link / 1e6 for each in point.settings.caches] for point in load_runnable(path).points.values()]
    assert links == [[70, 45, 40], [70, 45, 1000]]


def test_generated_sizes_have_the_stated_law(tmp_path):
    catalogue = {"videos": 300, "duration": "200 s", "segment_duration": "4 s", "bitrate": "1 Mbit/s"}
    catalogue |= {"size_law": "gamma", "size_variation": "30%", "size_correlation": 0.6}
    point = load_runnable(write_experiment(tmp_path / "sizes.yaml", catalogue=catalogue, total_arrival_rate="0.01 /s"))
    sizes = np.array(point.points[None].catalogue.sizes_bytes)
    assert sizes.mean() == pytest.approx(500_000, rel=0.005)
    assert sizes.std() / sizes.mean() == pytest.approx(0.3, rel=0.02)
    assert np.corrcoef(sizes[:, 1:].ravel(), sizes[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("videos", [1, 2, 5, 60])
@pytest.mark.parametrize("correlation", [0.9, 0.3, -0.4])
def test_sizes_have_the_stated_correlation_with_any_number_of_videos(tmp_path, videos, correlation):
    path = edited(tmp_path, "videos: 60", f"videos: {videos}\n  size_correlation: {correlation}")
    sizes = load_runnable(path).points[None].catalogue.sizes_bytes
    this, following = (np.concatenate([row[part] for row in sizes]) for part in (slice(-1), slice(1, None)))
    assert np.corrcoef(this, following)[0, 1] == pytest.approx(correlation, abs=0.02)
    assert np.concatenate(sizes).mean() == pytest.approx(1_500_000, rel=0.01)
    assert np.concatenate(sizes).std() == pytest.approx(300_000, rel=0.15)


def test_the_first_releases_sizes_stay_where_they_were_right_or_its_run_goes_on(finished_run):
    sizes = pd.read_csv(finished_run / "arms/pea/sizes.csv").query("folder.str.startswith('v')")["body"]
    old, new = (load_runnable(finished_run / "experiment.yaml", flag).points[None] for flag in (True, False))
    assert list(sped_up(np.concatenate(old.catalogue.sizes_bytes), 20)) == list(sizes)
    assert list(sped_up(np.concatenate(new.catalogue.sizes_bytes), 20)) != list(sizes)
    old, new = (load_runnable(QUICKSTART, flag).points[None].catalogue for flag in (True, False))
    assert np.array_equal(np.concatenate(old.sizes_bytes), np.concatenate(new.sizes_bytes))


def test_a_catalogue_can_come_from_playlists_and_a_table_of_demand(tmp_path):
    for name, size in (("news", 300_000), ("film", 500_000)):
        parts = "".join(f"#EXTINF:4,\n#EXT-X-BYTERANGE:{size + at}\nall.ts\n" for at in range(3))
        parts = parts.replace(f":{size}\n", f":{size}@0\n")
        (tmp_path / f"{name}.m3u8").write_text(f"#EXTM3U\n#EXT-X-TARGETDURATION:4\n{parts}#EXT-X-ENDLIST\n")
    (tmp_path / "demand.csv").write_text("site,video,rate_per_s\nsite,film,0.03\nsite,news,0.01\n")
    path = write_experiment(
        tmp_path / "own.yaml",
        sites=[{"name": "site", "caches": [cache("edge")]}],
        catalogue={"files": ["news.m3u8", "film.m3u8"], "demand": "demand.csv"},
    )
    catalogue = load_runnable(path).points[None].catalogue
    assert dict(zip(catalogue.names, catalogue.rates_per_s[0], strict=True)) == {"news": 0.01, "film": 0.03}
    assert catalogue.mean_bytes == pytest.approx(450_001)


@pytest.mark.parametrize(
    ("clients", "numbers"), [(2, [[1], [2], [1]]), (3, [[1], [2], [3]]), (7, [[1, 4, 7], [2, 5], [3, 6]])]
)
def test_a_sites_caches_are_spread_over_its_clients(tmp_path, clients, numbers):
    sites = [{"name": "a", "arrival_rate": "0.1 /s", "clients": clients, "caches": [cache(name) for name in "xyz"]}]
    settings = load_runnable(write_experiment(tmp_path / "spread.yaml", sites=sites)).settings
    assert cache_clients(settings) == [[f"client-{number}" for number in own] for own in numbers]
    assert [spec.name for spec in node_specs(settings)[4:]] == [f"client-{n + 1}" for n in range(clients)]


def test_the_automatic_speed_up_falls_as_the_load_rises(tmp_path):
    def pace(rate):
        sites = [{"name": "a", "arrival_rate": rate, "caches": [cache("x", edge_link="1 Gbps", origin_link="1 Gbps")]}]
        (point,) = load_runnable(write_experiment(tmp_path / "auto.yaml", sites=sites)).points.values()
        return highest_speed_up([point]), point.catalogue.segments_per_s

    (light, _), (heavy, segments_per_s) = pace("0.1 /s"), pace("5 /s")
    assert light > heavy
    assert 350 < heavy * segments_per_s <= 400


def test_a_stream_with_no_share_gets_no_class_and_no_job(tmp_path):
    sites = [{"name": "site", "arrival_rate": "0.1 /s", "caches": [cache("edge", hit_streams=2)]}]
    (point,) = load_runnable(write_experiment(tmp_path / "zero.yaml", sites=sites)).points.values()
    choices = {"access": [1] * 6, "cached_segments": [1] * 6, "hit_choice": [[0, 1]] * 6, "miss_choice": [[1]] * 6}
    plan = Plan(caches=[{"name": "edge", "hit_share": [0, 0.5], "miss_share": [0.5], "origin_share": [1]} | choices])
    system = point.nominal_system()
    schedule = draw_viewings(system, plan, 20, seed=1).assign(at_ms=range(20))
    load, begin_ms = arm_schedule(point, system, plan, schedule, speed_up=20)
    rates = {shaped.name: shaped.rates for shaped in load.workload.classes}
    assert rates == {"hit-1": {"edge": 10e6}, "miss-0": {"edge": 10e6, "origin": 10e6}}
    viewed = [job for job in load.jobs if job.part == "viewing"]
    assert sum(job.count for job in viewed) == system.segments[schedule["video"]].sum()
    assert max(job.at_ms for job in load.jobs if job.part == "probe") < begin_ms == viewed[0].at_ms
