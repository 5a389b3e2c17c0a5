"""Adverts, handovers, whole files, names in the query and fused numbers, each in several layouts."""

from collections import Counter
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
from made_up_logs import BEGIN_S, PACKAGERS, TITLES, Hit, cloudfront, combined, digest, made_up, written
from played_logs import SEGMENTS, counts, doubts, played, run_of

from fasttrack.analysis.api import demand, stalls
from fasttrack.analysis.read.requests.read_requests import read_requests


def hls(title="{title}", inserted=(), at=0):
    segments = run_of(f"/vod/{title}/720p/seg#.ts")
    return [f"/vod/{title}/master.m3u8", f"/vod/{title}/720p/index.m3u8", *segments[:at], *inserted, *segments[at:]]


def dash(folder, count=SEGMENTS, first=1):
    pairs = zip(*(run_of(f"{folder}/{track}/#.m4s", count, first) for track in ("video", "audio")), strict=True)
    return [f"{folder}/video/init.mp4", *(path for pair in pairs for path in pair)]


def with_cmcd(paths, cid="{title}"):
    return [path if "CMCD" in path else f"{path}?CMCD=cid%3D%22{cid}%22%2Csid%3D%22{{token}}%22" for path in paths]


STITCHED, LISTED = run_of("/x/{ad}/s#.ts", 3), ["/x/{ad}/index.m3u8", *run_of("/x/{ad}/s#.ts", 3)]
WITH_MASTER = ["/vod/{ad}/master.m3u8", "/vod/{ad}/720p/index.m3u8", *run_of("/vod/{ad}/720p/seg#.ts", 3)]
FILM = ["/films/{title}.mp4"] * 6
ADVERTS = {
    "a bumper": [hls(inserted=["/brand/opener.ts"])],
    "a bumper at both ends": [[*hls(inserted=["/brand/logo.ts"]), "/brand/logo.ts"]],
    "stitched before": [hls(inserted=STITCHED), hls()],
    "stitched inside": [hls(inserted=STITCHED, at=4)],
    "stitched after": [hls() + STITCHED],
    "a long slate": [hls(inserted=run_of("/filler/#.ts", 40), at=2), hls()],
    "a pod": [hls(inserted=[*STITCHED, *run_of("/y/b/#.ts", 2), *run_of("/y/c/#.ts", 2)], at=3)],
    "a path for each viewer": [hls(inserted=run_of("/v1/segment/{token}/0/#.ts", 3), at=3)],
    "its own playlist before": [LISTED + hls()],
    "its own playlist at the start": [hls(inserted=LISTED)],
    "its own playlist inside": [hls(inserted=LISTED, at=4), hls()],
    "its own playlist after": [hls() + LISTED],
    "among the titles": [WITH_MASTER + hls(), hls(inserted=WITH_MASTER, at=4), hls() + WITH_MASTER],
    "many among the titles": [
        hls(inserted=[step.replace("{ad}", f"b{n}") for n in range(9) for step in WITH_MASTER], at=4)
    ],
    "a playlist for each viewer": [["/x/{token}/index.m3u8", *run_of("/x/{token}/s#.ts", 3), *hls()]],
    "a file before a stream": [["/x/{ad}.mp4", *hls()]],
    "a file before a file": [["/x/{ad}.mp4", *FILM]],
    "left during it": [["/ads/{ad}/index.m3u8", *run_of("/ads/{ad}/#.ts", 9), *hls()[:3]]],
    "DASH periods": [
        ["/d/{title}/manifest.mpd", *dash("/d/{title}", 4), *dash("/x/{ad}", 2), *dash("/d/{title}", 4, 5)]
    ],
    "no playlists at all": [hls(inserted=STITCHED, at=4)[2:], hls(inserted=STITCHED)[2:]],
    "a changed cid": [with_cmcd(hls(inserted=with_cmcd(LISTED, "c-{ad}"), at=4))],
    "no sid of its own": [with_cmcd(hls()[:6]) + STITCHED + with_cmcd(hls()[6:])],
    "another sid": [[f"/ads/{path[3:]}?CMCD=sid%3D%22{{viewer}}%22" for path in LISTED] + with_cmcd(hls())],
    "no token of its own": [[path.replace("/vod/", "/{token}/") for path in hls(inserted=STITCHED, at=4)]],
    "a changed cid before": [with_cmcd(LISTED, "c-{ad}") + with_cmcd(hls())],
}


