import json

import numpy as np
import pytest

from fasttrack.analysis.csv_files import read_csv
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.measure.stall_time import total_stalls
from fasttrack.analysis.measure.stalls.stalls import stalls

BEGIN_MS = 1_700_000_000_123
COLUMNS = ["timeStamp", "elapsed", "label", "threadName", "success", "URL"]
MASTER, MEDIA = ("x - master playlist", "/v/master.m3u8", 100), ("x - media playlist", "/v/hi/index.m3u8", 100)


def segment(number, ms=1000, success="true", folder="/v/hi"):
    return "x - media segment", f"{folder}/seg{number}.ts", ms, success


def thread(*requests, name="T 1-1", at_ms=0):
    """Requests made back to back, each a label, a path, its milliseconds and maybe its success."""
    rows = []
    for label, path, ms, *success in requests:
        rows.append(
            dict(
                zip(
                    COLUMNS, [BEGIN_MS + at_ms, ms, label, name, *(success or ["true"]), f"http://h{path}"], strict=True
                )
            )
        )
        at_ms += ms
    return rows


def jtl(rows, without=""):
    names = [name for name in rows[0] if name != without]
    return "\n".join([",".join(names), *(",".join(str(row[name]) for name in names) for row in rows)])


def playlist(*seconds):
    return "#EXTM3U\n" + "".join(f"#EXTINF:{s},\nseg{n}.ts\n" for n, s in enumerate(seconds)) + "#EXT-X-ENDLIST\n"


def play(ready_ms, segment_ms, startup_ms):
    """A player's clock, step by step: the waits that it has."""
    clock, waits = startup_ms, []
    for ready in ready_ms:
        waits += [ready - clock] * (ready > clock)
        clock = max(clock, ready) + segment_ms
    return waits


# Ready after 3.2, 4.2 and 13.2 s. With 4 s segments due from 2 s on, it waits 1.2 s and then 2 s.
LATE = [MASTER, MEDIA, segment(0, 3000), segment(1), segment(2, 9000)]


@pytest.mark.parametrize("style", ["plugin", "no URL", "by URL", "by label", "byte ranges", "end stamps"])
@pytest.mark.parametrize("seed", range(3))
def test_known_stalls_come_back(save, style, seed):
    rng, rows, expected = np.random.default_rng(seed), [], {}
    for name in range(4):
        at_ms = name
        for video in rng.integers(3, size=6):
            lists = [("x - master playlist", f"/v{video}/master.m3u8", 40)] * int(video > 0)
            lists.append(("x - media playlist", f"/v{video}/hi/index.m3u8", int(rng.integers(200))))
            parts = [segment(n, int(rng.exponential(1800)), folder=f"/v{video}/hi") for n in range(3 + video)]
            if style == "byte ranges":
                parts = [(label, f"/v{video}/all.mp4", *rest) for label, _, *rest in parts]
            ready_ms = np.cumsum([request[2] for request in lists + parts]).tolist()
            expected[at_ms, name] = play(ready_ms[len(lists) :], 2000, 1500)
            rows += thread(*lists, *parts, name=f"T 1-{name}", at_ms=at_ms)
            at_ms += ready_ms[-1] + int(rng.integers(2)) * 700
    for row in rows:
        row["label"] = {"by URL": "GET", "by label": "get " + row["label"][4:]}.get(style, row["label"])
        row["timeStamp"] += row["elapsed"] * (style == "end stamps")
    rng.shuffle(rows)
    path = save(jtl(rows, without="URL" if style in ("no URL", "by label") else ""))
    sessions = stalls(path, segment_s=2, startup_s=1.5).sessions
    waits = [expected[key] for key in sorted(expected)]
    assert sessions["stall_s"].tolist() == pytest.approx([sum(own) / 1000 for own in waits])
    assert sessions["stalls"].tolist() == [len(own) for own in waits]
    assert sessions["complete"].all()


