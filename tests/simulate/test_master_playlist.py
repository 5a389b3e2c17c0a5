"""What players take from a master playlist: the variant that it lists first, and each one's BANDWIDTH."""

import importlib
import json

import numpy as np
import pytest
from player_cases import LADDER, adapting, link, one_link
from real_runs import write_experiment

from fasttrack.analysis.api import load_system, save_system
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.model.adaptation import MasterPlaylist, decision_table
from fasttrack.analysis.model.scaling import with_room
from fasttrack.analysis.model.system import Ladder, Link
from fasttrack.analysis.read.playlists import read_playlist
from fasttrack.analysis.simulate.replay import replay_fetches
from fasttrack.analysis.simulate.viewings import draw_viewings
from fasttrack.testbed.experiment.runnable import load_runnable
from fasttrack.testbed.nodes.workload import master_playlists

PEAKS = tuple(1.5 * rate for rate in LADDER)
GENERATED = {"videos": 2, "duration": "8 s", "segment_duration": "4 s", "ladder": ["2 Mbit/s", "1 Mbit/s", "500 kbps"]}
STATED = GENERATED | {"first_variant": "1000 kbit/s", "peak_to_average": 1.5}


def experiment(tmp_path, catalogue, rule="hls.js"):
    player = {"buffer": "12 s"} | ({"adaptation": rule} if rule else {})
    return write_experiment(tmp_path / "e.yaml", catalogue=catalogue, player=player)


def write_video(folder, variants):
    """Each variant is its BANDWIDTH and its AVERAGE-BANDWIDTH."""
    folder.mkdir()
    master = "#EXTM3U\n"
    for peak, average in variants:
        master += f"#EXT-X-STREAM-INF:BANDWIDTH={peak},AVERAGE-BANDWIDTH={average}\n{average}.m3u8\n"
        segment = f"#EXTINF:4,\n#EXT-X-BYTERANGE:{average // 2}\n{average}.ts\n"
        (folder / f"{average}.m3u8").write_text(f"#EXTM3U\n{segment * 2}#EXT-X-ENDLIST\n")
    (folder / "master.m3u8").write_text(master)
    return folder.name


@pytest.mark.parametrize(
    ("rule", "ladder", "peaks", "by_first_variant"),
    [
        ("hls.js", LADDER, (), [0, 1, 2, 3]),
        ("hls.js", LADDER, PEAKS, [0, 1, 2, 2]),  # 6 Mbit/s is over its 5
        ("hls.js", (2e5, 5e5, 9e5), (), [1, 1, 2]),  # it assumes 0.5 Mbit/s at least
        ("hls.js", (6e6, 9e6), (), [0, 0]),
        ("exoplayer", (2e5, 6e5, 9e5), (), [1, 1, 1]),
        ("exoplayer", (2e5, 6e5, 9e5), (3e5, 9e5, 12e5), [0, 0, 0]),
        ("throughput", (2e5, 8e5, 2e6), (4e5, 16e5, 4e6), [1, 1, 1]),
    ],
)
def test_the_first_rung_is_the_real_players(rule, ladder, peaks, by_first_variant):
    masters = [MasterPlaylist(first_variant=first, peak_bits_per_s=peaks) for first in range(len(ladder))]
    assert [decision_table(rule, ladder, 4, 30, master).first_rung for master in masters] == by_first_variant


@pytest.mark.parametrize(
    ("rule", "rung", "buffer_s", "estimate", "expected"),
    [
        # These six are what the AbrController of hls.js 1.7.5 answers, with no wait for the first byte.
        ("hls.js", 2, 8.1, 2.2e6, 2),
        ("hls.js", 2, 7.9, 2.2e6, 1),
        ("hls.js", 1, 8.1, 2.9e6, 2),
        ("hls.js", 1, 7.9, 2.9e6, 1),
        ("hls.js", 1, 7.9, 4.4e6, 2),
        ("hls.js", 2, 0.5, 2.2e6, 1),
        ("exoplayer", 0, 20, 4.2e6, 1),  # 0.7 of it is under the peak of 3 Mbit/s
        ("exoplayer", 0, 20, 4.4e6, 2),
        ("throughput", 0, 1, 2.3e6, 2),
    ],
)
def test_a_rung_is_judged_by_its_peak_where_the_real_player_does(rule, rung, buffer_s, estimate, expected):
    table = decision_table(rule, LADDER, 4, 30, MasterPlaylist(peak_bits_per_s=PEAKS))
    step = int(100 * np.log(estimate / table.least_estimate))
    assert table.rungs[rung, int(buffer_s / table.buffer_step_s), step] == expected


