import pytest

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.read.video_sizes import read_videos

END = "#EXT-X-ENDLIST\n"
RANGES = (
    '#EXTM3U\n#EXT-X-MAP:URI="all.mp4",BYTERANGE="700@0"\n#EXTINF:4,\n#EXT-X-BYTERANGE:1000@700\nall.mp4\n'
    "#EXTINF:2.5,title\n#EXT-X-PROGRAM-DATE-TIME:2024-01-31T20:00:00Z\n#EXT-X-BYTERANGE:2500\nall.mp4\n"
)
MASTER = (
    '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",URI="audio.m3u8"\n'
    '#EXT-X-STREAM-INF:BANDWIDTH=2000,CODECS="avc1,mp4a"\nhttps://cdn.example/film/hi/index.m3u8?token=1\n'
    "#EXT-X-STREAM-INF:BANDWIDTH=500\nlo/index.m3u8\n"
)


@pytest.mark.parametrize(
    "content",
    [
        RANGES + END,
        (RANGES + END).replace("\n", "\r\n").encode("utf-8-sig"),
        "segment,duration_s,bytes\n1,2.5,2500\n0,4,1000\n",
        "Sizes\n\nDuration (ms);Size (kB)\n4000;1\n2500;2,5\n".encode("utf-16"),
    ],
    ids=["byte ranges", "from Windows", "trace", "from a spreadsheet"],
)
def test_sizes_and_durations(save, content):
    (video,) = read_videos(save(content, "film.txt"))
    assert (video.name, video.sizes_bytes.tolist(), video.durations_s.tolist()) == ("film", [1000, 2500], [4, 2.5])


def test_a_folder_with_a_master_is_one_video(save, tmp_path):
    save(MASTER, "film/master.m3u8")
    save(RANGES + END, "film/audio.m3u8")
    for rendition, size in (("hi", 90), ("lo", 20)):
        save("#EXTM3U\n#EXTINF:4\nseg%200.ts?x=1\n" + END, f"film/{rendition}/index.m3u8")
        save(b"x" * size, f"film/{rendition}/seg 0.ts")
    assert [(video.name, *video.sizes_bytes) for video in read_videos(tmp_path)] == [("film", 90)]
    assert read_videos(tmp_path, bitrate=600)[0].sizes_bytes.tolist() == [20]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (RANGES, "a live playlist"),
        (MASTER, "fetches nothing"),
        ("#EXTM3U\n#EXTINF:4,\nhttp://cdn.example/0.ts\n" + END, "not on disk"),
        ("segment,duration_s,bytes\n0,4,10\n2,4,10\n", "numbers skip"),
        ("duration_s,bytes\n4,10\n4,lots\n", "line 3"),
        ("bytes\n10\n", "segment duration"),
    ],
)
def test_refusals(save, content, message):
    with pytest.raises(InputError, match=message):
        read_videos(save(content))


def test_a_separate_audio_track_adds_its_bytes_by_time(save, tmp_path, caplog):
    master = '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="g",URI="no.m3u8"\n'
    master += '#EXT-X-MEDIA:URI="a.m3u8",TYPE=AUDIO,GROUP-ID="g",DEFAULT=YES\n'
    path = save(master + '#EXT-X-STREAM-INF:BANDWIDTH=9,AUDIO="g"\nv.m3u8\n', "film/hls/master.m3u8")
    save(RANGES + END, "film/hls/v.m3u8")
    assert read_videos(path)[0].sizes_bytes.tolist() == [1000, 2500]
    assert "its bytes are left out" in caplog.text
    save("#EXTM3U\n#EXTINF:6.5,\n#EXT-X-BYTERANGE:650@0\na.mp4\n" + END, "film/hls/a.m3u8")
    assert [(video.name, *video.sizes_bytes) for video in read_videos(tmp_path)] == [("film", 1400, 2750)]


def test_a_playlist_of_i_frames_is_no_video(save, tmp_path):
    save(RANGES + END, "film/stream.m3u8")
    scrub = save(RANGES + "#EXT-X-I-FRAMES-ONLY\n" + END, "film/scrub.m3u8")
    assert [video.name for video in read_videos(tmp_path)] == ["film"]
    with pytest.raises(InputError, match="only I-frames"):
        read_videos(scrub)