def test_the_command_and_its_files(save, run, tmp_path):
    path = save(jtl(thread(*LATE, MASTER, MEDIA, segment(0), segment(1), segment(2), MASTER, MEDIA, segment(0))))
    flags = ["--segment-duration", 4, "--startup-delay", "2 s", "--sigma", 3]
    result = run("stalls", path, *flags, "--out", tmp_path, "--p1203", tmp_path / "itu", "--json")
    figures = [
        [row[key] for key in ("stall_s", "stalls", "startup_s", "segments", "complete")] for row in result["sessions"]
    ]
    assert figures == [[3.2, 2, 3.2, 3, True], [0, 0, 2, 3, True], [0, 0, 2, 1, False]]
    assert result["ci_low"] < result["sdtp"] == [0.5] < result["ci_high"]
    assert result["all_low"] + result["all_high"] == pytest.approx([1 / 3, 2 / 3])
    exported = [json.loads(file.read_text())["I23"]["stalling"] for file in sorted((tmp_path / "itu").iterdir())]
    assert exported == [[[0, 3.2], [8, 2]], [[0, 2]]]
    assert read_csv(tmp_path / "viewings.csv")["stall_s"].tolist() == [3.2, 0, 0]
    assert read_csv(tmp_path / "sdtp.csv")["sdtp"].iloc[[0, -1]].tolist() == [0.5, 0]
    assert "3 viewings, 2 of them complete" in run("stalls", path, *flags)
    with pytest.raises(InputError, match="another test's viewings"):
        run("stalls", save(jtl(thread(*LATE))), *flags, "--p1203", tmp_path / "itu")


@pytest.mark.parametrize(
    ("requests", "outcomes"),
    [
        ([*LATE[:3], segment(1, 5, "false"), segment(2, 9000)], [(1.2, "a segment failed")]),
        ([*LATE[:3], segment(1, 500, "false"), segment(1, 500), LATE[4]], [(3.2, "")]),
        ([*LATE[:4], segment(3, 9000)], [(1.2, "a segment is missing")]),
        ([*LATE[:4], segment(1), LATE[4]], [(1.2, "a segment was fetched twice")]),
        ([(*MASTER, "false"), *LATE], [(-1, "a playlist failed"), (3.2, "")]),
        ([*LATE, MASTER], [(3.2, ""), (-1, "no segment was fetched")]),
        ([segment(2), *LATE], [(-1, "its playlist request is missing"), (3.2, "")]),
        ([*LATE[:4], MEDIA, segment(2, 8900)], [(3.2, "")]),
        ([*LATE[:4], (MEDIA[0], "/v/lo/index.m3u8", 100), segment(2, 8900, folder="/v/lo")], [(3.2, "")]),
        ([*LATE[:4], ("x - audio playlist", "/a.m3u8", 0), ("x - audio segment", "/a0.aac", 0), LATE[4]], [(3.2, "")]),
        ([*LATE[:4], ("GET", "/v/audio/seg0.m4s", 0), ("login", "/login", 0), LATE[4]], [(3.2, "")]),
        ([*LATE[:4], ("x - media segment-0", "/moved/seg1.ts", 0), LATE[4]], [(3.2, "")]),
        ([*LATE[:2], ("x - media init segment", "/v/init.mp4", 1000), *LATE[2:]], [(4.2, "")]),
        ([("seg", f"/v/seg{n}.ts", 3000) for n in (0, 0, 1, 0, 1)], [(1, ""), (1, ""), (1, "")]),
    ],
)
def test_viewings_that_are_not_plain(save, requests, outcomes):
    sessions = stalls(save(jtl(thread(*requests))), segment_s=4).sessions
    assert list(zip(sessions["stall_s"].fillna(-1), sessions["problem"], strict=True)) == outcomes


def test_durations_come_from_each_videos_playlist(save, tmp_path):
    save(playlist(1, 6, 4), "hls/v/hi/index.m3u8")
    save(playlist(9, 9, 9, 9), "hls/w/hi/index.m3u8")
    other = [(request[0], request[1].replace("/v/", "/w/"), *request[2:]) for request in LATE]
    path = save(jtl(thread(*LATE, *other)))
    sessions = stalls(path, playlists=tmp_path / "hls").sessions
    assert sessions[["stall_s", "played_s", "complete"]].to_numpy().tolist() == [[4.2, 11, True], [1.2, 27, False]]
    assert stalls(path, playlists=tmp_path / "hls", segments=3).sessions["complete"].all()
    with pytest.raises(InputError, match="could both be"):
        stalls(save(jtl(thread(*LATE), without="URL")), playlists=tmp_path / "hls")
    with pytest.raises(InputError, match="live playlist"):
        stalls(path, playlists=save(playlist(4).replace("#EXT-X-ENDLIST", ""), "live.m3u8"))