@pytest.mark.parametrize("layout", ADVERTS)
def test_an_advert_is_a_part_of_its_viewing(save, caplog, layout):
    hits, truth = played(*ADVERTS[layout], viewings=20)
    path = save(written(hits))
    assert counts(demand(path)) == truth
    assert not doubts(caplog)
    found = read_requests([path])
    assert len(set(zip(found.viewer, found.video, strict=True))) == 20
    assert found.video.all()


@pytest.mark.parametrize("packager", ["ffmpeg", "akamai", "shaka", "cloudflare"])
def test_an_adverts_playlist_takes_none_of_the_videos_requests(save, packager):
    hits, truth = made_up(PACKAGERS[packager], viewings=14, seed=3)
    for master in [hit for hit in hits if hit.size == 500]:
        files = enumerate(["index.m3u8", "p0.ts", "p1.ts"])
        hits += [
            replace(master, time_s=master.time_s + 2 + at / 100, url=f"/z/c/{name}", size=200_000) for at, name in files
        ]
    log = save(written(sorted(hits, key=lambda hit: hit.time_s)))
    assert counts(demand(log)) == Counter(video for video, _ in truth)


def test_an_adverts_segments_add_to_how_much_was_fetched(save):
    hits = played(hls(inserted=STITCHED, at=4))[0]
    assert set(demand(save(written(hits)), watched=True).watched["segments"].dropna()) == {SEGMENTS + 3}


@pytest.mark.parametrize("send", [list, with_cmcd], ids=["plain", "one sid"])
@pytest.mark.parametrize("between", [[], STITCHED, LISTED], ids=["at once", "stitched", "listed"])
def test_the_next_episode_is_a_new_viewing(save, caplog, send, between):
    second = hls("{title}-2")[:-1]
    plans = [send(hls() + between) + (with_cmcd(second, "{title}-2") if send is with_cmcd else second)]
    hits, truth = played(*plans, viewings=40)
    assert counts(demand(save(written(hits)))) == truth + Counter({f"{title}-2": n for title, n in truth.items()})
    assert not doubts(caplog)


def test_a_feed_of_short_clips_has_no_adverts(save, caplog):
    rng, hits = np.random.default_rng(1), []
    for viewer in range(40):
        clips = [[f"/c/clip{at}/index.m3u8", *run_of(f"/c/clip{at}/#.ts", 2 + at)] for at in rng.permutation(12)[:5]]
        urls = [url for clip in clips for url in clip]
        hits += [Hit(BEGIN_S + 30 * viewer + 2 * at, url, f"203.0.113.{viewer}") for at, url in enumerate(urls)]
    assert len(demand(save(written(hits))).arrivals) == 200
    assert not doubts(caplog)


def test_what_may_be_an_advert_gets_a_warning_and_a_pattern_settles_it(save, caplog):
    hits = played(["/x/hello/index.m3u8", *run_of("/x/hello/#.ts", 2), *hls()], titles=["harbour"])[0]
    path = save(written(hits))
    assert counts(demand(path)) == {"harbour": 30, "hello": 30}
    assert "'hello' occurs only inside or next to other viewings" in caplog.text
    assert counts(demand(path, video_pattern="/vod/([^/]+)/")) == {"harbour": 30}
    caplog.clear()
    path = save(written(played(hls(inserted=["/x/opener/1.ts"]))[0]))
    demand(path, video_pattern="^/[^/]+/([^/]+)/")
    assert "'opener' occurs only inside" in caplog.text
    assert read_requests([path], video_pattern="/vod/([^/]+)/").video.all()


