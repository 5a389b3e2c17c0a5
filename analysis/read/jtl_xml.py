"""JMeter's XML results, streamed. Only top-level samples count."""

import re
from collections.abc import Collection, Iterator
from typing import NoReturn
from xml.parsers import expat

import numpy as np
import pandas as pd

from ..errors import InputError
from .jtl_csv import COLUMNS, NUMERIC
from .tables import cells
from .tables.csv_rows import MAX_RECORD_BYTES
from .tables.table import MAX_ROWS, Source

MAX_DEPTH = 200
_URL = "java.net.URL"
_SAMPLES = ("httpSample", "sample", "sampleResult")
_ATTRIBUTES = {
    "ts": "start_ms",
    "t": "elapsed_ms",
    "lb": "label",
    "rc": "code",
    "rm": "message",
    "tn": "thread",
    "dt": "data_type",
    "s": "success",
    "by": "bytes",
    "sby": "sent_bytes",
    "ng": "group_threads",
    "na": "all_threads",
    "lt": "latency_ms",
    "de": "encoding",
    "sc": "sample_count",
    "ec": "error_count",
    "hn": "host",
    "it": "idle_ms",
    "ct": "connect_ms",
}
_USUAL_FIELDS = {_URL: _URL}
# A plugin's own class of sample is saved under the class's name, with elements for attributes.
_FIELDS = {"timeStamp": "ts", "elapsedTime": "t", "label": "lb", "responseCode": "rc", "responseMessage": "rm"}
_FIELDS |= {"threadName": "tn", "success": "s", "bytes": "by", "location": _URL}
_FIRST_FORMAT_ATTRIBUTES = COLUMNS | {"time": "elapsed_ms"}
# JMeter writes saved response bodies with characters that XML forbids.
_FORBIDDEN_REFERENCE = re.compile(rb"&#(?:x0*(?:1?[0-9a-f]|d[89a-f]\w\w|fff[ef])|0*(?:[12]?\d|3[01]));", re.I)
_FORBIDDEN_BYTES = bytes(set(range(32)) - set(b"\t\n"))
# JMeter indents every sample but the top-level ones.
_TOP_LEVEL_SAMPLE = re.compile(rb"\n(?=<(?:httpSample|sample|sampleResult)\s)")


def is_xml(source: Source) -> bool:
    return bool(re.match(r"\s*<[?!a-zA-Z]", source.head))


def xml_samples(source: Source, wanted: Collection[str] | None) -> Iterator[pd.DataFrame]:
    """Blocks of whole samples under our names, indexed by line."""
    stream = _Stream(source)
    for block in _clean_blocks(source):
        stream.feed(block)
        if stream.samples:
            yield _frame(source, stream, wanted)
            stream.samples, stream.lines = [], []
    stream.finish()


def _clean_blocks(source: Source) -> Iterator[bytes]:
    """Blocks that end just before a tag, so that no tag or reference is split."""
    rest = b""
    for number, text in enumerate(source.texts()):
        block = rest + (text if number else text.lstrip()).encode().translate(None, _FORBIDDEN_BYTES)
        cut = block.rfind(b"<")
        cut -= block[cut - 1 : cut] == b"\n"
        block, rest = block[: max(cut, 0)], block[max(cut, 0) :]
        if len(rest) > MAX_RECORD_BYTES:
            raise InputError(f"{source.path}: an element is longer than {MAX_RECORD_BYTES // 2**20} MiB, the limit.")
        yield _FORBIDDEN_REFERENCE.sub(b" ", block)
    yield _FORBIDDEN_REFERENCE.sub(b" ", rest)


def _frame(source: Source, stream: "_Stream", wanted: Collection[str] | None) -> pd.DataFrame:
    found = dict.fromkeys(name for sample in stream.samples for name in sample)
    ours = (_ATTRIBUTES if "t" in found else _FIRST_FORMAT_ATTRIBUTES) | {_URL: "url"}
    if "t" not in found and "time" not in found:
        raise InputError(
            f"{source.path}: its samples have no elapsed time. Run JMeter with jmeter.save.saveservice.time=true."
        )
    frame = pd.DataFrame(index=stream.lines)
    for theirs in found:
        name = ours.get(theirs, f"{theirs}_variable" if theirs in (*COLUMNS.values(), "kind", "file") else theirs)
        if wanted is None or name in {*wanted, "elapsed_ms", "label", "success", "code", "message", "url"}:
            texts = pd.Series([sample.get(theirs, "") for sample in stream.samples], frame.index, dtype=object)
            frame[name] = pd.to_numeric(texts, errors="coerce").astype(float) if name in NUMERIC else texts
    whole = frame["elapsed_ms"].between(0, np.inf, inclusive="left").to_numpy()
    if "success" in frame:
        frame["success"] = cells.truths(frame["success"])
        whole = whole & frame["success"].notna().to_numpy()
    return source.dropped_rows.keep(frame, whole, "a sample without its time or its success")


