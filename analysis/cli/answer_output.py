"""What `capacity` says about any answer: the target, the audience, and the lines to change."""

import json
import re
from pathlib import Path
from typing import Any

from ..what_if.quantities import BITRATE


def peak_cells(answer: dict[str, Any]) -> list[str]:
    viewers = float(f"{answer['peak_viewers']:.3g}")
    return [f"{viewers:,.10g}", BITRATE.text(answer["peak_delivered_bits_per_s"], 3)]


def worst_cache(answer: dict[str, Any]) -> str:
    return f" The worst cache to lose is '{answer['failed_cache']}'." if answer["failed_cache"] else ""


def change_lines(changes: list[dict[str, Any]], experiment: Path) -> list[str]:
    """After a heading. Those that read the same are given once, with all their places."""
    alike: dict[tuple[str, Any], list[dict[str, Any]]] = {}
    for change in changes:
        key = change["place"][-1]
        typed = f"{'-' if isinstance(key, int) else f'{key}:'} {_as_yaml(change['value'])}"
        alike.setdefault((typed, change["was"] if isinstance(change["was"], str) else None), []).append(change)
    lines = [f"  {typed}   # {_where(own, was)}" for (typed, was), own in alike.items()]
    return [f"In {experiment}, write:", *lines] if lines else []


def _as_yaml(value: str | dict[str, str]) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_as_yaml(own)}" for key, own in value.items()) + "}"
    return value if re.fullmatch(r"\w[\w ./%+-]*", value) else json.dumps(value, ensure_ascii=False)


def _where(changes: list[dict[str, Any]], was: str | None) -> str:
    first = changes[0]
    if isinstance(first["place"][-1], int):
        return f"add it to the caches of {first['of']}"
    owners = ", ".join(change["of"] for change in changes)
    if len(changes) > 1 and (kind := re.match(r"\w+(?= ')", first["of"])):  # as in "caches 'a', 'b'"
        owners = f"{kind[0]}s " + ", ".join(change["of"].removeprefix(f"{kind[0]} ") for change in changes)
    lines = list(dict.fromkeys(str(change["line"]) for change in changes if change["line"]))
    where = f"for {owners}" if first["of"] else "at the top level"
    where += f", line{'s' * (len(lines) > 1)} {', '.join(lines)}" if lines else ""
    return where + (f"; it is {was}" if was else "; in place of what is there" if first["was"] else "")
