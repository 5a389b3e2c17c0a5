"""Ladders, delays and browsers in an experiment file, with no node."""

import importlib
import struct

import pytest
import yaml
from real_runs import cache, write_experiment

from fasttrack.analysis.errors import InputError, TestbedError
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.model.distance import slow_start_s
from fasttrack.analysis.runs.checks.timing import check_delays
from fasttrack.analysis.runs.clients.browser import stalls_in
from fasttrack.analysis.runs.file_formats import DelayRecord, LoadRecord
from fasttrack.analysis.what_if.links import LinkSource
from fasttrack.testbed.campaign.speed_up import highest_speed_up
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.tools.browser import hls_js, set_up_browser

LADDER = {"videos": 6, "duration": "16 s", "segment_duration": "4 s", "ladder": ["2 Mbit/s", "500 kbit/s"]}
ADAPTS = {"buffer": "12 s", "adaptation": "BOLA"}
PLAYER = {"player": {"buffer": "12 s"}}


def site(browsers=0, **changes):
    return {
        "sites": [
            {"name": "site", "arrival_rate": "0.1 /s", "browsers": browsers, "caches": [cache("edge", **changes)]}
        ]
    }


def point_of(tmp_path, **changes):
    return load_runnable(write_experiment(tmp_path / "e.yaml", **changes)).points[None]


def write_video(folder, variants):
    """`variants` has each one's sizes, by its stated bitrate."""
    folder.mkdir()
    master = "#EXTM3U\n"
    for rate, sizes in variants.items():
        master += f"#EXT-X-STREAM-INF:BANDWIDTH={rate}\n{rate}.m3u8\n"
        segments = "".join(f"#EXTINF:4,\n#EXT-X-BYTERANGE:{size}\n{rate}.ts\n" for size in sizes)
        (folder / f"{rate}.m3u8").write_text(f"#EXTM3U\n#EXT-X-TARGETDURATION:4\n{segments}#EXT-X-ENDLIST\n")
    (folder / "master.m3u8").write_text(master)
    return folder.name


def test_a_ladders_rungs_have_their_sizes_and_a_capacity_is_a_part_of_them_all(tmp_path):
    point = point_of(tmp_path, catalogue=LADDER, player=ADAPTS)
    system = point.nominal_system()
    assert (system.ladder.bits_per_s, system.player.adaptation) == ((5e5, 2e6), "bola")
    assert system.caches[0].capacity_segments == 0.5 * 24 * 1.25
    assert point.catalogue.rung_bytes(2)[0] == pytest.approx(point.catalogue.sizes_bytes[2] / 4, abs=0.5)


def test_every_variant_of_a_master_playlist_is_a_rung(tmp_path):
    videos = [
        write_video(tmp_path / "a", {2_000_000: [900_000, 1_100_000], 500_000: [300_000, 200_000]}),
        write_video(tmp_path / "b", {520_000: [250_000] * 3, 2_100_000: [1_000_000] * 3}),
    ]
    catalogue = point_of(tmp_path, catalogue={"files": videos, "ladder": "variants"}, player=ADAPTS).catalogue
    assert catalogue.ladder == (510_000, 2_050_000)
    assert catalogue.rung_bytes(0).tolist() == [[300_000, 200_000], [900_000, 1_100_000]]


@pytest.mark.parametrize(
    ("variants", "words"),
    [
        ({500_000: [9] * 2}, "'b' is no master playlist with 2 to 20 variants"),
        ({500_000: [9] * 2, 1_000_000: [9] * 2, 2_000_000: [9] * 2}, "'b' has 3 variants, and 'a' has 2"),
        ({500_000: [9] * 2, 4_000_000: [9] * 2}, "33% from the catalogue's mean"),
        ({500_000: [9] * 2, 2_000_000: [9] * 3}, "its variants have 2 to 3 segments"),
    ],
)
def test_videos_that_share_no_ladder_are_refused(tmp_path, variants, words):
    videos = [
        write_video(tmp_path / "a", {500_000: [9] * 2, 2_000_000: [9] * 2}),
        write_video(tmp_path / "b", variants),
    ]
    with pytest.raises(InputError, match=words):
        point_of(tmp_path, catalogue={"files": videos, "ladder": "variants"}, player=ADAPTS)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"catalogue": LADDER} | PLAYER, "add `adaptation` under `player`"),
        ({"player": ADAPTS}, "no effect without a `ladder`"),
        ({"catalogue": LADDER, "player": ADAPTS | {"adaptation": "bolla"}}, "no adaptation rule 'bolla'.*bola"),
        ({"catalogue": LADDER | {"bitrate": "1 Mbit/s"}, "player": ADAPTS}, "`ladder` decides `bitrate`"),
        ({"catalogue": LADDER | {"ladder": "1 Mbit/s"}, "player": ADAPTS}, "list 2 to 20 bitrates"),
        ({"catalogue": LADDER | {"ladder": "variants"}, "player": ADAPTS}, "list the ladder's bitrates"),
        ({"catalogue": LADDER | {"ladder": ["1 Mbit/s", "1000 kbps"]}, "player": ADAPTS}, "listed twice"),
        ({"catalogue": LADDER, "player": ADAPTS | {"min_mean_bitrate": "3 Mbit/s"}}, "above the ladder's top rung"),
        ({"catalogue": LADDER, "player": ADAPTS, "strategies": ["queued"]}, "plans for one bitrate"),
        ({"catalogue": LADDER, "player": ADAPTS} | site("10%"), "a browser adapts as hls.js does"),
        (site("10%"), "a browser is a player"),
        (site("10%") | PLAYER, "above 4, a browser's own delays"),
        (site(edge_delay="40 ms"), "above 10, a delay under 4 ms on the clock"),
        (
            site(edge_delay="200 ms", edge_link="1 Gbit/s") | {"speed_up": 2},
            "25 MB in flight.*`speed_up` to 13 or more",
        ),
    ],
)
def test_what_cannot_be_run_is_refused_with_its_line(tmp_path, changes, words):
    with pytest.raises(InputError, match=rf"e\.yaml, line \d+.*{words}"):
        point_of(tmp_path, **changes)


