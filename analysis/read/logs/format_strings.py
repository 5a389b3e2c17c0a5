"""A server's format string, as the pattern of a line."""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from .dialects import DIALECTS
from .fields import LogLayout, LogOptions, duration_unit_s, require_time_and_url, roles_of

# Patterns are many times quicker where each character leaves only one way on, so a field ends at the first `stop`.
QUOTED = r'(?:[^"\\]|\\.)*'
QUOTED_WORD = r'(?:[^ "\\]|\\.)*'
LIST = "(?:[^ ,]|,.)*"  # a space may follow a comma
_SHAPES = {
    "[time]": r"\[[^\]]*\]",
    "time_local": "[^ ]+ [+-][0-9]{4}",
    "msec_frac": "[0-9]{3}",
    "usec_frac": "[0-9]{6}",
}
_PADDED = re.compile(r"%[1-9][\d.]*[<>]?[a-zA-Z]{2}")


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
    pieces, used = [re.escape(literals[0])], []
    for at, (match, name) in enumerate(zip(found, names, strict=True)):
        shape, after = _shape(name, match, "".join(literals[at + 1 :])[:1]), re.escape(literals[at + 1])
        if role := role_of.pop(name, None):
            used.append(role)
        field = f"({shape})" if role else f"(?:{shape})"
        if name.startswith("captured"):  # HAProxy leaves out the headers and their space, if none are captured
            pieces.append(f"(?:{field}{after})?")
        else:
            pieces.append(
                f'"{field}"{after}' if "+Q" in match[0] else " *" * bool(_PADDED.match(match[0])) + field + after
            )
    pieces.append("(?: |$)" * text.endswith('"'))
    is_end = dialect.time_is_end or "%{end:" in text
    unit_s = duration_unit_s(roles.get("duration", ""))
    layout = LogLayout(
        f"the given format, as {server} writes it", unit_s, time_is_end=is_end, is_sure=server in ("Apache", "nginx")
    )
    return LinePattern(layout, "".join(pieces), used)


def with_bare_quotes(pattern: str) -> str:
    """For Traffic Server and nginx's escape=none, which leave the quotes inside a value as they are."""
    return pattern.replace(QUOTED, ".*?").replace(QUOTED_WORD, "[^ ]*?")


def _fit(server: str, found: list[re.Match[str]], path: Path) -> tuple[int, int, int]:
    """How well a dialect explains a string: by a time and a URL, by its other fields, and by its letters."""
    roles = roles_of([DIALECTS[server].name_of(match) for match in found], LogOptions(), path)
    needed = ("time" in roles or "start" in roles) + ("url" in roles)
    return needed, len(roles), sum(len(match[0]) for match in found)


def _unquoted(text: str) -> str:
    """The string alone, also from a whole directive that was pasted."""
    text = text.strip()
    if re.match(r"log_format\s|(?:- )?format:\s*'", text):
        parts = re.findall(rf"'([^']*)'|\"({QUOTED})\"", text)
        text = "".join(single or double for single, double in parts)
    elif whole := re.fullmatch(rf'(?:LogFormat\s+|log-format\s+|format:\s*)?"({QUOTED})"(?:\s+\w+)?', text):
        text = whole[1]
    text = re.sub(r"^(?:logformat\s+\S+|log-format)\s+|\\n$|\\(?= )", "", text)
    return text.replace('\\"', '"').replace("\\t", "\t")


def _shape(name: str, match: re.Match[str], stop: str) -> str:
    """`stop` is the next character that the format gives."""
    plain = f"[^{re.escape(stop)}]*" if stop else ".*"
    if match[0] == "%%":
        return "%"
    if name in _SHAPES:
        return _SHAPES[name]
    if name.startswith("captured"):
        return r"\{[^}]*\}"
    if name == "strftime":
        words = (match["argument"] or match[0]).replace("%c", "1 2 3 4 5").split()
        return "[^ ]+ " * (len(words) - 1) + ("[^ ]+" if stop in words[-1] + ":" else plain)
    if name == "uri":
        return f'[^ ?"{re.escape(stop)}]*'
    if name == "args" and match[0] == "%q":
        return rf"(?:\?{plain})?"
    if stop == '"' or "+Q" in match[0]:
        return QUOTED
    if stop == " " and name == "request":
        return "[^ ]+ [^ ]+(?: HTTP/[0-9.]+)?"
    if stop == ":" and name == "client_ip":  # its port follows
        return "[^ ]+"
    return LIST if stop == " " and re.search("forwarded|upstream|cache", name, re.IGNORECASE) else plain
