"""A small service that hls.js can play: a ladder with separate audio, and each title's files laid out another way."""

import hashlib
import struct
from urllib.parse import quote

from fasttrack.playbooks.roles.origin.module_utils import blank_video
from fasttrack.playbooks.roles.origin.module_utils.blank_video import _IDENTITY, _box, _words

LADDER, RUNGS = (200_000, 400_000, 800_000), ("low", "mid", "high")
SEGMENTS, SEGMENT_S = 40, 1
TOKEN = "token=open-sesame"
# The last is not in the system. The one before has playlists only on the origin, so the export goes by the pattern.
NUMBERED, RANGES, HASHED, PATTERNED, NEW = (
    'it\'s "a" $(reboot) 100% {{ 7*7 }} Zürich #1',
    "ranges",
    "hashed",
    "plain",
    "new",
)
AAC_RATE, AAC_FRAMES, SILENCE = 48_000, 47, bytes.fromhex("00c800802380")  # 47 frames are a second


def files_of(title):
    """By path under the origin's root."""
    files, master = (
        {},
        ["#EXTM3U", '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="sound",NAME="en",DEFAULT=YES,URI="audio/index.m3u8"'],
    )
    query = f"?{TOKEN}" * (title == HASHED)
    for rung, bitrate in [*zip(RUNGS, LADDER, strict=True), ("audio", 0)]:
        size = bitrate * SEGMENT_S // 8
        numbers = range(1, SEGMENTS + 1)
        if bitrate:
            init = blank_video.initialization()
            parts = [blank_video.segment_start(number, SEGMENT_S, size).ljust(size, b"\0") for number in numbers]
            master += [f'#EXT-X-STREAM-INF:BANDWIDTH={bitrate},CODECS="{blank_video.CODEC},mp4a.40.2",AUDIO="sound"']
            master += [f"{rung}/index.m3u8"]
        else:
            init, parts = _audio_init(), list(map(_audio_segment, numbers))
        lines = ["#EXTM3U", "#EXT-X-VERSION:7", f"#EXT-X-TARGETDURATION:{SEGMENT_S}"]
        if title == RANGES and bitrate:
            files[f"{rung}/whole.mp4"] = init + b"".join(parts)
            lines.append(f'#EXT-X-MAP:URI="whole.mp4",BYTERANGE="{len(init)}@0"')
            for number in numbers:
                lines += [
                    f"#EXTINF:{SEGMENT_S},",
                    f"#EXT-X-BYTERANGE:{size}{f'@{len(init)}' * (number == 1)}",
                    "whole.mp4",
                ]
        else:
            files[f"{rung}/init.mp4"] = init
            lines.append(f'#EXT-X-MAP:URI="init.mp4{query}"')
            for number, part in zip(numbers, parts, strict=True):
                files[f"{rung}/{file_name(title, number)}"] = part
                lines += [f"#EXTINF:{SEGMENT_S},", file_name(title, number) + query]
        files[f"{rung}/index.m3u8"] = "\n".join([*lines, "#EXT-X-ENDLIST\n"]).encode()
    files["master.m3u8"] = "\n".join([*master, ""]).encode()
    return {f"vod/{title}/{name}": content for name, content in files.items()}


def file_name(title, number):
    return hashlib.sha256(bytes([number])).hexdigest()[:8] + ".m4s" if title == HASHED else f"seg{number:03}.m4s"


def request_for(title, rung, number):
    """A video segment's URL and Range header."""
    if title != RANGES:
        return f"/vod/{quote(title)}/{RUNGS[rung]}/{file_name(title, number)}{f'?{TOKEN}' * (title == HASHED)}", ""
    size = LADDER[rung] * SEGMENT_S // 8
    start = len(blank_video.initialization()) + (number - 1) * size
    return f"/vod/{title}/{RUNGS[rung]}/whole.mp4", f"bytes={start}-{start + size - 1}"


def _audio_init():
    decoder = b"\x04\x11\x40\x15" + bytes(11) + b"\x05\x02\x11\x88"  # AAC-LC, 48 kHz, mono
    stream = _box("esds", _words(0), b"\x03\x19\x00\x01\x00", decoder, b"\x06\x01\x02")
    entry = _box("mp4a", struct.pack(">6xH8xHH4xI", 1, 1, 16, AAC_RATE << 16), stream)
    empty = [_box(name, bytes(12 if name == "stsz" else 8)) for name in ("stts", "stsc", "stsz", "stco")]
    place = _box("dinf", _box("dref", _words(0, 1), _box("url ", _words(1))))
    samples = _box("minf", _box("smhd", bytes(8)), place, _box("stbl", _box("stsd", _words(0, 1), entry), *empty))
    media = _box(
        "mdia",
        _box("mdhd", _words(0, 0, 0, AAC_RATE, 0, 0x55C40000)),
        _box("hdlr", bytes(8), b"soun", bytes(13)),
        samples,
    )
    track = _box("trak", _box("tkhd", _words(3, 0, 0, 1), bytes(24), _IDENTITY, bytes(8)), media)
    header = _box("mvhd", _words(0, 0, 0, AAC_RATE, 0, 1 << 16, 1 << 24, 0, 0), _IDENTITY, bytes(24), _words(2))
    movie = _box("moov", header, track, _box("mvex", _box("trex", _words(0, 1, 1, 1024, len(SILENCE), 0))))
    return _box("ftyp", b"iso6", bytes(4), b"iso6") + movie


def _audio_segment(number):
    def fragment(offset):
        start = _box("tfdt", _words(0, (number - 1) * AAC_FRAMES * 1024))
        track = _box(
            "traf", _box("tfhd", _words(0x020008, 1, 1024)), start, _box("trun", _words(1, AAC_FRAMES, offset))
        )
        return _box("moof", _box("mfhd", _words(0, number)), track)

    return fragment(len(fragment(0)) + 8) + _box("mdat", SILENCE * AAC_FRAMES)