@pytest.mark.parametrize(
    ("sites", "expected"),
    [
        (site(), 62),
        (site("1%"), 4),
        (site(edge_delay="40 ms", origin_delay="30 ms"), 7),
        (site(edge_delay="2 ms"), 0.5),
    ],
)
def test_auto_keeps_to_what_browsers_and_delays_allow(tmp_path, sites, expected):
    assert highest_speed_up([point_of(tmp_path, **sites, **PLAYER, speed_up="auto")]) == pytest.approx(
        expected, abs=0.05 * expected
    )


def test_slow_start_costs_the_idle_part_of_each_round():
    """At 1 MB/s and 100 ms, windows of 14.48, 28.96 and 57.92 kB leave the link idle for a time; the next fills it."""
    assert slow_start_s(0.1, 1e6, 1e6, 1) == pytest.approx(0.3 - 0.10136)
    assert slow_start_s(0.1, 1e6, 1e6, 5) == pytest.approx(0.3 - 0.10136), "the window shrinks with the speed-up"
    assert slow_start_s(0.1, 1e6, 20_000, 1) == pytest.approx(0.1 - 0.01448)
    assert slow_start_s(0, 1e6, 1e6, 1) == 0


def test_what_if_puts_delays_into_the_model_and_can_sweep_them(tmp_path):
    sweep = {"setting": "caches.edge_delay", "values": ["0 ms", "0.1 s"]}
    path = write_experiment(tmp_path / "e.yaml", **site(origin_delay="70 ms"), **PLAYER, sweep=sweep)
    points = Experiment.load(path).points
    near, far = (LinkSource().system(points[ms]).caches[0] for ms in (0, 100))
    assert (near.connect_s, near.slow_start_s, far.connect_s) == (0, 0, 0.2)
    assert [far.edge_link.shift_s, far.origin_link.shift_s] == pytest.approx([0.1, 0.07], abs=0.001)
    assert 0.3 < far.slow_start_s < 0.4


@pytest.mark.parametrize(
    ("after_ms", "result"), [(5.9, "passed"), (6.1, "failed"), (0.1, "failed"), (None, "not measured")]
)
def test_a_delay_that_was_not_kept_is_flagged(after_ms, result):
    link = DelayRecord(side="edge", cache=0, planned_ms=5, before_ms=5.2, after_ms=after_ms)
    record = LoadRecord(started="", clients=(), cpu=(), classes=(), stopped_servers=(), delays=(link,))
    assert [check.result for check in check_delays(record, ["edge"])] == [result]


def test_a_stall_runs_from_the_first_waiting_to_playing():
    events = [
        ["playing", 500, 0],
        ["waiting", 900, 400],
        ["waiting", 950, 400],
        ["playing", 1200, 400],
        ["ended", 2e3, 1200],
    ]
    assert list(stalls_in(events)) == [(400, 300)]
    assert list(stalls_in([["waiting", 500, 0], ["playing", 800, 3]])) == [(0, 300)]


@pytest.mark.parametrize("duration_s", [0.05, 1, 60])
def test_a_playable_segments_boxes_add_up_to_its_size(duration_s):
    video = importlib.import_module("fasttrack.playbooks.roles.origin.module_utils.blank_video")
    start, at, names = video.segment_start(3, duration_s, 2000), 0, []
    while at < len(start):
        size, name = struct.unpack_from(">I4s", start, at)
        at, names = at + size, [*names, name]
    assert (at, names) == (2000, [b"moof", b"mdat", b"free"])


def test_an_hls_js_with_another_checksum_is_not_used(tmp_path, monkeypatch):
    (tmp_path / "hls.min.js").write_text("alert(1)")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("FASTTRACK_HLS_JS", str(tmp_path / "hls.min.js"))
    with pytest.raises(TestbedError, match="its checksum differs"):
        set_up_browser(local=False)
    assert not hls_js().exists()


def test_the_commands_show_the_bitrate_beside_the_sdtp(tmp_path, run):
    path = write_experiment(tmp_path / "e.yaml", catalogue=LADDER, player=ADAPTS, strategies=["hashed"])
    out = tmp_path / "out"
    (arm,) = run("what-if", path, "--out", out, "--strategy", "hashed", "--json")["arms"]
    assert (5e5 < arm["mean_bits_per_s"] < 2e6, arm["switches_per_viewing"] > 0) == (True, True)
    assert "Mean bitrate and switches a viewing" in (out / "report.html").read_text()
    files = [next(out.rglob(name)) for name in ("system.json", "plan.json")]
    assert "The mean bitrate is" in run("simulate", *files, "--sigma", 1, "--requests", 2000)
    assert yaml.safe_load(files[0].read_text())["format"] == 2
