"""A server's format string, as the pattern of a line."""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from .dialects import DIALECTS
from .fields import LogLayout, LogOptions, duration_unit_s, require_time_and_url, roles_of

# Each pattern is matched against one line. Classes that leave out one character are many times quicker than others.
QUOTED = r'[^"]*+(?:(?<=[^\\]\\)"[^"]*+)*+'
_SHAPES = {
    "[time]": r"\[[^\]]*+\]",
    "time_local": r"\S++ [+-]\d{4}",
    "request": r"(?:[A-Z]++ \S++(?: HTTP/[\d.]++)?|[^\"]*?)",
    "uri": r'[^\s?"]*+',
    "msec_frac": r"\d{3}",
    "usec_frac": r"\d{6}",
}
_LIST = r"[^\s,]*+(?:, ?[^\s,]++)*+"


class LinePattern(NamedTuple):
    layout: LogLayout
    text: str  # a regular expression, with a group for each of `roles`
    roles: list[str]


def pattern_of(options: LogOptions, path: Path) -> LinePattern:
    text = _unquoted(options.log_format or "")
    readings = {server: list(re.finditer(dialect.specifier, text)) for server, dialect in DIALECTS.items()}
    server = max(readings, key=lambda server: _fit(server, readings[server], path))
    found, dialect = readings[server], DIALECTS[server]
    names = [dialect.name_of(match) for match in found]
    if _fit(server, found, path)[0] < 2 and not options.fields:
        raise InputError(
            f"--log-format: no time and URL are found in it. Give the format string of {', '.join(DIALECTS)} or "
            "Varnish, in '…'. For another server, write its line in nginx's words, as in '$msec $remote_addr $uri'."
        )
    roles = roles_of([name for name in names if name], options, path)
    if fraction := next((name for name in names if name.endswith("sec_frac")), None):
        roles["fraction"] = fraction
    require_time_and_url(roles, [name for name in names if name], path, "read by --log-format")
    role_of = {name: role for role, name in reversed(roles.items())}
    literals = [
        text[start:end]
        for start, end in zip([0, *(one.end() for one in found)], [*(one.start() for one in found), None], strict=True)
    ]
    pieces, used = [_literal(literals[0])], []
    for match, name, after in zip(found, names, literals[1:], strict=True):
        shape = _shape(name, match, after)
        if role := role_of.pop(name, None):
            used.append(role)
        quote = '"?' * ("+Q" in text)  # HAProxy's option
        pieces += [quote, f"({shape})" if role else f"(?:{shape})", quote, _literal(after)]
    is_end = dialect.time_is_end or "%{end:" in text
    unit_s = duration_unit_s(roles.get("duration", ""), 1)
    layout = LogLayout(f"the given format, as {server} writes it", unit_s, time_is_end=is_end)
    return LinePattern(layout, "".join(pieces), used)


def _fit(server: str, found: list[re.Match[str]], path: Path) -> tuple[int, int, int]:
    """How well a dialect explains a string: by a time and a URL, by its other fields, and by its letters."""
    roles = roles_of([DIALECTS[server].name_of(match) for match in found], LogOptions(), path)
    needed = ("time" in roles or "start" in roles) + ("url" in roles)
    return needed, len(roles), sum(len(match[0]) for match in found)


def _literal(text: str) -> str:
    """Numbers may be padded with spaces."""
    return re.escape(text[:-1]) + "(?: +|(?<= ))" if text.endswith(" ") else re.escape(text)


def _unquoted(text: str) -> str:
    """The string alone, also from a whole directive that was pasted."""
    text = text.strip()
    if re.match(r"log_format\s", text):
        parts = re.findall(rf"'([^']*)'|\"({QUOTED})\"", text)
        text = "".join(single or double for single, double in parts)
    elif whole := re.fullmatch(rf'(?:LogFormat\s+|log-format\s+|format:\s*)?"({QUOTED})"(?:\s+\w+)?', text):
        text = whole[1]
    text = re.sub(r"^(?:logformat\s+\S+|log-format)\s+|\\n$|\\(?= )", "", text)
    return text.replace('\\"', '"').replace("\\t", "\t")


def _shape(name: str, match: re.Match[str], after: str) -> str:
    if match[0] == "%%":
        return "%"
    if name == "strftime":
        return " ".join([r"\S+"] * len(match["argument"].replace("%c", "1 2 3 4 5").split()))
    if name.startswith("captured"):  # HAProxy's headers, if any are captured
        return r"(?:\{[^}]*+\})?"
    if name in _SHAPES and not (name == "request" and after.startswith('"')):
        return _SHAPES[name]
    if after.startswith('"'):  # Traffic Server and nginx's escape=none leave the quotes inside a value as they are
        return ".*?" if "cmcd" in name.lower() else QUOTED
    if "+Q" in match[0]:
        return QUOTED
    if after.startswith(" "):
        return _LIST if re.search("forwarded|upstream|cache", name, re.IGNORECASE) else "[^ ]*+"
    if name == "client_ip" and after.startswith(":"):
        return r"\S+"
    return f"[^{re.escape(after[0])}]*+" if after else ".*+"
