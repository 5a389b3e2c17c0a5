"""A grey H.264 video of 16 by 16 pixels, as fragmented MP4 of any size. So the origin needs no encoder."""

import struct

CODEC = "avc1.42c00a"
SIDE, TIMESCALE = 16, 1_000_000
# A stall shows only between two pictures, but each picture costs the browser time.
PICTURES_PER_S, PICTURES = 10, (4, 100)
# A decoder holds its last pictures back until more come, and so stalls early. Short ones at the end keep that small.
LAST_PICTURES, LAST_TICKS = 2, 2000
_IDENTITY = struct.pack(">9I", 1 << 16, 0, 0, 0, 1 << 16, 0, 0, 0, 1 << 30)


def _unit(header: int, *fields: str) -> bytes:
    """A NAL unit, from its fields' bits."""
    bits = "".join(fields) + "1"
    bits += "0" * (-len(bits) % 8)
    return bytes([header]) + int(bits, 2).to_bytes(len(bits) // 8, "big")


def _golomb(*values: int) -> str:
    return "".join(f"{value + 1:0{2 * (value + 1).bit_length() - 1}b}" for value in values)


# Constrained Baseline at level 1, with one macroblock and pictures in the order of decoding.
_SEQUENCE = _unit(0x67, f"{0x42C00A:024b}", _golomb(0, 0, 2, 1), "0", _golomb(0, 0), "1100")
_PICTURE = _unit(0x68, _golomb(0, 0), "00", _golomb(0, 0, 0), "000", _golomb(0, 0, 0), "000")
# A key frame whose macroblock is predicted as flat, with no residual. Neighbours must differ in their id.
_FRAMES = [_unit(0x65, _golomb(0, 7, 0), "0000", _golomb(id_), "00", _golomb(0, 3, 0, 0), "1") for id_ in (1, 2)]


def _box(name: str, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), name.encode()) + b"".join(parts)


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def initialization() -> bytes:
    parameters = [struct.pack(">BH", count, len(unit)) + unit for count, unit in ((0xE1, _SEQUENCE), (1, _PICTURE))]
    picture = struct.pack(">6xH16xHHII4xH32xHh", 1, SIDE, SIDE, 72 << 16, 72 << 16, 1, 24, -1)
    entry = _box("avc1", picture, _box("avcC", b"\x01", _SEQUENCE[1:4], b"\xff", *parameters))
    empty = [_box(name, bytes(12 if name == "stsz" else 8)) for name in ("stts", "stsc", "stsz", "stco")]
    samples = _box("stbl", _box("stsd", _words(0, 1), entry), *empty)
    place = _box("dinf", _box("dref", _words(0, 1), _box("url ", _words(1))))
    media = _box(
        "mdia",
        _box("mdhd", _words(0, 0, 0, TIMESCALE, 0, 0x55C40000)),
        _box("hdlr", bytes(8), b"vide", bytes(13)),
        _box("minf", _box("vmhd", _words(1, 0, 0)), place, samples),
    )
    track = _box("tkhd", _words(3, 0, 0, 1), bytes(24), _IDENTITY, _words(SIDE << 16, SIDE << 16))
    header = _box("mvhd", _words(0, 0, 0, TIMESCALE, 0, 1 << 16, 1 << 24, 0, 0), _IDENTITY, bytes(24), _words(2))
    movie = _box("moov", header, _box("trak", track, media), _box("mvex", _box("trex", _words(0, 1, 1, 0, 0, 0))))
    return _box("ftyp", b"iso6", bytes(4), b"iso6avc1") + movie


def segment_start(number: int, duration_s: float, size: int) -> bytes:
    """Segment `number`, from 1. Zeros up to `size` complete its last box, which players skip."""
    count = 2 * round(min(max(duration_s * PICTURES_PER_S, PICTURES[0]), PICTURES[1]) / 2)
    ticks = [round((number - 1 + at / count) * duration_s * TIMESCALE) for at in range(count + 1)]
    ticks[-1:] = [ticks[-1] - left * LAST_TICKS for left in range(LAST_PICTURES, -1, -1)]
    frames = [_words(len(unit)) + unit for unit in _FRAMES] * (len(ticks) // 2)

    def fragment(data_offset: int) -> bytes:
        run = [value for at, frame in enumerate(frames) for value in (ticks[at + 1] - ticks[at], len(frame))]
        track = [_box("tfhd", _words(0x020000, 1)), _box("tfdt", _words(1 << 24), struct.pack(">Q", ticks[0]))]
        track.append(_box("trun", _words(0x301, len(frames), data_offset, *run)))
        return _box("moof", _box("mfhd", _words(0, number)), _box("traf", *track))

    start = fragment(len(fragment(0)) + 8) + _box("mdat", *frames)
    if size < len(start) + 8:
        raise ValueError(f"a playable segment needs {len(start) + 8} bytes, and this one has {size}")
    return start + struct.pack(">I4s", size - len(start), b"free")
