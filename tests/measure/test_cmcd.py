"""Real viewers' stalls, from logs of a simulated player whose truth is known."""

import re
from dataclasses import replace

import numpy as np
import pytest
from made_up_logs import (
    BEGIN_S,
    Hit,
    apache,
    caddy,
    cloudflare,
    cloudfront,
    cmcd_viewing,
    combined,
    nginx,
    nginx_json,
    written,
)

from fasttrack.analysis.api import demand, stalls
from fasttrack.analysis.csv_files import read_csv
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.read.logs import columns
from fasttrack.analysis.read.logs.cmcd import read_cmcd, token_code

# Playback begins at 1.2 s. It stalls for 2 s in the second download, and for 3 s in the fifth.
DOWNLOADS_S = [1, 6, 1, 1, 13, 1, 1]


def audience(count=40, **options):
    rng, hits, truths = np.random.default_rng(3), [], []
    for number in range(count):
        downloads_s = rng.gamma(2, 1.5, rng.integers(8, 30)).tolist()
        own, truth = cmcd_viewing(
            f"sid-{number}-secret", "ab"[number % 2], 150 * number + rng.random(), downloads_s, **options
        )
        hits, truths = hits + own, [*truths, truth]
    return sorted(hits, key=lambda hit: hit.time_s), truths


def assert_near(sessions, truths, error_s):
    assert sessions["complete"].all()
    for key in ("rebuffering_s", "startup_s"):
        assert sessions[key].tolist() == pytest.approx([truth[key] for truth in truths], abs=error_s)
    assert sum(truth["rebuffering_s"] > 1 for truth in truths) >= 5


@pytest.mark.parametrize("line", [apache, nginx, caddy, nginx_json, cloudflare])
@pytest.mark.parametrize(("version", "in_query"), [(1, True), (1, False), (2, True), (2, False)])
def test_stalls_come_back_from_a_query_or_a_header(save, monkeypatch, line, version, in_query):
    monkeypatch.setattr(columns, "ROWS_AT_ONCE", 300)
    hits, truths = audience(version=version, in_query=in_query)
    result = stalls(save(written(hits, line)))
    assert_near(result.sessions, truths, 0.25)
    assert result.sessions["session"].tolist() == list(range(1, 41))
    assert result.sessions["stalls"].sum() == pytest.approx(sum(truth["stalls"] for truth in truths), abs=2)
    assert result.events["duration_s"].sum() == pytest.approx(result.sessions["rebuffering_s"].sum(), abs=0.1)


@pytest.mark.parametrize(
    ("options", "pauses", "seeks"),
    [
        ({"pause": (3, 90)}, 40, 0),
        ({"seek": (4, 60)}, 0, 40),
        ({"seek": (4, 0)}, 0, 40),
        ({"rate": 1.5}, 0, 0),
        ({"rate": 0.75}, 0, 0),
    ],
    ids=["pause", "seek", "seek back", "faster", "slower"],
)
def test_pauses_seeks_and_rates_are_no_stalls(save, options, pauses, seeks):
    hits, truths = audience(**options)
    sessions = stalls(save(written(hits, nginx))).sessions
    assert_near(sessions, truths, 0.3)
    assert [sessions["pauses"].sum(), sessions["seeks"].sum()] == [pauses, seeks]


@pytest.mark.parametrize("line", [combined, cloudfront])
def test_whole_seconds_are_rough_but_not_biased(save, line, caplog):
    hits, truths = audience()
    sessions = stalls(save(written(hits, line))).sessions
    assert_near(sessions, truths, 2.5)
    assert sessions["rebuffering_s"].sum() == pytest.approx(sum(truth["rebuffering_s"] for truth in truths), rel=0.1)
    assert "whole seconds" in caplog.text
    assert ("no time taken" in caplog.text) == (line is combined)


