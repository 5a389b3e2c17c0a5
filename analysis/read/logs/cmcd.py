"""Common Media Client Data (CTA-5004), versions 1 and 2, from a query or from headers. Compiled, for large logs."""

from typing import NamedTuple

import numpy as np

from ...compiling import compiled, inlined

# Every key is read as a number. A flag is 1 or 0, and a token is its `token_code`.
KEYS = ("bl", "d", "br", "pr", "msd", "bsa", "bsda", "bs", "su", "ot", "sta")
_TEXT_KEYS = ("sid", "cid")
_QUOTE, _BACKSLASH, _PERCENT, _NEWLINE, _SPACE, _COMMA, _EQUALS, _OPEN, _CLOSE, _POINT, _SEMICOLON = b'"\\%\n ,=().;'
_ZERO, _NINE, _A, _Z, _V, _X, _QUESTION = b"09azvx?"
_TAB = 9  # parts the headers of one request


class CmcdValues(NamedTuple):
    numbers: dict[str, np.ndarray]  # NaN where a key is absent
    sid: list[str]
    cid: list[str]


def token_code(token: str) -> int:
    return int.from_bytes(token.encode())


def read_cmcd(texts: list[str]) -> CmcdValues:
    """Each text is one request's payload, URL-encoded or not, with a tab between its headers."""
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
    lengths, at = np.zeros(len(names), np.int64), 0
    for row in range(numbers.shape[1]):
        starts = lengths.copy()
        while text[at] != _NEWLINE:
            begin, key = at, 0
            while text[at] > _SPACE and text[at] != _EQUALS and text[at] != _COMMA and text[at] != _QUOTE:
                key = 256 * key + text[at] if at - begin < 5 else -1
                at += 1
            if at == begin and text[at] != _EQUALS:
                at += 1
                continue
            which = len(keys) - 1
            while which >= 0 and keys[which] != key:
                which -= 1
            value = 1.0
            if text[at] == _EQUALS and text[at + 1] == _QUOTE:
                name = which - len(numbers)
                if name >= 0:
                    lengths[name] = starts[name]
                at += 2
                while text[at] != _QUOTE and text[at] != _NEWLINE and text[at] != _TAB:
                    if name >= 0:
                        names[name, lengths[name]] = text[at]
                        lengths[name] += 1
                    at += 1
                continue
            if text[at] == _EQUALS:
                value, at = _list(text, at + 2) if text[at + 1] == _OPEN else _item(text, at + 1)
            if 0 <= which < len(numbers):
                numbers[which, row] = value
        at += 1
        for name in range(len(names)):
            names[name, lengths[name]] = _NEWLINE
            lengths[name] += 1
    return lengths


@compiled
def _item(text: np.ndarray, at: int) -> tuple[float, int]:
    at += text[at] == _QUESTION
    value, scale, begin = 0.0, 0.0, at
    while _A <= text[at] <= _Z:
        value = 256 * value + text[at]
        at += 1
    while _ZERO <= text[at] <= _NINE or text[at] == _POINT:
        value, scale = (value, 1.0) if text[at] == _POINT else (10 * value + text[at] - _ZERO, 10 * scale)
        at += 1
    return (value / max(scale, 1.0) if at > begin else np.nan), at


@compiled
def _list(text: np.ndarray, at: int) -> tuple[float, int]:
    """Of a list such as (0;v 2000;a), the video's item, or else the first."""
    chosen = last = np.nan
    while text[at] != _CLOSE and text[at] != _NEWLINE and text[at] != _TAB:
        if _ZERO <= text[at] <= _NINE:
            last, at = _item(text, at)
            chosen = last if np.isnan(chosen) else chosen
        else:
            chosen = last if text[at] == _SEMICOLON and text[at + 1] == _V else chosen
            at += 1
    return chosen, at
