"""Pins and routes from the user's own playlists."""

import pytest
from export.origin_content import HASHED, NUMBERED, RANGES, request_for
from export.real_cdn import TITLES, ladder_system, pinning, write_export

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.plan import Plan
from fasttrack.testbed.exports.playlist_paths import VideoPlaylists
from fasttrack.testbed.servers.node.pin_list import read_pin_list

ADDRESSES = {name: f"192.0.2.{at}" for at, name in enumerate(["origin", "cache-1", "cache-2", "client-1"], start=1)}
MASTER = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=2200000\n{}\n#EXT-X-STREAM-INF:BANDWIDTH=1100000\n{}\n"


def media(*uris, duration_s=4, end="#EXT-X-ENDLIST\n"):
    return "#EXTM3U\n" + "".join(f"#EXTINF:{duration_s},\n{uri}\n" for uri in uris) + end


@pytest.fixture
def video(save, tmp_path):
    def read(low, high=None, master=None, bitrates=(1e6, 2e6), key_parameters=()):
        save(master or MASTER.format("high.m3u8", "low.m3u8"), "vod/a/master.m3u8")
        save(low, "vod/a/low.m3u8")
        save(high or media("h1.ts"), "vod/a/high.m3u8")
        return VideoPlaylists(tmp_path, "/vod/a/master.m3u8", list(bitrates), 4, key_parameters)

    return read


def urls(playlists, count=9):
    return [pin.url for run in playlists.track(0).runs(count, 0, 1) for pin in run.pins()]


def test_each_rung_is_pinned_as_far_as_planned_with_its_init_segment_and_no_token(tmp_path):
    by_rung = {"cached_segments": [], "cached_by_rung": [[2, 0, 1, 0], [0, 2, 0, 0], [0, 0, 0, 1]]}
    plan = Plan(caches=[pinning(0, [1] * 4, [], **by_rung), pinning(1, [0] * 4, [0] * 4)])
    out = write_export(tmp_path, ladder_system(), plan, ADDRESSES)
    runs = read_pin_list(out / "cache-1/pins.jsonl").runs
    wanted = [(NUMBERED, 0, 1), (NUMBERED, 0, 2), (RANGES, 1, 1), (RANGES, 1, 2), (HASHED, 0, 1), (TITLES[3], 2, 1)]
    segments = [pin for run in runs if run.size > 10_000 for pin in run.pins()]
    assert segments == [(url.partition("?")[0], part) for url, part in (request_for(*one) for one in wanted)]
    inits = [(run.url.split("/", 3)[3], run.byte_range[:8]) for run in runs if run.size < 10_000]
    assert inits == [("low/init.mp4", ""), ("mid/whole.mp4", "bytes=0-"), ("low/init.mp4", ""), ("high/init.mp4", "")]
    assert not [path for path in out.rglob("*.*") if b"sesame" in path.read_bytes()]


@pytest.mark.parametrize(
    ("uris", "expected", "runs"),
    [
        (["v2_9.m4s", "v2_10.m4s", "v2_11.m4s"], ["/vod/a/v2_9.m4s", "/vod/a/v2_10.m4s", "/vod/a/v2_11.m4s"], 1),
        (["1.ts", "2.ts", "4.ts"], ["/vod/a/1.ts", "/vod/a/2.ts", "/vod/a/4.ts"], 3),
        (["1/s.ts", "2/s.ts"], ["/vod/a/1/s.ts", "/vod/a/2/s.ts"], 2),
        (["../b/x%20{}.ts?t=1", "https://cdn.example/c/ü.ts#f"], ["/vod/b/x%20%7B%7D.ts", "/c/%C3%BC.ts"], 2),
    ],
)
def test_uris_are_resolved_as_a_player_does(video, uris, expected, runs):
    assert (urls(video(media(*uris))), len(video(media(*uris)).track(0).runs(9, 0, 1))) == (expected, runs)


def test_a_video_is_known_by_the_folders_of_its_segments_too(video):
    assert video(media("low/1.ts")).folders == ("/vod/a",)
    assert video(media("/media/17/1.ts"), media("/media/18/1.ts")).folders == ("/media/17", "/media/18", "/vod/a")


def test_a_query_that_chooses_the_segment_must_be_in_the_key(video):
    playlist = media("s.ts?n=1&token=x", "s.ts?n=2&token=x")
    with pytest.raises(InputError, match=r"low\.m3u8: .*`key_parameters` whichever of n chooses"):
        urls(video(playlist))
    assert urls(video(playlist, key_parameters=("n",))) == ["/vod/a/s.ts?n=1", "/vod/a/s.ts?n=2"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"low": media("1.ts", "2.ts", duration_s=6)}, "last 6 s and the plan's 4 s"),
        ({"low": media("1.ts", end="")}, "a live playlist"),
        ({"bitrates": (1e6, 5e6)}, "has 1.1 Mbit/s, 2.2 Mbit/s, and the plan was made for 1 Mbit/s, 5 Mbit/s"),
        ({"bitrates": (1e6, 1.2e6, 2e6)}, "Plan again with the real bitrates"),
        ({"master": media("1.ts")}, "has no variants"),
        ({"master": MASTER.format("high.m3u8", "lost.m3u8")}, r"lost\.m3u8 is missing"),
    ],
)
def test_playlists_that_are_not_the_plans_are_refused(video, keys, message):
    with pytest.raises(InputError, match=message):
        urls(video(**{"low": media("1.ts")} | keys))