def test_the_figures_the_groups_and_the_files(save, run, tmp_path):
    hits = (
        cmcd_viewing("first-secret", "=a", 0, DOWNLOADS_S)[0] + cmcd_viewing("second-secret", "b", 3600, [3.3, 1, 1])[0]
    )
    log = save(written(hits, apache), "east.log")
    result = run(
        "stalls", log, "--sigma", 2, "--sigma", 1, "--out", tmp_path / "out", "--p1203", tmp_path / "itu", "--json"
    )
    figures = [[one[key] for key in ("startup_s", "stalls", "rebuffering_s", "stall_s")] for one in result["sessions"]]
    assert figures == [[1.2, 2, 5, 5], [3.5, 0, 0, 1.5]]
    assert [one["sid"] for one in result["sessions"]] == ["first-secret", "second-secret"]
    assert (result["sdtp"], result["stalls_per_viewing"], result["mean_bits_per_s"]) == ([0.5, 1], 1, 2e6)
    assert result["rebuffering_ratio"] == pytest.approx(5 / (23.2 + 4.5))  # each from its first request to its last
    assert [(row["video"], row["sdtp"]) for row in result["by_video"]] == [("=a", 1), ("b", 0)]
    assert [(row["cache"], row["viewings"]) for row in result["by_cache"]] == [("east", 2)]
    assert [row["hour"] for row in result["by_hour"]] == ["2025-03-04 20:00", "2025-03-04 21:00"]
    assert read_csv(tmp_path / "out/stalls.csv")[["position_s", "duration_s"]].to_numpy().tolist() == [[4, 2], [16, 3]]
    assert (tmp_path / "out/sdtp-by-group.png").exists()
    saved = b"".join(file.read_bytes() for folder in ("out", "itu") for file in (tmp_path / folder).iterdir())
    assert not [
        secret for secret in ("secret", "192.0.2.1") if secret.encode() in saved or secret in run("stalls", log)
    ]


def test_viewings_that_the_log_cannot_show_are_left_out_and_counted(save, caplog):
    def own(sid, old="", new=""):
        return [
            replace(hit, cmcd=hit.cmcd.replace(old, new))
            for hit in cmcd_viewing(sid, "a", 0, DOWNLOADS_S, in_query=False)[0]
        ]

    hits = (
        own("whole")
        + own("late")[3:]
        + own("gone")[:2]
        + own("no d", ",d=4000")
        + own("no bl", "bl=", "xl=")
        + own("told", "br=", "bsa=(7),bsda=(900),msd=350,br=")
    )
    sessions = stalls(save(written(hits, apache))).sessions.set_index("sid")
    assert sessions["problem"].to_dict() == {
        "whole": "",
        "told": "",
        "late": "it began before the log did",
        "gone": "it ended before playback began",
        "no d": "its requests lack the key d",
        "no bl": "its requests lack the key bl",
    }
    assert sessions.loc["told", ["startup_s", "stalls", "rebuffering_s"]].tolist() == [0.35, 7, 0.9]
    assert sessions["rebuffering_s"][["no d", "no bl"]].isna().all()
    assert "1 of 6 viewings (its requests lack the key d). Give --segment-duration" in caplog.text
    assert stalls(save(written(own("no d", ",d=4000"), apache)), segment_s=4).sessions["rebuffering_s"].tolist() == [5]


def test_a_segment_that_is_asked_for_again_adds_nothing(save):
    hits = cmcd_viewing("s", "a", 0, DOWNLOADS_S, in_query=False)[0]
    again = replace(hits[5], time_s=hits[5].time_s + 6, cmcd=hits[5].cmcd.replace("bl=10000", "bl=4000"))
    assert again.cmcd != hits[5].cmcd
    (row,) = stalls(save(written([*hits, again], apache))).sessions.itertuples()
    assert (row.rebuffering_s, row.stalls, row.seeks) == (5, 2, 0)


def test_demand_takes_sid_and_cid_and_skips_a_viewing_under_way(save):
    hits = [replace(hit, url=hit.url.replace("/vod/a/", "/x/").replace("/vod/b/", "/x/")) for hit in audience()[0][4:]]
    result = demand(save(written(hits, apache)))
    assert dict(zip(result.rates["video"], result.rates["viewings"], strict=True)) == {"a": 19, "b": 20}