def test_adverts_behind_one_address_are_known_by_name_or_get_a_warning(save, caplog):
    hits, truth = played(hls(inserted=run_of("/ads/{ad}/#.ts", 2)), address="10.0.0.1")
    assert counts(demand(save(written(hits)))) == truth
    demand(save(written(played(hls(inserted=STITCHED), address="10.0.0.1")[0])))
    assert "30 viewings are of videos with no playlist" in caplog.text


def by(agent, paths):
    return [f"{agent}|{path}" for path in paths]


HANDOVERS = {
    "the browser first": by("Browser", FILM[:1]) + FILM,
    "the player first": FILM[:1] + by("Browser", FILM[:1]) + FILM,
    "several probes": by("Browser", FILM[:3]) + FILM,
    "in mid-play": by("Browser", FILM) + FILM,
    "one request each": by("Browser", FILM[:1]) + FILM[:1],
    "three agents": by("Browser", FILM[:1]) + by("Previewer", FILM[:1]) + FILM,
    "the master twice": by("Browser", hls()[:1]) + hls(),
    "the master once": by("Browser", hls()[:1]) + hls()[1:],
    "a first segment twice": by("Browser", hls()[:3]) + hls(),
}


@pytest.mark.parametrize("layout", HANDOVERS)
def test_a_video_that_is_handed_to_another_agent_is_one_viewing(save, caplog, layout):
    hits, truth = played(HANDOVERS[layout], hls() if "/vod/" in HANDOVERS[layout][0] else FILM)
    assert counts(demand(save(written(hits)))) == truth
    assert not doubts(caplog)


def test_two_devices_that_play_side_by_side_are_two_viewings(save):
    both = [step for pair in zip(FILM, by("Television", FILM), strict=True) for step in pair]
    hits, truth = played(both)
    assert counts(demand(save(written(hits)))) == truth + truth


PAGE = ["/vod/{title}/poster.jpg", "/app.js", "/vod/{title}/en.vtt", "/keys/{title}.key"]
WHOLE_FILES = [
    *(
        f"/vod/{{title}}/stream.{kind}"
        for kind in ("mov", "mkv", "mp4", "webm", "m4v", "AVI", "flv", "ogv", "ts", "m2ts")
    ),
    *("/vod/{title}/stream", "/vod/{title}/{title}_1080p.mp4", "/downloads/{title}.mkv", "/vod/{title}.mp4"),
    "/files/{title}.wmv?token={token}",
]


@pytest.mark.parametrize(("url", "requests"), [*zip(WHOLE_FILES, cycle([6, 1])), ("/vod/{title}/stream", 1)])
def test_whole_files_count_beside_streams(save, caplog, url, requests):
    hits, truth = played(PAGE + hls(), PAGE + [url] * requests, titles=TITLES, viewings=24)
    result = demand(path := save(written(hits)))
    if url.endswith("stream") and requests == 1:  # it could be any download
        assert "of the log's bytes belong to no video" in caplog.text
        caplog.clear()
        result = demand(path, video_pattern="/vod/([^/]+)/")
    assert counts(result) == truth
    assert not doubts(caplog)


@pytest.mark.parametrize("url", ["/v/{title}2.m4v", "/v/{title}2.mov", "/v/{title}2.mkv"])
def test_a_number_in_a_whole_files_name_is_a_part_of_its_title(save, url):
    hits = played([url] * 4, [url.replace("2", "3")] * 4, titles=["part"])[0]
    assert counts(demand(save(written(hits)))) == {"part2": 15, "part3": 15}


def test_a_viewing_of_byte_ranges_that_began_before_the_log_is_no_whole_file(save):
    hits, truth = made_up(PACKAGERS["peertube"])
    early = [Hit(BEGIN_S, hit.url, "192.0.2.9") for hit in hits if hit.url.endswith(".mp4")][:1] * 3
    assert len(demand(save(written(early + hits))).arrivals) == len(truth)


