"""Apache's LogFormat and nginx's log_format, as the pattern of a line."""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from .fields import LogLayout, LogOptions, duration_unit_s, require_time_and_url, roles_of

# Each pattern is matched against one line. Classes that leave out one character are many times quicker than others.
QUOTED = r'[^"]*+(?:(?<=[^\\]\\)"[^"]*+)*+'
_APACHE_FIELD = re.compile(r"%[<>]?!?[\d,]*(?:\{(?P<argument>[^}]*)\})?[<>]?(?P<letter>\^t[io]|[a-zA-Z%])")
_NGINX_FIELD = re.compile(r"\$\{?(?P<name>\w+)\}?")
# Apache's letters, by nginx's names.
_LETTERS = {"h": "remote_addr", "a": "client_ip", "u": "remote_user", "r": "request", "m": "method", "s": "status"}
_LETTERS |= {"U": "uri", "q": "args", "b": "bytes_sent", "B": "bytes_sent", "O": "bytes_sent", "D": "duration_us"}
_SHAPES = {
    "[time]": r"\[[^\]]*+\]",
    "time_local": r"\S++ [+-]\d{4}",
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
    is_nginx = len(_NGINX_FIELD.findall(text)) > len(_APACHE_FIELD.findall(text))
    found = list((_NGINX_FIELD if is_nginx else _APACHE_FIELD).finditer(text))
    names = [match["name"] if is_nginx else _apache_name(match["letter"], match["argument"] or "") for match in found]
    if not names:
        raise InputError("--log-format: give the string of Apache's LogFormat or of nginx's log_format, in '…'.")
    roles = roles_of([name for name in names if name], options, path)
    if fraction := next((name for name in names if name.endswith("sec_frac")), None):
        roles["fraction"] = fraction
    require_time_and_url(roles, names, path, "read by --log-format")
    role_of = {name: role for role, name in reversed(roles.items())}
    literals = [
        text[start:end]
        for start, end in zip([0, *(one.end() for one in found)], [*(one.start() for one in found), None], strict=True)
    ]
    pieces, used = [re.escape(literals[0])], []
    for match, name, after in zip(found, names, literals[1:], strict=True):
        shape = _shape(name, match, after)
        if role := role_of.pop(name, None):
            used.append(role)
        pieces += [f"({shape})" if role else shape, re.escape(after)]
    is_end = is_nginx or any(match["argument"].startswith("end:") for match in found if match["argument"])
    layout = LogLayout("the given format", duration_unit_s(roles.get("duration", ""), 1), time_is_end=is_end)
    return LinePattern(layout, "".join(pieces), used)


def _unquoted(text: str) -> str:
    """The string alone, also from a whole directive that was pasted."""
    text = text.strip()
    if re.match(r"log_format\s", text):
        parts = re.findall(rf"'([^']*)'|\"({QUOTED})\"", text)
        text = "".join(single or double for single, double in parts)
    elif whole := re.fullmatch(rf'(?:LogFormat\s+)?"({QUOTED})"(?:\s+\w+)?', text):
        text = whole[1]
    return text.replace('\\"', '"').replace("\\t", "\t")


def _apache_name(letter: str, argument: str) -> str:
    if letter == "t":
        style = argument.removeprefix("begin:").removeprefix("end:")
        exact = {"": "[time]", "sec": "timestamp", "msec": "msec", "usec": "msec"}
        return style if style.endswith("sec_frac") else exact.get(style, "datetime")
    if letter == "T":
        return f"duration_{argument or 's'}"
    return {"i": f"http_{argument}", "C": f"cookie_{argument}"}.get(letter) or _LETTERS.get(letter, "")


def _shape(name: str, match: re.Match[str], after: str) -> str:
    if match[0] == "%%":
        return "%"
    if name == "datetime" and match.re is _APACHE_FIELD:
        return " ".join([r"\S+"] * len(match["argument"].replace("%c", "1 2 3 4 5").split()))
    if name in _SHAPES:
        return _SHAPES[name]
    if after.startswith('"'):  # Traffic Server and nginx's escape=none leave the quotes inside a value as they are
        return ".*?" if "cmcd" in name.lower() else QUOTED
    if after.startswith(" "):
        return _LIST if re.search("forwarded|upstream", name, re.IGNORECASE) else "[^ ]*+"
    return f"[^{re.escape(after[0])}]*+" if after else ".*+"
