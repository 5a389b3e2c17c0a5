"""hls.js in Chromium, players that adapt, and link delays, on real servers."""

import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
from real_arms import real_arms
from real_runs import NOT_REQUIRED, cache, logged_and_measured, write_experiment

from fasttrack.analysis import api
from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.model.plan import CachePlan, Plan
from fasttrack.analysis.model.plan_records import open_cache
from fasttrack.analysis.runs.arm import measure_arm
from fasttrack.analysis.runs.clients.browser import browser_versions, record_file
from fasttrack.analysis.runs.load import read_load
from fasttrack.analysis.runs.playback import stalls_by_rule
from fasttrack.testbed.campaign.calibrate import calibration_schedule
from fasttrack.testbed.campaign.player_trial import player_delays
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.nodes.delays import round_trip_ms
from fasttrack.testbed.tools.browser import set_up_browser

pytestmark = [pytest.mark.testbed, pytest.mark.slow]

VIDEOS = 4
CACHE = cache("edge", edge_link="8 Mbit/s", origin_link="4 Mbit/s", edge_delay="60 ms", origin_delay="100 ms")
SETTINGS = {
    "sites": [{"name": "site", "arrival_rate": "0.3 /s", "browsers": "50%", "caches": [CACHE | {"capacity": 0.3}]}],
    "catalogue": {
        "videos": VIDEOS,
        "duration": "16 s",
        "segment_duration": "2 s",
        "ladder": ["1.2 Mbit/s", "1.8 Mbit/s", "3 Mbit/s"],
    },
    "player": {"buffer": "8 s", "adaptation": "hls.js"},
    "viewings": 12,
    "warmup_viewings": 0,
    "speed_up": 4,
    "calibration": {"segments": 8, "shares": ["20%", "30%", "45%"]},
}
HELD = {"sharing": "open", "urgent_segments": 1, "cached_by_rung": [[2, 1, 0, 0], [4, 0, 0, 0], [4, 0, 0, 0]]}
PREFIXES = Plan(caches=[CachePlan(name="edge", access=[1] * VIDEOS, **HELD)])
FILLING = Plan(caches=[open_cache("edge", [1] * VIDEOS, 0, "lru")])


