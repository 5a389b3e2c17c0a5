"""Reading text files as people save them: the one place that unpacks and decodes."""

import codecs
import gzip
import io
import json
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
    if (encoding := json.detect_encoding(head)).startswith("utf-16") or encoding == "utf-32":
        return codecs.getincrementaldecoder(encoding)("replace")
    if head.startswith(b"\0" * 16):
        raise InputError(f"{path}: begins with NUL bytes, as an emptied log can. Remove them with tr -d '\\000'.")
    if re.search(rb"[\0\3]", head[:64]):
        raise InputError(f"{path}: not a text file. Unpack it or pack it with gzip, or save the sheet as CSV.")
    if encoding == "utf-8" and (code_page := _code_page(head, path)):
        return codecs.getincrementaldecoder(code_page)("replace")
    # Logs mix encodings, so a byte that is not UTF-8 is taken as Western wherever it stands.
    return codecs.getincrementaldecoder("utf-8-sig")("fasttrack.western")


def _code_page(head: bytes, path: Path) -> str | None:
    """Detectors garble Western text that has an accent here and there, so one is asked only about whole words."""
    if not (invalid := codecs.utf_8_decode(head, "replace")[0].count("\ufffd") - head.count("\ufffd".encode())):
        return None
    runs, best = [len(run) for run in re.findall(rb"[\x80-\xff]+", head)], None
    if invalid > sum(runs) / 4 and sum(run for run in runs if run >= 3) > sum(runs) / 2:
        from charset_normalizer import from_bytes

        lines = [line for line in head.splitlines() if not line.isascii()]
        best = from_bytes(b"\n".join(lines[:2000]), cp_isolation=_OTHER_CODE_PAGES).best()
    name = best.encoding if best else "Windows-1252"
    log.warning("%s is not UTF-8, so it is read as %s. If names look wrong, save it as UTF-8.", path, name)
    return name if best else None