def test_a_rare_title_that_is_under_way_as_the_log_begins_has_no_viewing(save):
    hits, truth = played(hls())
    early = [Hit(hits[0].time_s + 4 * at, url) for at, url in enumerate(run_of("/vod/rare/720p/seg#.ts", first=40))]
    assert counts(demand(save(written(early + hits)))) == truth


def test_bytes_that_are_left_out_get_a_warning_with_no_token(save, caplog):
    demand(save(written(played(hls(), ["/get/{token}/{title}.bin?key={token}"] * SEGMENTS)[0])))
    (message,) = doubts(caplog)
    assert message.startswith("50% of the log's bytes") and "/get/…/" in message and "key" not in message


IN_SESSION = run_of("/play/session/{token}/0/#.m4s")
QUERIES = {
    "manifest": [["/play/begin.mpd?item={title}&session={token}", *IN_SESSION]],
    "a path": [["/start.m3u8?path=%2Flibrary%2F{title}&X-Token={token}&quality={setting}", *IN_SESSION]],
    "id": [["/hls/master.m3u8?id={title}", "/hls/720p.m3u8?id={title}", *run_of("/hls/seg#.ts?id={title}")]],
    "only the master": [["/hls/master.m3u8?v={title}&t={token}", "/hls/720p.m3u8", *run_of("/hls/seg#.ts")]],
    "segments elsewhere": [["/api/play.m3u8?assetId={title}", *run_of("/store/{id}/#.ts")]],
    "variants elsewhere": [["/api/play.m3u8?assetId={title}", *hls("{id}")[1:]]],
    "a session in the path": [["/s/{token}/index.m3u8?video={title}", *run_of("/s/{token}/#.ts")]],
    "whole files": [["/stream.mp4?file={title}.mp4&sig={token}"] * 4],
    "a script": [["/get.php?v={title}&u={viewer}"] * 4],
    "segments": [run_of("/chunks/seg#.ts?content={title}&auth={token}#")],
    "beside paths": [["/play/begin.mpd?item={title}", *IN_SESSION], hls()],
    "streams and files": [["/p/master.m3u8?id={title}", *IN_SESSION], ["/p/stream.mp4?id={title}"] * 4],
}


@pytest.mark.parametrize("layout", QUERIES)
def test_the_query_may_name_the_video(save, caplog, layout):
    line = cloudfront if layout in ("a path", "segments") else combined
    hits, truth = played(*QUERIES[layout])
    assert counts(demand(save(written(hits, line)))) == truth
    assert not doubts(caplog)


def test_an_unusual_parameter_is_taken_with_a_warning_and_two_may_name_an_episode(save, caplog):
    hits, truth = played(["/play.m3u8?q={title}&k={token}", *IN_SESSION])
    assert counts(demand(save(written(hits)))) == truth
    assert "The query's 'q' is taken for the video's name" in caplog.text
    hits = played(*([f"/play.m3u8?show={{title}}&episode={at}", *IN_SESSION] for at in (1, 2)), titles=["sea", "sky"])[
        0
    ]
    assert set(counts(demand(save(written(hits))))) == {"sea-1", "sea-2", "sky-1", "sky-2"}


@pytest.mark.parametrize(("titles", "address"), [(TITLES[:1], None), (TITLES[:1], "10.0.0.1"), (TITLES[:4], None)])
@pytest.mark.parametrize(
    "query",
    ["token={token}", "id={token}", "id={viewer}", "x={token}", "item={token}", "lang={setting}", "contentId={id}"],
)
def test_a_token_or_a_setting_is_no_name(save, query, address, titles):
    hits, truth = played([f"{path}?{query}" for path in hls()], titles=titles, address=address)
    assert counts(demand(save(written(hits)))) == truth