def test_players_that_share_a_thread_name(save):
    one, two = thread(*LATE), thread(*LATE, at_ms=1500)
    with pytest.raises(InputError, match="share its name"):
        stalls(save(jtl(one + two)), segment_s=4)
    apart = [
        stalls([save(jtl(one), "a.jtl"), save(jtl(two), "b.jtl")], segment_s=4),
        *(
            stalls(save(jtl([row | {name: row in one} for row in one + two])), segment_s=4, session=session)
            for name, session in (("Hostname", None), ("viewer", "viewer"))
        ),
    ]
    assert [result.sessions["stall_s"].tolist() for result in apart] == [[3.2, 3.2]] * 3


def test_labels_can_be_named(save):
    path = save(jtl(thread(("Open", "/a", 200), ("Ping", "/b", 0), ("Piece", "/c", 3000))))
    with pytest.raises(InputError, match="--segment-label"):
        stalls(path, segment_s=4)
    assert stalls(path, segment_s=4, segment_label="piece", playlist_label="open").sessions["stall_s"].tolist() == [1.2]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([row | {"job": 1, "part": "viewing", "stream": 0} for row in thread(*LATE)], {}, "sessions.csv"),
        (thread(("viewing - media segment", "/v/1.ts", 5), name="Streams 1-1"), {}, "sessions.csv"),
        ([{"elapsed": 1, "label": "seg"}], {}, "no 'timeStamp'"),
        ([row | {"timeStamp": f"{row['timeStamp']:.5E}"} for row in thread(*LATE)], {}, "spreadsheet"),
        ([row | {"timeStamp": row["timeStamp"] / 864e5 + 25569} for row in thread(*LATE)], {}, "spreadsheet"),
        (thread(*LATE), {"segment_s": None}, "--segment-duration"),
        (thread(*LATE), {"segment_s": 0}, "above 0"),
        (thread(*LATE), {"startup_s": -1}, "0 seconds or more"),
    ],
)
def test_refusals(save, rows, options, message):
    with pytest.raises(InputError, match=message):
        stalls(save(jtl(rows)), **{"segment_s": 4} | options)


def test_total_stalls_takes_rows_in_any_order():
    totals = total_stalls([1, 2, 1, 2], [2, 1, 1, 2], [19, 1, 13, np.nan], [10, 0, 10, 0], 4, 2)
    assert totals.fillna(-1).to_dict() == {1: 3, 2: -1}


def plain(*files, folder="/d", ms=(3000, 1000, 9000)):
    """LATE's times, with labels that say nothing. Each of `files` is a segment's name, or a list of names before it."""
    requests, times = [("GET", f"{folder}/list.mpd", 200)], iter(ms)
    for file in files:
        requests += (
            [("GET", f"{folder}/{name}", 0) for name in file]
            if isinstance(file, list)
            else [("GET", f"{folder}/{file}", next(times))]
        )
    return requests


@pytest.mark.parametrize(
    "requests",
    [
        plain(["b-1.m4s"], "a-1.m4s", ["b-2.m4s"], "a-2.m4s", ["b-3.m4s"], "a-3.m4s"),
        plain("0/1.ts", ["9/1.ts"], "0/2.ts", ["9/2.ts"], "0/3.ts", ["9/3.ts"]),
        plain("v_90000.m4s", ["e_48000.m4s"], "v_450000.m4s", ["e_240000.m4s"], "v_810000.m4s", ["e_432000.m4s"]),
        plain("v_0.m4s", ["e_0.m4s"], "v_360000.m4s", ["e_192512.m4s"], "v_720000.m4s", ["e_385024.m4s"]),
        plain(["head.mp4"], "1.m4s", "2.m4s", "3.m4s"),
        plain(["s-0.mp4"], "s-1.m4s", "s-2.m4s", "s-3.m4s"),
        plain(["clip_720.m4s"], "clip_720_1.m4s", "clip_720_2.m4s", "clip_720_3.m4s"),
        plain(["f-v1.dash"], "f-v1-1.dash", ["f-v2.dash"], "f-v2-2.dash", "f-v2-3.dash"),
        plain(["v1.mp4"], "v1/seg_1.m4s", ["v2.mp4"], "v2/seg_2.m4s", "v2/seg_3.m4s"),
        plain("low_0.m4s", "high_1.m4s", "high_2.m4s"),
        plain("lo/0.ts", "hi/1.ts", "lo/2.ts"),
        plain("s1_720.ts", ["list.mpd"], "s2_720.ts", ["list.mpd"], "s3_720.ts"),
        plain("1/720p.ts", ["list.mpd"], "2/720p.ts", ["list.mpd"], "3/720p.ts"),
        plain("a.ts?n=1&key=x", ["list.mpd"], "a.ts?n=2&key=x", ["list.mpd"], "a.ts?n=3&key=x"),
        plain(["lo.m3u8"], "lo.ts", "lo.ts", ["hi.m3u8"], "hi.ts"),
        plain(["lo.m3u8"], "fade.ts", ["hi.m3u8"], "cafe.ts", "beef.ts"),
        plain(["lo.m3u8"], "lo_0.ts", ["hi.m3u8"], "hi_360000.ts", "hi_720000.ts"),
        plain("1.ts", ["iframes/1.ts"], "2.ts", "3.ts"),
        [MASTER, MEDIA, *LATE[2:4], ("x-0", "/moved/seg1.ts", 0), LATE[4]],
        [("x - master", "/Manifest(format=mpd)", 200), *LATE[2:]],
    ],
    ids=[
        "audio first",
        "audio's folder",
        "audio by time",
        "audio by time from 0",
        "init",
        "init as 0",
        "init's number",
        "an init for each rung",
        "an init for each folder",
        "a switch",
        "switches",
        "reloads",
        "numbered folders",
        "numbers in the query",
        "a switch in byte ranges",
        "a switch in hashes",
        "a switch in times",
        "I-frames",
        "redirect",
        "DASH",
    ],
)
def test_tracks_and_init_segments_are_known_by_their_order(save, requests):
    rows = [row | {"elapsed": row["elapsed"] or 1} for row in thread(*requests, *requests)]
    sessions = stalls(save(jtl(rows)), segment_s=4).sessions
    assert sessions[["segments", "stall_s", "complete"]].to_numpy().tolist() == [[3, 3.2, True]] * 2


