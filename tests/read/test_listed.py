"""The user's playlists and manifests settle what a request is."""

import pytest
from made_up_logs import TITLES, digest, written
from played_logs import SEGMENTS, counts, doubts, played, run_of

from fasttrack.analysis.api import demand
from fasttrack.analysis.errors import InputError

MASTER = """#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",URI="two/list.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=900000,AUDIO="a"
one/list.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=90000,AUDIO="a"
two/list.m3u8
"""
MANIFEST = """<?xml version="1.0"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011"><BaseURL>{base}</BaseURL><Period>
<AdaptationSet mimeType="video/mp4"><SegmentTemplate media="$RepresentationID$-$Number%03d$.bin"
 initialization="$RepresentationID$-head.bin"/><Representation id="p" bandwidth="9"/></AdaptationSet>
<AdaptationSet contentType="audio"><Representation id="q"><SegmentTemplate media="q-$Time$.bin"/></Representation>
</AdaptationSet></Period></MPD>"""


def media(uris, init=""):
    return f'#EXTM3U\n#EXT-X-MAP:URI="{init}"\n' + "".join(f"#EXTINF:4,\n{uri}\n" for uri in uris) + "#EXT-X-ENDLIST\n"


def lengths(result):
    return set(result.watched["segments"].dropna())


@pytest.mark.parametrize("given", ["www", "www/harbour/top.m3u8"])
def test_they_say_which_are_audio_init_segments_and_adverts(save, tmp_path, caplog, given):
    video, audio = (run_of(name, SEGMENTS, first) for name, first in (("#.jpeg", 1), ("#.png", 2)))
    for title in TITLES[:3]:
        save(MASTER, f"www/{title}/top.m3u8")
        save(media([*video[:2], "https://a.example/x/hello.ts", *video[2:]], "0.jpeg"), f"www/{title}/one/list.m3u8")
        save(media(audio), f"www/{title}/two/list.m3u8")
    files = ["top.m3u8", "one/list.m3u8", "two/list.m3u8", "one/0.jpeg"]
    files += [
        f"{folder}/{name}"
        for pair in zip(video, audio, strict=True)
        for folder, name in zip(("one", "two"), pair, strict=True)
    ]
    plan = [f"/t/{{token}}/{{title}}/{file}" for file in files]
    hits, truth = played([*plan[:8], "/x/hello.ts", *plan[8:]], titles=TITLES[:3] if given == "www" else TITLES[:1])
    result = demand(save(written(hits)), playlists=tmp_path / given, watched=True)
    assert sorted(counts(result).values()) == sorted(truth.values())
    assert lengths(result) == {SEGMENTS + 1}
    assert not doubts(caplog)


@pytest.mark.parametrize("opening", [[], ["/play.m3u8?s={token}"]], ids=["segments only", "one playlist for all"])
def test_segments_that_share_a_folder_go_to_their_titles(save, run, tmp_path, opening):
    for title in TITLES[:4]:
        save(media(run_of(f"/store/{digest(title)[:12]}x#.ts")), f"lists/{title}.m3u8")
    hits, truth = played(opening + run_of("/store/{id}x#.ts"))
    rates = run("demand", save(written(hits)), "--playlist", tmp_path / "lists", "--json")["rates"]
    assert {row["video"]: row["viewings"] for row in rates} == truth


@pytest.mark.parametrize("listed", [["harbour"], ["harbour", "unseen"]])
def test_a_title_that_is_not_given_keeps_its_own_name(save, tmp_path, listed):
    for title in listed:
        save(media(run_of("hd/#.ts")), f"www/{title}/index.m3u8")
    hits, truth = played(["/vod/{title}/index.m3u8", *run_of("/vod/{title}/hd/#.ts")])
    assert counts(demand(save(written(hits)), playlists=tmp_path / "www")) == truth


@pytest.mark.parametrize("base", ["parts/", "../../store/{title}/", "https://cdn.example/store/{title}/"])
def test_dash_manifests(save, tmp_path, base):
    for title in TITLES[:4]:
        save(MANIFEST.format(base=base.format(title=title)), f"www/d/{title}/manifest.mpd")
    folder = "/d/{title}/parts" if base == "parts/" else "/store/{title}"
    files = ["p-head.bin", *(name for n in range(SEGMENTS) for name in (f"p-{n:03}.bin", f"q-{96000 * n}.bin"))]
    hits, truth = played(["/d/{title}/manifest.mpd", *(f"{folder}/{file}" for file in files)])
    result = demand(save(written(hits)), playlists=tmp_path / "www", watched=True)
    assert (counts(result), lengths(result)) == (truth, {SEGMENTS})


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("other/index.m3u8", media(run_of("#.ts")), "no request of the log is for one of these"),
        ("other/notes.txt", "", "no playlist"),
        ("other/a.mpd", "<MPD>", "not a valid DASH manifest"),
        ("other/a.mpd", "<MPD/>", "names no Representation"),
        ("other/a.mpd", "<!DOCTYPE a []><MPD/>", "has a DOCTYPE"),
    ],
)
def test_refusals(save, name, content, message):
    log = save(written(played(["/vod/{title}/index.m3u8", *run_of("/vod/{title}/#.ts")])[0]))
    with pytest.raises(InputError, match=message):
        demand(log, playlists=save(content, name).parent)