class _Stream:
    """Feeds expat, and after damage starts a fresh parser at the next top-level sample."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.samples: list[dict[str, str]] = []
        self.lines: list[int] = []
        self._count = self._lines_fed = 0
        self._has_root = self._is_lost = False
        self._start_parser(b"", 0)

    def feed(self, block: bytes) -> None:
        at, line = 0, self._lines_fed
        self._lines_fed += block.count(b"\n")
        while True:
            if self._is_lost:
                found = _TOP_LEVEL_SAMPLE.search(block, at)
                if not found:
                    return
                line += block.count(b"\n", at, found.end())
                at = found.end()
                self._start_parser(b"<testResults>", line)
            try:
                self._parser.Parse(memoryview(block)[at:], False)
            except expat.ExpatError as error:
                self._lose(error)
                # A tag that was cut short is noticed only at the next "<", which may open a whole sample.
                resume = at + max(self._parser.ErrorByteIndex - self._bytes_fed - 1, 0)
                line += block.count(b"\n", at, resume)
                at = resume
            else:
                self._bytes_fed += len(block) - at
                return

    def finish(self) -> None:
        if self._is_lost:
            return
        try:
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            if not self._has_root:
                self._lose(error)
            if self._sample is not None or expat.ErrorString(error.code) != expat.errors.XML_ERROR_NO_ELEMENTS:
                self._source.dropped_rows.add("cut off at the end of the file", self._line_of_loss(error))

    def _start_parser(self, opening: bytes, line: int) -> None:
        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler = self._open
        self._parser.EndElementHandler = self._close
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._first_line, self._depth, self._is_lost, self._bytes_fed = line, 0, False, len(opening)
        self._sample: dict[str, str] | None = None
        self._sample_line = 0
        self._text: list[str] = []
        self._parser.Parse(opening, False)

    def _lose(self, error: expat.ExpatError) -> None:
        if not self._has_root:
            raise InputError(f"{self._source.path}: not a JMeter result file: {error}.")
        # Another run's beginning, appended to the file, costs no sample.
        errors = expat.errors
        appended = expat.ErrorString(error.code) in (
            errors.XML_ERROR_MISPLACED_XML_PI,
            errors.XML_ERROR_JUNK_AFTER_DOC_ELEMENT,
        )
        if self._sample is not None or not appended:
            self._source.dropped_rows.add("a sample whose XML is damaged", self._line_of_loss(error))
        self._is_lost = True

    def _line_of_loss(self, error: expat.ExpatError) -> int:
        return self._sample_line if self._sample is not None else self._first_line + error.lineno

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"{self._source.path}: nested more than {MAX_DEPTH} deep, the limit for XML.")
        if not self._has_root and tag != "testResults":
            raise InputError(f"{self._source.path}: not a JMeter result file: it has <{tag:.40}>, not <testResults>.")
        self._has_root = True
        if self._sample is None and (tag in _SAMPLES or (self._depth == 2 and "." in tag)):
            self._sample, self._sample_depth = attributes, self._depth
            self._fields = _USUAL_FIELDS if tag in _SAMPLES else _FIELDS
            self._sample_line = self._first_line + self._parser.CurrentLineNumber
        elif self._sample is not None and self._depth == self._sample_depth + 1 and tag in self._fields:
            self._parser.CharacterDataHandler = self._text.append

    def _close(self, tag: str) -> None:
        self._depth -= 1
        if self._sample is None:
            return
        if self._depth == self._sample_depth and tag in self._fields:
            self._sample[self._fields[tag]] = "".join(self._text)
            self._parser.CharacterDataHandler, self._text = None, []
        elif self._depth < self._sample_depth:
            self.samples.append(self._sample)
            self.lines.append(self._sample_line)
            self._sample = None
            self._count += 1
            if self._count > MAX_ROWS:
                raise InputError(f"{self._source.path}: more than {MAX_ROWS:,} samples, the limit for a file.")

    def _refuse_doctype(self, *declaration: object) -> NoReturn:
        raise InputError(
            f"{self._source.path}: has a DOCTYPE, which JMeter never writes and whose entities FastTrack never "
            "expands. Remove it."
        )