def test_a_simulated_viewer_starts_at_the_first_variant_and_steps_down_for_its_peak(tmp_path):
    """The link carries 2.5 Mbit/s, which is over the rung's average and under its peak."""
    system, plan = one_link(0.01, 3, Link(shift_s=0, transfer_s=16 / 2.5, rate_per_s=1e9), buffer_s=30)
    rungs = []
    for peaks in ((), PEAKS):
        master = MasterPlaylist(first_variant=2, peak_bits_per_s=peaks)
        save_system(with_room(adapting(system, master=master), 2), tmp_path / "system.json")
        assert json.loads((tmp_path / "system.json").read_text())["format"] == 3
        stored = load_system(tmp_path / "system.json")
        rungs.append(list(replay_fetches(stored, plan, draw_viewings(stored, plan, 1, 0), sizes=np.ones(3))["rung"]))
    assert rungs == [[2, 2, 2], [2, 1, 1]]
    assert "master" not in adapting(one_link(1, 3, link(1))[0]).model_dump()["ladder"]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("hls.js", MasterPlaylist(first_variant=1, peak_bits_per_s=(7e5, 3.1e6))),
        ("exoplayer", MasterPlaylist(peak_bits_per_s=(7e5, 3.1e6))),
        ("throughput", None),
    ],
)
def test_real_masters_give_what_the_rule_reads(tmp_path, caplog, rule, expected):
    videos = [
        write_video(tmp_path / "a", [(600_000, 500_000), (3_000_000, 2_000_000)]),
        write_video(tmp_path / "b", [(3_000_000, 2_000_000), (700_000, 500_000)]),
        write_video(tmp_path / "c", [(3_300_000, 2_000_000), (800_000, 500_000)]),
    ]
    loaded = load_runnable(experiment(tmp_path, {"files": videos, "ladder": "variants"}, rule))
    system = loaded.points[None].nominal_system()
    assert (system.ladder.bits_per_s, system.ladder.master) == ((5e5, 2e6), expected)
    assert system.model_dump()["format"] == (3 if expected else 2)
    assert ("master" in loaded.identity()["catalogue"]) == bool(expected)
    assert "All are taken to begin as 'b' does" in caplog.text


@pytest.mark.parametrize(
    ("catalogue", "master", "served"),
    [
        (GENERATED, None, [(5e5, 5e5), (1e6, 1e6), (2e6, 2e6)]),
        (
            STATED,
            MasterPlaylist(first_variant=1, peak_bits_per_s=PEAKS[:3]),
            [(1.5e6, 1e6), (7.5e5, 5e5), (3e6, 2e6)],
        ),
    ],
)
def test_the_testbed_serves_the_master_that_the_model_has(tmp_path, monkeypatch, catalogue, master, served):
    point = load_runnable(experiment(tmp_path, catalogue)).points[None]
    assert point.nominal_system().ladder.master == master
    blank_video = importlib.import_module("fasttrack.playbooks.roles.origin.module_utils.blank_video")
    monkeypatch.setattr("ansible.module_utils.blank_video", blank_video, raising=False)
    module = importlib.import_module("fasttrack.playbooks.roles.origin.library.hls_catalogue")
    listed = next(iter(master_playlists(point).values()))
    module.write_master(tmp_path, [(peak, average, tmp_path / folder) for peak, average, folder in listed])
    variants = read_playlist(tmp_path / "master.m3u8").variants
    assert [(variant.peak_bitrate, variant.bitrate) for variant in variants] == served


@pytest.mark.parametrize(
    ("catalogue", "rule", "words"),
    [
        (GENERATED | {"first_variant": "3 Mbit/s"}, "hls.js", "no rung of the ladder. Use one of 0.5, 1, 2 Mbit/s"),
        (GENERATED | {"peak_to_average": 0.9}, "hls.js", "peak_to_average: .*greater than or equal to 1"),
        (STATED, "exoplayer", "first_variant: `exoplayer` ignores it. Remove it, or set `adaptation` to hls.js"),
        (GENERATED | {"peak_to_average": 2}, "bola", "`bola` ignores it.*hls.js or exoplayer"),
        ({"files": "a", "ladder": "variants", "peak_to_average": 2}, "hls.js", "`files` decides `peak_to_average`"),
        ({"files": "a", "ladder": "variants", "first_variant": "1 Mbps"}, "hls.js", "`files` decides `first_variant`"),
        (
            {"videos": 2, "duration": "8 s", "segment_duration": "4 s", "bitrate": "1 Mbit/s", "peak_to_average": 2},
            None,
            "no effect without a `ladder`",
        ),
    ],
)
def test_a_master_that_cannot_be_followed_is_refused(tmp_path, catalogue, rule, words):
    with pytest.raises(InputError, match=rf"e\.yaml, line \d+.*{words}"):
        Experiment.load(experiment(tmp_path, catalogue, rule))


@pytest.mark.parametrize(
    ("master", "words"), [({"first_variant": 4}, "from 0 to 3"), ({"peak_bits_per_s": [1e6]}, "each of the 4 rungs")]
)
def test_a_master_must_have_the_ladders_rungs(master, words):
    with pytest.raises(ValueError, match=words):
        Ladder(bits_per_s=LADDER, master=master)
