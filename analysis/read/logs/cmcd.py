"""Common Media Client Data (CTA-5004), versions 1 and 2, from a query or from headers. Compiled, for large logs."""

from typing import NamedTuple

import numpy as np

from ...compiling import compiled, inlined

# Every key is read as a number. A flag is 1 or 0, and a token is its `token_code`.
KEYS = ("ot", "bl", "d", "br", "pr", "msd", "bsa", "bsda", "bs", "su", "sta", "mtp")
_OT, _BS, _SU = map(KEYS.index, ("ot", "bs", "su"))
_TEXT_KEYS = ("sid", "cid")
_QUOTE, _BACKSLASH, _PERCENT, _NEWLINE, _SPACE, _COMMA, _EQUALS, _OPEN, _CLOSE, _POINT, _SEMICOLON = b'"\\%\n ,=().;'
_ZERO, _NINE, _A, _Z, _V, _X, _QUESTION, _COLON = b"09azvx?:"
_TAB = 9  # parts the headers of one request
_IN_NAME = np.array([chr(code).isalnum() or chr(code) in "-_.*" or code > 127 for code in range(256)])


class CmcdValues(NamedTuple):
    numbers: dict[str, np.ndarray]  # NaN where a key is absent
    sid: list[str]
    cid: list[str]


def token_code(token: str) -> int:
    return int.from_bytes(token.encode())


_CMCD, _NOR, _TRUE, _FALSE = map(token_code, ("cmcd", "nor", "true", "false"))


def read_cmcd(texts: list[str]) -> CmcdValues:
    """Each text is one request's payload, URL-encoded or not, with a tab between its headers. It may be JSON, and
    anything may stand around it."""
    joined = "\n".join([*texts, ""]).encode(errors="replace")
    if joined.count(b"\n") > len(texts):  # JSON can hold a line break
        return read_cmcd([text.replace("\n", " ") for text in texts])
    content = np.frombuffer(joined, np.uint8)
    numbers = np.full((len(KEYS), len(texts)), np.nan, np.float32)
    names = np.empty((len(_TEXT_KEYS), len(content)), np.uint8)
    lengths = _scan(_decoded(content), np.array([token_code(key) for key in (*KEYS, *_TEXT_KEYS)]), numbers, names)
    sid, cid = (
        row[:end].tobytes().decode(errors="replace").split("\n")[:-1] for row, end in zip(names, lengths, strict=True)
    )
    return CmcdValues(dict(zip(KEYS, numbers, strict=True)), sid, cid)


@inlined
def _hex(letter: int) -> int:
    lower = letter | 32
    return letter - _ZERO if _ZERO <= letter <= _NINE else lower - _A + 10 if _A <= lower < _A + 6 else -256


@compiled
def _decoded(content: np.ndarray) -> np.ndarray:
    """Undo %22, CloudFront's %2522, nginx's \\x22 and Apache's \\". A line break that was encoded becomes a space."""
    plain, size, at = np.empty(len(content), np.uint8), 0, 0
    while at < len(content):
        letter = int(content[at])
        at += 1
        if letter == _BACKSLASH and content[at] == _QUOTE:
            continue
        escaped = letter == _PERCENT or (letter == _BACKSLASH and content[at] == _X)
        while escaped:
            digits = at + (letter == _BACKSLASH)
            value = (
                16 * _hex(int(content[digits])) + _hex(int(content[digits + 1])) if digits + 2 < len(content) else -1
            )
            if value < 0:
                break
            letter, at, escaped = max(value, _SPACE), digits + 2, value == _PERCENT
        plain[size] = letter
        size += 1
    return plain[:size]


@compiled
def _scan(text: np.ndarray, keys: np.ndarray, numbers: np.ndarray, names: np.ndarray) -> np.ndarray:
    lengths, starts, lists, at = np.zeros(len(names), np.int64), np.zeros(len(names), np.int64), np.zeros_like(keys), 0
    for row in range(numbers.shape[1]):
        while text[at] != _NEWLINE:
            if not _A <= text[at] | 32 <= _Z:
                at += 1
                continue
            begin, key, is_inside = at, 0, at > 0 and text[at - 1] == _COMMA
            while _IN_NAME[text[at]]:
                key = 256 * key + (text[at] | 32) if at - begin < 4 else key
                is_inside |= text[at] == _POINT  # a player's own key, as com.example-note
                at += 1
            which = len(keys) - 1 if at - begin <= 4 else -1
            while which >= 0 and keys[which] != key:
                which -= 1
            at += text[at] == _QUOTE and text[at + 1] == _COLON
            if text[at] != _EQUALS and text[at] != _COLON:
                if which in (_BS, _SU):
                    numbers[which, row] = 1
                continue
            at += 1 + (text[at + 1] == _SPACE)
            is_quoted = text[at] == _QUOTE
            if which < 0 and key != _NOR and not (is_quoted and is_inside and key != _CMCD):
                continue  # its value may be the payload
            begin, at = at + is_quoted, _end_of_value(text, at)
            if which >= len(numbers):
                name = which - len(numbers)
                lengths[name] = starts[name] + at - begin
                for offset in range(at - begin):
                    names[name, starts[name] + offset] = text[begin + offset]
            elif which >= 0 and text[begin] == _OPEN:
                lists[which] = begin
            elif which >= 0:
                numbers[which, row] = _item(text, begin)[0]
            at += is_quoted and text[at] == _QUOTE
        at += 1
        for which in range(len(numbers)):
            if lists[which]:
                numbers[which, row], lists[which] = _list(text, lists[which], numbers[_OT, row]), 0
        for name in range(len(names)):
            names[name, lengths[name]] = _NEWLINE
            starts[name] = lengths[name] = lengths[name] + 1
    return lengths


@inlined
def _end_of_value(text: np.ndarray, at: int) -> int:
    last = _QUOTE if text[at] == _QUOTE else _CLOSE if text[at] == _OPEN else 0
    at += last > 0
    while text[at] > _NEWLINE and (text[at] != last if last else _IN_NAME[text[at]] or text[at] == _QUESTION):
        at += 1
    return at


@inlined
def _item(text: np.ndarray, at: int) -> tuple[float, int]:
    at += text[at] == _QUESTION
    value, scale, begin = 0.0, 0.0, at
    while _A <= text[at] | 32 <= _Z:
        value = 256 * value + (text[at] | 32)
        at += 1
    if at > begin:
        return (1.0 if value == _TRUE else 0.0 if value == _FALSE else np.nan if at - begin > 2 else value), at
    while _ZERO <= text[at] <= _NINE or text[at] == _POINT:
        value, scale = (value, 1.0) if text[at] == _POINT else (10 * value + text[at] - _ZERO, 10 * scale)
        at += 1
    return (value / max(scale, 1.0) if at > begin else np.nan), at


@compiled
def _list(text: np.ndarray, at: int, kind: float) -> float:
    """Of a list such as (0;v 2000;a), the item for the request's own `kind`, or else the video's, or the first."""
    chosen, best = np.nan, -1
    while text[at] != _CLOSE and text[at] > _NEWLINE:
        if not _ZERO <= text[at] <= _NINE:
            at += 1
            continue
        value, at = _item(text, at)
        tag = _item(text, at + 1)[0] if text[at] == _SEMICOLON else 0.0
        rank = 3 if tag == kind else 2 if tag == 0 else 1 if tag == _V else 0
        chosen = value if rank > best else chosen
        best = max(best, rank)
    return chosen