def test_a_log_with_no_cmcd_is_refused(save):
    with pytest.raises(InputError, match="only if players send CMCD"):
        stalls(save(written(cmcd_viewing("s", "a", 0, DOWNLOADS_S, in_query=False)[0])))


def test_payloads():
    found = read_cmcd(
        [
            '"bl=21.5, bs=?0,ot=av,com.x-d=9\tsid="a,d=1",su"',
            "cid%3D%22%C3%A9%0A%22%2Cbl%3D%28%29%2Cpr%3D1.25",
            "",
            '=,"(%\\',
            'sid="cut',
        ]
    )
    assert (found.sid, found.cid) == (["a,d=1", "", "", "", "cut"], ["", "é ", "", "", ""])
    first = {key: values[0] for key, values in found.numbers.items() if not np.isnan(values[0])}
    assert first == {"bl": 21.5, "bs": 0, "su": 1, "ot": token_code("av")}
    assert (np.isnan(found.numbers["bl"][1]), found.numbers["pr"][1]) == (True, 1.25)


def test_any_bytes_give_one_row_each():
    rng, pieces = (
        np.random.default_rng(1),
        ["sid", "cid", "bl", "=", '"', "(", ")", "%", "%2", "%25", "\\", "\\x", ",", "\t", ";", "v", "9", "é", "?"],
    )
    texts = ["".join(rng.choice(pieces, rng.integers(8))) for _ in range(20_000)]
    assert len(read_cmcd(texts).sid) == len(read_cmcd(texts).cid) == len(texts)


def test_a_player_that_waits_for_two_segments_has_one_long_stall(save):
    reports = [(0, "bl=0,su"), (1, "bl=4000"), (8, "bl=4000,bs,su"), (10, "bl=8000"), (11, "bl=11000")]
    hits = [
        Hit(BEGIN_S + at_s + 0.5, f"/a/{n}.ts", cmcd=f'{keys},d=4000,sid="s"') for n, (at_s, keys) in enumerate(reports)
    ]
    result = stalls(save(written(hits, apache)))
    assert result.events[["position_s", "duration_s"]].to_numpy().tolist() == [[4, 5]]


def unnumbered(hit):
    return replace(hit, url=re.sub(r"seg\d+\.ts", "all.m4s", hit.url))


def lagging(hit):
    """Its buffer lacks the segment that has just come."""
    return replace(hit, cmcd=re.sub(r"bl=(\d+)", lambda found: f"bl={max(int(found[1]) - 4000, 0)}", hit.cmcd))


@pytest.mark.parametrize("layout", [lambda hit: hit, unnumbered], ids=["numbered", "byte ranges"])
@pytest.mark.parametrize("fault", ["lost", "repeated", "lagging"])
def test_faults_of_the_log_move_the_sdtp_by_under_a_tenth(save, layout, fault):
    hits, truths = audience(300, in_query=False)
    chances = np.random.default_rng(1).random(len(hits))
    faulty = {
        "lost": lambda hit, chance: [hit] * int(chance > 0.05),
        "repeated": lambda hit, chance: [hit] * (1 + int(chance < 1 / 3)),
        "lagging": lambda hit, chance: [lagging(hit) if chance < 1 / 3 else hit],
    }[fault]
    hits = [layout(own) for hit, chance in zip(hits, chances, strict=True) for own in faulty(hit, chance)]
    true_s = np.array([truth["rebuffering_s"] + max(truth["startup_s"] - 2, 0) for truth in truths])
    tail = stalls(save(written(hits, nginx))).tail([2, 5])
    assert tail["sdtp"].tolist() == pytest.approx([(true_s > 2).mean(), (true_s > 5).mean()], rel=0.1)


