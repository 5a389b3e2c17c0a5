from collections import Counter
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.measure.demand.demand import demand
from fasttrack.analysis.read.demand_table import read_demand

BEGIN = datetime(2024, 1, 31, 20, tzinfo=timezone(timedelta(hours=1)))
APACHE = '{client} - - [{at:%d/%b/%Y:%H:%M:%S %z}] "GET {path}?token={viewer} HTTP/1.1" 200 9'
FORMATS = {
    "common": ("", APACHE),
    "combined, virtual host": ("", "cdn:80 " + APACHE + ' "-" "Player \\"1\\""'),
    "squid": ("", "{epoch:.3f} 12 {client} TCP_HIT/200 9 GET http://cdn{path} - NONE/- video/mp2t"),
    "urls": ("Time;Client IP;URL", "{at:%d.%m.%Y %H:%M:%S};{client};{path}"),
    "no client": ("timestamp,path", "{epoch:.0f}000,{path}"),
    "sessions": ("date,time,video,session", "{at:%Y-%m-%d,%H:%M:%S},{video},{viewer}"),
    "numbered": ("time_s,video,segment", "{epoch},{video},{index}"),
}
HLS = ["master.m3u8", "720p/index.m3u8", "audio/index.m3u8", *(f"720p/seg{number}.ts" for number in range(4))]


def log(starts, form="common", files=HLS, shared=False):
    """`starts` has each viewing's second and video."""
    header, line = FORMATS[form]
    requests = sorted(
        (second + index / 2, viewer, video, index, file)
        for viewer, (second, video) in enumerate(starts)
        for index, file in enumerate(files)
    )
    lines = [header] * bool(header)
    for second, viewer, video, index, file in requests:
        at, client = BEGIN + timedelta(seconds=second), "192.0.2.1" if shared else f"2001:db8::{viewer}"
        fields = {"viewer": viewer, "video": video, "index": index, "path": f"/vod/{video}/{file}"}
        lines.append(line.format(at=at, epoch=at.timestamp(), client=client, **fields))
    return "\n".join(lines) + "\n"


def poisson(count, from_s=0, to_s=3600, seed=1):
    rng = np.random.default_rng(seed)
    return list(zip(rng.uniform(from_s, to_s, count), rng.choice(["a", "b", "007"], count).tolist(), strict=True))


def counts(result):
    return dict(zip(result.rates["video"], result.rates["viewings"], strict=True))


@pytest.mark.parametrize("shared", [False, True], ids=["own address", "one address"])
@pytest.mark.parametrize("form", FORMATS)
def test_it_counts_viewings_and_not_segments(save, form, shared):
    starts = poisson(150)
    result = demand(save(log(starts, form, shared=shared)))
    assert counts(result) == Counter(video for _, video in starts)
    assert result.rates["rate_per_s"].sum() == pytest.approx(150 / 3600, rel=0.03)
    assert result.sites["poisson"].tolist() == [True]


@pytest.mark.parametrize(
    "files",
    [
        ["index.m3u8", "seg0.ts", "index.m3u8", "seg1.ts", "index.m3u8", "seg2.ts"],
        ["master.m3u8", "master.m3u8", "stream_0.m3u8", "a0.ts", "stream_1.m3u8", "b1.ts"],
        ["index.m3u8", "all.mp4", "all.mp4", "all.mp4"],
        ["master.m3u8", "1/index.m3u8"],
        ["720p/seg1.ts", "audio/seg1.ts", "720p/seg2.ts"],
    ],
    ids=["reloads", "asked twice", "byte ranges", "no segments", "no playlists"],
)
def test_other_players_and_logs(save, files):
    starts = poisson(40)
    assert counts(demand(save(log(starts, files=files)))) == Counter(video for _, video in starts)


@pytest.mark.parametrize("later", [["1/index.m3u8"], ["1/index.m3u8", "1/part/0", "1/part/1"]])
def test_with_no_segments_a_master_that_is_asked_for_twice_has_two_readings(save, caplog, later):
    path = save(log(poisson(40), files=["master.m3u8", "master.m3u8", *later]))
    demand(save(log(poisson(40), files=["master.m3u8", *later]), "once.log"))
    assert "--viewer" not in caplog.text
    assert len(demand(path).arrivals) == 80
    assert '40. For the second, give --viewer "the address"' in caplog.text
    assert len(demand(path, viewer="the address").arrivals) == 40


@pytest.mark.parametrize("playlists", [["master.m3u8", "{}/index.m3u8"], ["{}/index.m3u8"], []])
def test_viewers_behind_one_address_with_different_bit_rates(save, playlists):
    lines = []
    for offset, rendition in enumerate(["360p", "720p"]):
        files = [name.format(rendition) for name in [*playlists, "{}/seg0.ts", "{}/seg1.ts"]]
        lines.append(log([(20 * number + 9 * offset, "a") for number in range(10)], files=files, shared=True))
    assert counts(demand(save("".join(lines)))) == {"a": 20}


