"""Viewings are counted right in every packager's layout, on every kind of network."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from made_up_logs import BEGIN_S, NETWORKS, PACKAGERS, TITLES, Hit, Packager, digest, made_up, written

from fasttrack.analysis.api import demand, read_videos
from fasttrack.analysis.errors import InputError


def counts(result):
    return dict(zip(result.rates["video"], result.rates["viewings"], strict=True))


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("packager", PACKAGERS)
def test_each_viewing_is_counted_once_for_its_video(save, packager, network, caplog):
    hits, truth = made_up(PACKAGERS[packager], network, seed=len(packager + network))
    result = demand(save(written(hits)), watched=True)
    if packager == "mux" and network in NETWORKS[4:]:  # nothing links a master to its variants
        assert "fetch a playlist and no segment" in caplog.text
        result = demand(save(written(hits)), video_pattern=r"^/(\w+)\.m3u8")
    assert counts(result) == Counter(video for video, _ in truth)
    assert ("one address" in caplog.text) == (network == "one address" and "{token}" not in PACKAGERS[packager].master)
    if network in NETWORKS[:4]:  # a viewer who watches one video twice running gets one length for both
        lengths = Counter(zip(result.watched["video"], result.watched["segments"], strict=True))
        known = result.watched["segments"].notna().sum()
        assert (lengths & Counter(truth)).total() >= 0.75 * known > 30


@pytest.mark.parametrize("packager", ["ffmpeg", "folders", "flat", "nginx-vod", "peertube", "unified", "shaka"])
def test_a_video_has_the_same_name_on_disk(save, tmp_path, packager):
    layout = PACKAGERS[packager]
    for title in TITLES:
        path = layout.master.format(title=title, id=digest(title), id2=digest(title, 2), token="media")
        save(
            "#EXTM3U\n#EXTINF:4,\n#EXT-X-BYTERANGE:9@0\na.ts\n#EXT-X-ENDLIST\n",
            "www" + path.replace("/.m3u8", "/index.m3u8"),
        )
    logged = demand(save(written(made_up(layout)[0]))).rates["video"]
    assert set(logged) <= {video.name for video in read_videos(tmp_path / "www")}


def whole_files(**who):
    """Nine viewers, who overlap and each ask for five ranges."""
    return [
        replace(
            Hit(BEGIN_S + 3 * viewer + 2 * part, f"/v/{TITLES[viewer % 2]}.mp4", "10.0.0.2"),
            **{key: own(viewer, part) for key, own in who.items()},
        )
        for part in range(5)
        for viewer in range(9)
    ]


@pytest.mark.parametrize(
    "who",
    [
        {"forwarded": lambda viewer, part: f"2001:db8::{viewer}"},
        {
            "forwarded": lambda viewer, part: f"203.0.113.{viewer}:{4000 + part}",
            "client": lambda viewer, part: f"10.0.0.{part}",
        },
        {"forwarded": lambda viewer, part: digest(viewer)},
        {"agent": lambda viewer, part: f"Player/{viewer}"},
        {
            "url": lambda viewer, part: (
                f"/v/{TITLES[viewer % 2]}.mp4?t={viewer}{part}&session={digest(viewer)}&range={part}"
            )
        },
        {"url": lambda viewer, part: f"/{digest(viewer)}/{TITLES[viewer % 2]}.mp4"},
    ],
    ids=["forwarded", "several proxies", "a cookie", "agents", "in the query", "in the path"],
)
def test_whole_files_behind_a_proxy(save, who):
    assert counts(demand(save(written(whole_files(**who))))) == {"harbour": 5, "meadow": 4}


def test_figures_that_cannot_be_right_get_a_warning(save, caplog):
    demand(save(written(whole_files())))
    assert "the counts are too low" in caplog.text
    hits = made_up(
        replace(PACKAGERS["no master"], master="/{token}/index.m3u8", segment="/{token}/{n}.ts"), viewings=9
    )[0]
    assert len(demand(save(written(hits))).rates) == 9
    assert "--video-pattern" in caplog.text


def test_variants_that_nothing_links_to_their_master_get_a_warning(save, caplog):
    apart = Packager("/o/{title}.m3u8", "/o/take{r}/{title}.m3u8", "/o/take{r}/{title}_{n}.ts")
    hits, truth = made_up(apart, "one address")
    demand(save(written(made_up(PACKAGERS["ffmpeg"], "one address")[0])))
    assert "videos with no segment" not in caplog.text
    assert len(demand(save(written(hits))).arrivals) > len(truth)
    assert "videos with no segment" in caplog.text
    assert counts(demand(save(written(hits)), video_pattern=r"/([a-z]+)(?:\.m3u8|_)")) == Counter(v for v, _ in truth)


def test_a_master_that_is_asked_for_twice_is_one_viewing_where_segments_are_byte_ranges(save):
    hits, truth = made_up(PACKAGERS["single file"])
    again = [replace(hit, time_s=hit.time_s + 0.05) for hit in hits if "master" in hit.url]
    log = written(sorted(hits + again, key=lambda hit: hit.time_s))
    assert counts(demand(save(log))) == Counter(video for video, _ in truth)


@pytest.mark.parametrize("proxies", [2, 3, 6])
@pytest.mark.parametrize("packager", ["ffmpeg", "dash", "folders", "single file"])
def test_a_few_proxies_that_take_turns_are_no_viewers(save, caplog, packager, proxies):
    (hits, truth), rng = made_up(PACKAGERS[packager], viewings=30), np.random.default_rng(0)
    log = save(written(replace(hit, client=f"10.0.0.{rng.integers(proxies)}") for hit in hits))
    result = demand(log)
    if packager == "single file" and '--viewer "nothing"' in caplog.text:  # it has no numbers to follow
        result = demand(log, viewer="nothing")
    assert counts(result) == Counter(video for video, _ in truth)


def test_players_that_always_change_their_bitrate_are_no_proxies(save):
    hits = [
        Hit(BEGIN_S + viewer + 4 * at, f"/v/a/q{(viewer + at) % 3}/{at}.ts", f"203.0.113.{viewer}")
        for viewer in range(30)
        for at in range(4)
    ]
    assert demand(save(written(hits))).reading.viewer.startswith("the address")


def test_two_plausible_viewers_are_both_counted_and_a_flag_decides(save, caplog):
    hits = whole_files(
        forwarded=lambda viewer, part: digest(viewer), client=lambda viewer, part: f"192.0.2.{viewer // 3}"
    )
    assert len(demand(save(written(hits))).arrivals) == 9
    assert (
        'gives 9 viewings, and by the address and the user agent, 6. For the second, give --viewer "the' in caplog.text
    )
    assert len(demand(save(written(hits)), viewer="the address and the user agent").arrivals) == 6
    with pytest.raises(InputError, match="--viewer: the logs have no 'cookie'"):
        demand(save(written(hits)), viewer="cookie")


def test_masters_that_a_page_loads_together_stay_videos(save):
    hits = made_up(PACKAGERS["ffmpeg"], viewings=1)[0]
    others = [replace(hits[0], time_s=hits[0].time_s - 1 - at, url=f"/vod/trailer{at}/master.m3u8") for at in range(2)]
    assert len(demand(save(written(others + hits))).rates) == 3


def test_the_reading_is_shown_and_gives_no_viewer_away(save, run, tmp_path):
    log = save(
        written(
            made_up(PACKAGERS["nginx-vod"], "proxy")[0] + [Hit(BEGIN_S, "/a.ts", status=404), Hit(BEGIN_S, "/logo.png")]
        )
    )
    shown = run("demand", log, "--out", tmp_path / "d.csv", "--watched", tmp_path / "w.csv")
    for line in ("the address in field 10", "203.x.x.x", "seg-#-f", "Left out: 1 failed, 1 for no video"):
        assert line in shown
    everything = (
        shown
        + str(run("demand", log, "--json"))
        + "".join((tmp_path / name).read_text() for name in ("d.csv", "w.csv"))
    )
    assert not [
        secret for secret in ("203.0.", "10.0.0.2", *(digest(1, at) for at in range(60))) if secret in everything
    ]