def reported(*reports, sid="s"):
    """Each is a time, a path and keys. A segment lasts 4 s."""
    return [
        Hit(BEGIN_S + at_s + 0.5, path, took_s=0.01, cmcd=f'{keys},d=4000,ot=av,sid="{sid}"')
        for at_s, path, keys in reports
    ]


def test_an_advert_is_played_time_and_the_next_title_is_a_viewing(save):
    hits = reported(
        (0, "/a/1.ts", 'bl=0,su,cid="a"'),
        (1, "/a/2.ts", 'bl=4000,cid="a"'),
        (2, "/ads/x/1.ts", 'bl=7000,cid="x"'),
        (12, "/ads/x/2.ts", 'bl=4000,cid="x"'),
        (13, "/a/3.ts", 'bl=7000,cid="a"'),
        (14, "/a/4.ts", 'bl=10000,cid="a"'),
        *[(60 + at, f"/b/{at + 1}.ts", f'bl={3000 * at + 1000 * bool(at)},cid="b"') for at in range(4)],
    )
    sessions = stalls(save(written(hits, nginx))).sessions
    assert sessions[["video", "segments", "rebuffering_s", "played_s", "seeks"]].to_numpy().tolist() == [
        ["a", 6, 3, 10, 0],
        ["b", 4, 0, 2, 0],
    ]


def test_the_bitrate_is_of_what_was_played_and_a_whole_video_is_played_out(save):
    def own(sid, count):
        rates = [1000, 1000, 4000, 4000, 4000][:count]
        return reported(
            *[(at, f"/a/{at + 1}.ts", f"bl={3000 * at + 1000 * bool(at)},br={rate}") for at, rate in enumerate(rates)],
            sid=sid,
        )

    result = stalls(save(written(own("left", 4) + own("one", 5) + own("two", 5), nginx)))
    sessions = result.sessions.set_index("sid")[["played_s", "buffered_s", "mean_bits_per_s"]]
    assert sessions.loc["left"].tolist() == pytest.approx([2, 14, 1e6], rel=1e-4)
    assert sessions.loc["one"].tolist() == pytest.approx([20, 0, 2.8e6], rel=1e-4)


def test_a_stall_before_a_seek_is_a_range_with_no_time_taken(save):
    hits = reported(
        (0, "/a/1.ts", "bl=0"), (1, "/a/2.ts", "bl=4000"), (2, "/a/3.ts", "bl=7000"), (15, "/a/40.ts", "bl=0")
    )
    (row,) = stalls(save(written(hits, apache))).sessions.itertuples()
    assert (row.rebuffering_s, row.rebuffering_high_s, row.seeks) == (0, 6, 1)
    hits[2] = replace(hits[2], took_s=13)
    assert stalls(save(written(hits, nginx))).sessions["rebuffering_s"].tolist() == [6]


def test_sessions_with_no_segments_are_incomplete(save):
    hits = [cmcd_viewing(sid, "a", 0, DOWNLOADS_S)[0][0] for sid in "xy"]
    assert stalls(save(written(hits, nginx))).sessions["problem"].tolist() == ["it ended before playback began"] * 2


def test_a_preloaded_video_that_nobody_plays_is_no_viewing(save):
    hits = reported(*[(3 * at, f"/a/{at + 1}.ts", f"bl={4000 * at}") for at in range(5)])
    assert stalls(save(written(hits, nginx))).sessions["problem"].tolist() == ["it ended before playback began"]


def test_a_buffer_that_stays_empty_while_segments_come_is_a_stall(save):
    start = [(0, "/a/1.ts", "bl=0"), (1, "/a/2.ts", "bl=4000"), (2, "/a/3.ts", "bl=7000"), (8, "/a/4.ts", "bl=1000")]
    hits = reported(*start, *[(at + 4, f"/a/{at}.ts", "bl=0") for at in range(5, 40)])
    (row,) = stalls(save(written(hits, nginx))).sessions.itertuples()
    assert row.rebuffering_s == pytest.approx(34, abs=4)