@pytest.mark.parametrize(
    "pattern",
    [r"[?&]k=([^&]+)", r"^/play\.m3u8\?k=(\w+)&", r"^https://d1\.example\.net/.*k=(\w+)", r"net/play.*?k.(\w+)"],
)
def test_a_pattern_sees_the_query_and_segments_follow_their_playlist(save, pattern):
    hits, truth = played(["/play.m3u8?k={title}&s={token}", *IN_SESSION])
    lines = "".join(f"{hit.time_s},{hit.client},https://d1.example.net{hit.url}\n" for hit in hits)
    result = demand(save("time,client,url\n" + lines), video_pattern=pattern, watched=True)
    assert counts(result) == truth
    assert set(result.watched["segments"].dropna()) == {SEGMENTS}


def test_a_pattern_sees_the_host_and_one_for_paths_sees_only_those(save):
    hits, truth = played([f"http://{{title}}.example.net{path}?from=/live/news/" for path in hls("live")])
    path = save("time,client,url\n" + "".join(f"{hit.time_s},{hit.client},{hit.url}\n" for hit in hits))
    assert counts(demand(path, video_pattern=r"//(\w+)\.example")) == truth
    for pattern in (r"^/(\w+)/", r"/(\w+)/live/master\.m3u8$", r"/(\w+)/live/"):
        assert counts(demand(path, video_pattern=pattern)) == {"vod": 30}


def test_what_a_pattern_leaves_out_stays_out(save):
    path = save(written(played(hls() + [step.replace("/vod/", "/live/") for step in hls("news")])[0]))
    assert set(demand(path, video_pattern="^/vod/([^/]+)/", watched=True).watched["segments"].dropna()) == {SEGMENTS}


@pytest.mark.parametrize(
    "layout",
    ["/vod/{title}/master.m3u8", "/{title}/hls/play.m3u8", "/{setting}/{title}/index.m3u8", "/p.m3u8?id={title}"],
)
def test_a_long_tail_raises_no_alarm(save, caplog, layout):
    titles, folder = [digest(at)[:16] for at in range(20_000)], layout.rpartition("/")[0] or "/s/{token}"
    plan = [step.replace("{setting}", "shows") for step in (layout, *run_of(folder + "/#.ts", 3))]
    hits, truth = played(plan, titles=titles, viewings=300)
    assert sum(count == 1 for count in truth.values()) > 0.8 * 300
    assert sorted(counts(demand(save(written(hits)))).values()) == sorted(truth.values())
    assert not doubts(caplog)


FUSED = {
    "by turns": [f"out_{track}{n}.m4s" for n in range(14) for track in (1, 2)],
    "in batches": [f"out_{track}{n + more}.ts" for n in range(0, 14, 2) for track in (1, 2) for more in (0, 1)],
    "padded": [f"out_{track}{n:03}.ts" for n in range(14) for track in (1, 2)],
    "from 0": [f"out_{track}{n}.ts" for n in range(14) for track in (0, 2)],
    "a change of bitrate": [f"out_{n // 5 % 2}{n}.ts" for n in range(14)],
    "heights": [f"v{1080 if n > 5 else 360}{n}.ts" for n in range(14)],
    "one track": [f"index1{n}.ts" for n in range(14)],
    "a plain number": [f"seg{n}.ts" for n in range(15, 29)],
}


@pytest.mark.parametrize("layout", FUSED)
def test_a_tracks_number_may_be_joined_to_the_segments(save, layout):
    hits, truth = played([f"/vod/{{title}}/{name}" for name in ("master.m3u8", *FUSED[layout])], viewings=6)
    result = demand(save(written(hits)), watched=True)
    assert counts(result) == truth
    assert set(result.watched["segments"].dropna()) == {14}
    rows = [f"{1000 * hit.time_s:.0f},90,GET,200,{hit.client},true,{hit.size},http://cdn{hit.url}\n" for hit in hits]
    jtl = save("timeStamp,elapsed,label,responseCode,threadName,success,bytes,URL\n" + "".join(rows), "a.jtl")
    assert stalls(jtl, segment_s=4).sessions[["segments", "complete"]].to_numpy().tolist() == [[14, True]] * 6