def test_strays_are_not_viewings(save):
    strays = log([(5, "a")], files=HLS[4:]).replace("db8::0", "db8::ff") + log([(6, "gone")]).replace(" 200 ", " 404 ")
    strays += log([(7, "b")], files=["poster.jpg"]) + log([(8, "c")]).replace("GET", "HEAD") + "cut o"
    result = demand(save(log([(0, "a"), (100, "a")]) + strays))
    assert counts(result) == {"a": 2}
    assert [lost.count for lost in result.dropped] == [1]


@pytest.mark.parametrize(
    "videos",
    [
        {"/v/a.m3u8": "a", "/v/a_720p.m3u8": "a", "/v/a_720p_1.ts": "a", "/v/ab.m3u8": "ab", "/v/ab1.ts": "ab"},
        {"/v/a.m3u8": "a", "/v/a/hi/index.m3u8": "a", "/v/b.m3u8": "b", "/v/b/1.ts": "b"},
        {"/v/1/index.m3u8": "1", "/v/2/master.m3u8": "2", "/v/2/0/index.m3u8": "2", "/v/2/0/1.ts": "2"},
        {"/x/a/index.m3u8": "x-a", "/y/a/index.m3u8": "y-a"},
        {"/films/a.mp4": "a", "/films/b_1080p.mp4": "b"},
    ],
)
def test_videos_are_named_after_their_folder_or_playlist(save, videos):
    rows = [f"{second},{path},{video}" for second, (path, video) in enumerate(videos.items())]
    assert counts(demand(save("\n".join(["time,url,client", *rows])))) == dict.fromkeys(videos.values(), 1)


def test_windows(save, caplog):
    starts = poisson(60, 0, 4 * 3600) + poisson(200, 7200, 10800, seed=2)
    path = save(log(starts))
    assert demand(path).sites["poisson"].tolist() == [False]
    assert "far from Poisson" in caplog.text
    chosen = demand(path, start="2024-01-31 22:00", end="2024-01-31T22:00:00Z")
    assert chosen.rates["rate_per_s"].sum() * 3600 == pytest.approx(sum(7200 <= at < 10800 for at, _ in starts))
    seconds = np.floor([at for at, _ in starts])
    most = max(((seconds >= at) & (seconds < at + 3600)).sum() for at in seconds)
    assert demand(path, busiest_hour=True).rates["rate_per_s"].sum() * 3600 == pytest.approx(most)
    assert demand(path, start="2024-01-01").start == demand(path).start
    with pytest.raises(InputError, match="outside the logs"):
        demand(path, start="2025-01-01")


def test_even_pacing_is_not_poisson(save, caplog):
    demand(save(log([(10 * number, "a") for number in range(100)])))
    assert "evenly paced" in caplog.text


def test_an_experiment_reads_what_the_command_writes(save, run, tmp_path):
    logs = save(log(poisson(30)), "east.log"), save(log(poisson(20, seed=2)), "west.log.1")
    result = run("demand", *logs, "--out", tmp_path / "demand.csv", "--json")
    assert [(site["site"], site["viewings"]) for site in result["sites"]] == [("east", 30), ("west", 20)]
    expected = [{key: row[key] for key in ("site", "video", "rate_per_s", "viewings")} for row in result["rates"]]
    for read, written in zip(read_demand(tmp_path / "demand.csv").to_dict("records"), expected, strict=True):
        assert read.pop("log_viewings") == written["viewings"]
        assert read == pytest.approx(written | {"arrivals": {"east": "poisson", "west": ""}[written["site"]]})
    assert "50 viewings" in run("demand", *logs, "--site", "all", "--video-pattern", "/vod/([^/]+)/")


def test_a_table_of_demand_in_other_units(save):
    assert read_demand(save("Site;Video;Rate per hour\neast;a;7,2\n"))["rate_per_s"].tolist() == pytest.approx([0.002])
    with pytest.raises(InputError, match="line 3: its site and video have a row above"):
        read_demand(save("site,video,rate_per_s\neast,a,1\neast,a,2\n"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("hello\n", {}, "neither an access log"),
        ("time,video\n", {}, "no requests"),
        ("time,url\n1,/a.html\n2,/b.html\n", {}, "--video-pattern"),
        ("time,video\n1,a\n", {}, "no length"),
        ("time,url\n1,/a.ts\n", {"video_pattern": "("}, "not a regular expression"),
        ("time,video\n1,a\n", {"sites": ["x", "y"]}, "2 sites are named for 1"),
    ],
)
def test_refusals(save, content, options, message):
    with pytest.raises(InputError, match=message):
        demand(save(content), **options)


@pytest.mark.parametrize("times", [("45304.3334", "45304.5"), ("1.70673E+12", "1.70674E+12")])
def test_times_that_a_spreadsheet_changed_are_refused(save, times):
    with pytest.raises(InputError, match="spreadsheet"):
        demand(save("time,video\n" + "".join(f"{time},news\n" for time in times)))