@pytest.fixture(scope="module")
def arms(state, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    set_up_browser(local=True)
    experiment = load_runnable(write_experiment(folder / "browser.yaml", **SETTINGS))
    with real_arms(experiment, folder / "out", "browser") as ready:
        yield ready


@pytest.fixture(scope="module")
def mixed(arms):
    return arms.play("mixed", PREFIXES)


def failing(arm, *names):
    """Only these are asked of it, since a page's times depend on how quiet the machine is."""
    results = {check.name: check for check in arm.checks}
    return [results[name] for name in names if not results[name].passed]


def edited(arms, tmp_path, change):
    """The mixed arm, as if the page had reported otherwise."""
    folder = shutil.copytree(arms.run.arm("mixed"), tmp_path / "arm")
    path = record_file(folder, "client-1")
    path.write_text("".join(json.dumps(change(json.loads(line))) + "\n" for line in path.read_text().splitlines()))
    return measure_arm(folder, arms.calibration())


def test_browsers_and_jmeter_watch_side_by_side(arms, mixed):
    assert (
        failing(mixed, "JMeter", "browser", "routing", "classes", "hits", "viewings", "adaptation", "tc counters") == []
    )
    NOT_REQUIRED.update(check.name for check in mixed.checks if check.failed)
    assert mixed.counted["client"].value_counts().to_dict() == {"browser": 6, "jmeter": 6}
    played = mixed.segments.merge(mixed.sessions[["session", "client", "video"]]).query("client == 'browser'")
    sizes = [
        arms.point.catalogue.rung_bytes(int(video.removeprefix("video-")) - 1)[rung, segment - 1]
        for video, rung, segment in played[["video", "rung", "segment"]].to_numpy()
    ]
    assert list(played["bytes"]) == list(np.round(np.divide(sizes, 4)))
    assert (played["rung"].nunique() > 1, set(played["hit"])) == (True, {0, 1})
    assert browser_versions(arms.run.arm("mixed"))["hls.js"] == "1.7.5"
    assert "sandbox" not in browser_versions(arms.run.arm("mixed"))["Chromium"]


def test_a_browser_stalls_where_its_downloads_were_late(mixed):
    implied = stalls_by_rule(mixed.segments, mixed.sessions["began_s"], mixed.system).groupby("session")["duration_s"]
    browsers = mixed.sessions.query("client == 'browser'")
    late = implied.sum().reindex(browsers["session"], fill_value=0).loc[lambda stall_s: stall_s > 1]
    assert len(late) and (browsers["stall_s"][late.index] > 0.5 * late).all()


def test_both_kinds_of_player_send_cmcd(arms, mixed):
    both = logged_and_measured(arms.run.arm("mixed"), 4).join(mixed.sessions.set_index("session")["client"])
    assert (len(both), both["video"].nunique() <= VIDEOS) == (len(mixed.sessions), True)
    assert set(both["client"][both["complete"]]) == {"browser", "jmeter"}
    assert both["mean_bits_per_s"][both["client"] == "browser"].notna().all()


def test_the_p1203_export_has_each_segments_rung_and_bitrate(arms, mixed):
    exported = list(api.stalls(arms.run.arm("mixed") / "client-1.jtl").p1203().values())
    own = mixed.segments.merge(mixed.sessions.query("client == 'jmeter'")[["session"]])
    segments = [segment for viewing in exported for segment in viewing["I13"]["segments"]]
    assert [segment["representation"] for segment in segments] == list(own["rung"])
    assert [segment["bitrate"] for segment in segments] == pytest.approx(list(own["bytes"] * 4 * 8 / 2000), rel=0.02)


def test_a_browsers_stalls_are_its_own_events(arms, mixed, tmp_path):
    events = [["waiting", 0, 0], ["playing", 100, 0], ["waiting", 900, 800], ["playing", 1400, 800]]
    arm = edited(arms, tmp_path, lambda entry: entry | {"events": events})
    figures = arm.sessions.query("client == 'browser'")[["stall_s", "startup_s", "stalls", "rebuffering_s"]]
    assert figures.drop_duplicates().to_numpy().tolist() == [[2.4, 1.4, 1, 2]]
    assert arm.sessions.query("client == 'jmeter'").equals(mixed.sessions.query("client == 'jmeter'"))


@pytest.mark.parametrize(
    ("change", "check"),
    [
        ({"late_ms": [3] * 48 + [400] * 2}, "page CPU"),
        ({"late_ms": []}, "page CPU"),
        ({"outcome": "failed"}, "viewings"),
    ],
)
def test_a_starved_page_and_a_failed_player_are_flagged(arms, mixed, tmp_path, change, check):
    healthy = edited(arms, tmp_path / "healthy", lambda entry: entry | {"late_ms": [3] * 50})
    assert (failing(healthy, check), len(failing(edited(arms, tmp_path, lambda entry: entry | change), check))) == (
        [],
        1,
    )


def test_jmeter_follows_a_sliding_median_and_each_rung_takes_its_room(arms):
    settings = arms.point.settings
    sites = [settings.sites[0].model_copy(update={"browsers": 0})]
    player = settings.player.model_copy(update={"adaptation": "exoplayer", "buffer": 14})
    point = replace(arms.point, settings=settings.model_copy(update={"sites": sites, "player": player}))
    arm = arms.play(
        "median",
        FILLING,
        replace(point, catalogue=replace(point.catalogue, rates_per_s=point.catalogue.rates_per_s * 0.7)),
    )
    assert failing(arm, "adaptation", "eviction", "routing", "viewings") == []
    assert arm.segments["rung"].nunique() > 1
    (arms.run.arm("median") / "system.json").write_text(arm.system.model_dump_json().replace("exoplayer", "throughput"))
    assert failing(measure_arm(arms.run.arm("median"), arms.calibration()), "adaptation")


def test_the_trial_for_auto_plays_short_viewings_in_jmeter(arms, tmp_path):
    delays = player_delays(arms.controller, arms.point, arms.calibration(), tmp_path)
    load = read_load(tmp_path)
    assert 0 < delays.late_ms < math.inf
    assert -2 < delays.start_ms < math.inf  # JMeter has whole milliseconds
    assert (list(load.clients), load.segments["ok"].all(), load.segments["segment"].max()) == (
        ["jmeter-players"],
        True,
        6,
    )


def test_a_delay_is_in_the_calibration_and_the_model(arms, mixed):
    """A busy machine can only add to a time."""
    delays = read_load(arms.run.arm("mixed")).record.delays
    assert [(link.side, link.planned_ms) for link in delays] == [("edge", 15), ("origin", 25)]
    assert all(
        link.planned_ms <= took_ms < 2 * link.planned_ms
        for link in delays
        for took_ms in (link.before_ms, link.after_ms)
    )
    (modelled,) = mixed.system.caches
    assert (0.03 < modelled.edge_link.shift_s < 0.12, 0.05 < modelled.origin_link.shift_s < 0.2) == (True, True)
    assert (modelled.connect_s, modelled.slow_start_s > 0.05) == (pytest.approx(0.18), True)


def test_a_delay_goes_when_the_next_load_has_none_and_is_refused_where_it_cannot_be_had(arms):
    controller, workload = arms.controller, calibration_schedule(arms.point, 4).workload
    client, cache_node = controller.shells["client-1"], controller.shells["cache-1"]
    controller.configure(replace(workload, delays=type(workload.delays)()))
    assert round_trip_ms(client, cache_node.node.address, 8000) < 10
    assert "initcwnd" not in cache_node.run("ip route")
    if "netem" not in client.run_as_root(
        "tc qdisc add dev lo root netem; tc qdisc show dev lo; tc qdisc del dev lo root; :"
    ):
        client.run_as_root("umount /dev/net/tun && rm /dev/net/tun")
        with pytest.raises(TestbedError, match="This kernel has no netem, and packets cannot be delayed"):
            controller.configure(workload)
