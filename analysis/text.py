"""Reading text files as people save them: the one place that unpacks and decodes."""

import codecs
import gzip
import io
import logging
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from .errors import InputError

log = logging.getLogger(__name__)

MAX_TEXT_BYTES = 256 * 2**20
MAX_STREAMED_BYTES = 64 * 2**30
BLOCK_BYTES = 4 * 2**20
# Real logs shrink 10 to 50 times. A file that shrinks far more, and would unpack to more than this, is refused.
MAX_GZIP_RATIO, HARMLESS_BYTES = 200, 32 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "is a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook. Save the sheet as CSV",
    b"\xfd7zXZ": "is packed with xz. Unpack it, or pack it with gzip",
    b"BZh91AY": "is packed with bzip2. Unpack it, or pack it with gzip",
    b"\x28\xb5\x2f\xfd": "is packed with zstd. Unpack it, or pack it with gzip",
    b"\0" * 16: "begins with NUL bytes, as a log can that was emptied while open. Remove them with tr -d '\\000'",
}
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp949", "cp950", "gb18030"]


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fasttrack.western", _as_western)


def read_text(path: Path) -> str:
    """The whole text of a small file, with "\\n" for every kind of line end."""
    return "".join(stream_text(path, MAX_TEXT_BYTES, may_be_cut=False))


def stream_text(path: Path, max_bytes: int = MAX_STREAMED_BYTES, may_be_cut: bool = True) -> Iterator[str]:
    """The text in blocks of a few megabytes, which may end within a line."""
    decoder = None
    for block in _unpacked_blocks(Path(path), max_bytes, may_be_cut):
        decoder = decoder or io.IncrementalNewlineDecoder(_decoder_for(block, path), translate=True)
        yield decoder.decode(block)
    if decoder and (rest := decoder.decode(b"", final=True)):
        yield rest


def _unpacked_blocks(path: Path, max_bytes: int, may_be_cut: bool) -> Iterator[bytes]:
    too_large = InputError(f"{path}: larger than {max_bytes // 2**20:,} MiB, the limit for this kind of file.")
    try:
        if path.stat().st_size > max_bytes:
            raise too_large
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            size = 0
            for block in _gunzip(file, path, may_be_cut) if packed else iter(lambda: file.read(BLOCK_BYTES), b""):
                size += len(block)
                if size > max_bytes:
                    raise too_large
                yield block
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip data ({error}). Copy or pack the file again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def _gunzip(file: io.BufferedReader, path: Path, may_be_cut: bool) -> Iterator[bytes]:
    block, size = bytearray(), 0
    with gzip.open(file) as unpacked:
        try:
            # read() would lose what it had gathered when it met the cut.
            while piece := unpacked.read1(BLOCK_BYTES):
                size += len(piece)
                if len(block) >= BLOCK_BYTES:
                    _refuse_bomb(file, path, size)
                    yield bytes(block)
                    block.clear()
                block += piece
        except EOFError:
            if not may_be_cut:
                raise InputError(f"{path}: the gzip data is cut off. Copy or pack the file again.") from None
            log.warning("%s: the gzip data is cut off; using the lines before the cut.", path)
            del block[block.rfind(b"\n") + 1 or len(block) :]
    if block:
        yield bytes(block)


def _refuse_bomb(file: io.BufferedReader, path: Path, unpacked: int) -> None:
    ratio = unpacked / file.tell() if file.seekable() else 0
    if ratio > MAX_GZIP_RATIO and ratio * path.stat().st_size > HARMLESS_BYTES:
        raise InputError(
            f"{path}: its gzip data unpacks to over {MAX_GZIP_RATIO} times its size, the limit. If you trust the "
            "file, unpack it with gunzip."
        )


def _decoder_for(head: bytes, path: Path) -> codecs.IncrementalDecoder:
    encoding = _marked_encoding(head, path) or _guessed_encoding(head, path)
    # Logs mix encodings, so a byte that is not UTF-8 is taken as Western wherever it stands.
    return codecs.getincrementaldecoder(encoding)("fasttrack.western" if "utf-8" in encoding else "replace")


def _marked_encoding(head: bytes, path: Path) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for mark, problem in _NOT_TEXT.items():
        if head.startswith(mark):
            raise InputError(f"{path}: {problem}.")
    even, odd = head[0:512:2], head[1:512:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    if b"\0" in head[:64]:
        raise InputError(f"{path}: not a text file.")
    return None


def _guessed_encoding(head: bytes, path: Path) -> str:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    encoding, name = "utf-8", "Windows-1252"
    # Western text has an accent here and there; other scripts fill whole words with such bytes.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", head)]
    mostly_invalid = head.decode("utf-8", "replace").count("\ufffd") > sum(runs) / 4
    if mostly_invalid and sum(run for run in runs if run >= 3) > sum(runs) / 2:
        from charset_normalizer import from_bytes

        lines = [line for line in head[: 2**18].splitlines() if not line.isascii()]
        if best := from_bytes(b"\n".join(lines), cp_isolation=_OTHER_CODE_PAGES).best():
            encoding = name = best.encoding
    log.warning("%s is not UTF-8, so it is read as %s. If names look wrong, save it as UTF-8.", path, name)
    return encoding