def test_byte_ranges_may_go_back_to_their_first_bit_rate(save):
    requests = plain(["lo.m3u8"], "lo.ts", "lo.ts", ["hi.m3u8"], "hi.ts", "lo.ts", ms=(3000, 1000, 9000, 1))
    sessions = stalls(save(jtl(thread(*requests))), segment_s=4).sessions
    assert sessions[["segments", "stall_s"]].to_numpy().tolist() == [[4, 3.2]]


def test_the_reading_shows_a_number_in_the_query_and_no_token(save):
    requests = plain(*(f"a.ts?key=SECRET&n={number}&user=SECRET" for number in range(3)))
    assert stalls(save(jtl(thread(*requests))), segment_s=4).reading.segment.endswith("in a.ts?n=#")


def test_viewings_of_one_segment_each_get_a_warning(save, caplog):
    stalls(save(jtl(thread(*LATE * 5))), segment_s=4)
    assert "--session" not in caplog.text
    stalls(save(jtl(thread(*[MEDIA, ("GET", "/v/all.ts", 900)] * 5))), segment_s=4)
    assert "--session" in caplog.text


def test_a_redirect_that_is_a_sample_of_its_own_is_no_segment(save):
    rows = thread(("GET", "/go/a.m3u8", 100), ("GET", "/a.m3u8", 100), ("GET", "/go/0.ts", 500), ("GET", "/0.ts", 2500))
    result = stalls(
        save(jtl([row | {"responseCode": 302 if "/go/" in row["URL"] else 200} for row in rows])), segment_s=4
    )
    assert result.sessions[["segments", "stall_s"]].to_numpy().tolist() == [[1, 1.2]]
    assert result.reading.left_out["redirects"] == 2


def test_a_viewers_token_is_no_part_of_a_videos_name(save):
    viewings = [
        plain("1.ts", "2.ts", "3.ts", folder=f"/8f14e45fceea{number}/{video}") for number, video in enumerate("aab")
    ]
    sessions = stalls(save(jtl(thread(*(request for own in viewings for request in own)))), segment_s=4).sessions
    assert sessions["video"].tolist() == ["/a/list.mpd", "/a/list.mpd", "/b/list.mpd"]


def test_tracks_and_init_segments_are_known_by_their_labels_alone(save):
    pairs = [request for ms in (3000, 1000, 9000) for request in (("Segment 0", "", ms), ("Segment 1", "", 0))]
    rows = [
        row | {"elapsed": row["elapsed"] or 1}
        for row in thread(("Manifest", "", 200), ("Segment: init", "", 0), *pairs)
    ]
    assert stalls(save(jtl(rows, "URL")), segment_s=4).sessions[["segments", "stall_s"]].to_numpy().tolist() == [
        [3, 3.2]
    ]
