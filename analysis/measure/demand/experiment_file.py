"""An experiment for today's CDN, written from its logs. What they cannot show is left to fill in."""

import json
import math
import re
import textwrap
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...read.requests.identify import Identified
from ...schema import FILL_IN
from .media import LoggedLadder, SegmentDuration, logged_ladder, segment_duration, title_lengths
from .viewer_links import THROUGHPUT_CAVEAT, Groups, links_by_rung, rate_text

TABLES = ("demand", "watched", "titles")
USUAL_BUFFER_S, MOSTLY, MAX_NAME = 30, 0.9, 60
_ADDRESS = re.compile(r"\d+(?:[._-]\d+){3}|[\da-f]*:[\da-f]*:[\da-f]*", re.IGNORECASE)
_PLAIN = re.compile(r"(?!null$)[a-z][\w.-]*", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True, eq=False)
class LoggedCdn:
    """What an experiment needs besides the demand. None is what the log does not show."""

    caches: dict[str, list[str]]  # by site; empty where the log names none
    rule: str | None  # how viewers were sent to a site's caches
    segment: SegmentDuration | None
    ladder: LoggedLadder | None
    lengths: pd.DataFrame | None
    buffer_s: float | None
    links_for_rungs: Groups | None
    has_retention: bool  # the log shows how far viewers watched

    def titles_table(self) -> pd.DataFrame | None:
        if self.lengths is None or self.segment is None:
            return None
        duration_s = (self.lengths["segments"] * self.segment.seconds).round(3)
        end = self.lengths["seen"].map({True: "seen", False: "assumed"})
        return pd.DataFrame({"duration_s": duration_s, "end": end}).reset_index()


def logged_cdn(found: Identified, arrivals: pd.DataFrame, segments: pd.DataFrame, window: pd.DataFrame) -> LoggedCdn:
    """`arrivals` are all the log's, `window` those of the window, and `segments` a `segment_sample`."""
    segment = None if found.is_shared and segments["media_s"].isna().all() else segment_duration(segments)
    ladder = segment and logged_ladder(found, segments, segment.seconds)
    links = None
    if ladder and len(ladder.bits_per_s) > 1:
        links = links_by_rung(segments.assign(rung=ladder.rung), ladder.bits_per_s)
    buffer_s = float(segments["buffer_s"].quantile(0.99))
    caches: dict[str, list[str]] = {site: [] for site in sorted(window["site"].unique())}
    for site, cache in segments.loc[segments["cache"] > 0, ["site", "cache"]].drop_duplicates().to_numpy():
        caches.get(found.log.texts["site"][site], []).append(found.log.texts["cache"][cache])
    rule = _rule(segments) if max(map(len, caches.values())) > 1 else None
    lengths, has_retention = title_lengths(found, arrivals), bool((window["segments"] > 0).any())
    buffer = None if math.isnan(buffer_s) else buffer_s
    return LoggedCdn(caches, rule, segment, ladder, lengths, buffer, links, has_retention)


def without_addresses(caches: list[str]) -> list[str]:
    """Caches' names as they may be written. The first is the empty one."""
    return [
        name if name.isprintable() and len(name) <= MAX_NAME and not _ADDRESS.search(name) else f"cache {number}"
        for number, name in enumerate(caches)
    ]


def _rule(segments: pd.DataFrame) -> str:
    """By what stays on one cache: a title, a segment, or neither."""
    for rule, same in (("hashed", ["site", "video"]), ("url-hashed", ["site", "track", "number"])):
        fetches = segments.drop_duplicates([*same, "viewing", "cache"])
        pairs = [
            (count * (count - 1)).sum() for by in ([*same, "cache"], same) for count in [fetches.groupby(by).size()]
        ]
        if pairs[0] > MOSTLY * pairs[1]:
            return rule
    return "unmanaged"


def table_paths(experiment: Path) -> dict[str, Path]:
    return {name: experiment.with_name(f"{experiment.stem}-{name}.csv") for name in TABLES}


def experiment_text(path: Path, cdn: LoggedCdn, summary: dict[str, Any], tables: list[str]) -> str:
    """`summary` is the demand's, and `tables` are those of TABLES that are written beside it."""
    files = {name: _text(file.name) for name, file in table_paths(path).items() if name in tables}
    lines = [
        *_comment(
            f"Written by `fasttrack demand` from {summary['viewings']:,} viewings, {summary['from'][:19]} to "
            f"{summary['to'][:19]}. Replace each {FILL_IN}, check what is assumed, and run `fasttrack what-if` on it."
        ),
        "format: 3",
        *_sites(cdn),
        *_catalogue(cdn, summary["unseen"], files),
        *_viewers(cdn, summary["viewer_links"]),
        "",
        "startup_delay: 2 s  # assumed: when playback is due",
        "threshold: 2 s  # assumed: the stall that counts as too long",
        f"today: {cdn.rule or 'hashed'}  # your rule, which is checked against the log; "
        + ("from which caches served what" if cdn.rule else "assumed: each title on one cache of a site"),
        f"strategies: [{cdn.rule or 'hashed'}, fasttrack]",
        *_over_time(summary["period"], summary["churn"]),
    ]
    return "\n".join(lines) + "\n"


def _sites(cdn: LoggedCdn) -> list[str]:
    lines = ["", "# Links as in 10 Gbit/s, and capacities as in 2 TB.", "sites:"]
    repeats = Counter(name for site, names in cdn.caches.items() for name in names or [site])
    for site, names in cdn.caches.items():
        lines += [
            f"  - name: {_text(site)}",
            "    caches:" + "  # the log names none: add a line for each" * (not names),
        ]
        for name in sorted(names) or [site]:
            unknown = ", ".join(f"{key}: {FILL_IN}" for key in ("edge_link", "origin_link", "capacity"))
            lines.append(f"      - {{name: {_text(name if repeats[name] == 1 else f'{site}/{name}')}, {unknown}}}")
    return lines


def _catalogue(cdn: LoggedCdn, unseen: dict[str, Any], files: dict[str, str]) -> list[str]:
    lines = ["", "catalogue:", f"  demand: {files['demand']}  # rates from the window, popularity from the whole log"]
    lines += _comment(
        f"The log shows {unseen['titles_seen']:,} titles, and about {unseen['share']:.0%} of the demand is for others. "
        "Give the true number of titles here: it narrows the hit ratio, and allows a capacity in %. Or remove this "
        "line, and name a table of all your titles in `titles`.",
        "  ",
    )
    lines.append("  videos: unknown")
    if "titles" in files and cdn.lengths is not None:
        assumed = int((~cdn.lengths["seen"]).sum())
        guesses = f"; assumed for {assumed:,}, whose end few or none reached" * bool(assumed)
        lines.append(f"  titles: {files['titles']}  # durations by the furthest segment{guesses}")
    else:
        lines.append(f"  duration: {FILL_IN}")
    if "watched" in files:
        lines.append(
            f"  watched: {files['watched']}  # how far viewers watched, and what the prediction is checked against"
        )
    if not cdn.has_retention:
        lines.append("  # Assumed: everyone watches to the end. If not, add `retention`.")
    lines.append(
        f"  segment_duration: {f'{cdn.segment.seconds:g} s  # from {cdn.segment.source}' if cdn.segment else FILL_IN}"
    )
    if not cdn.ladder:
        return [*lines, f"  bitrate: {FILL_IN}"]
    rates = ", ".join(map(rate_text, cdn.ladder.bits_per_s))
    return [
        *lines,
        f"  {f'ladder: [{rates}]' if cdn.links_for_rungs else f'bitrate: {rates}'}  # from {cdn.ladder.source}",
    ]


def _viewers(cdn: LoggedCdn, measured: Groups | None) -> list[str]:
    buffer = (
        f"{max(round(cdn.buffer_s), 1)} s  # about the most that CMCD's bl showed"
        if cdn.buffer_s
        else f"{USUAL_BUFFER_S} s  # assumed"
    )
    lines = ["", "player:", f"  buffer: {buffer}"]
    lines += ["  adaptation: throughput  # assumed; or hls.js, exoplayer or bola"] * bool(cdn.links_for_rungs)
    if not (groups := measured or cdn.links_for_rungs):
        return [*lines, "", "# Assumed: viewers' own lines limit nobody. If they do, add `viewer_links`."]
    source = (
        f"From CMCD's mtp, as steady rates. {THROUGHPUT_CAVEAT}"
        if measured
        else "Assumed, since the log has no throughput: lines on which players choose the rungs that they did."
    )
    return [*lines, "", *_comment(source), "viewer_links:", *(f"  - {flow_text(group)}" for group in groups)]


def _over_time(period: dict[str, Any] | None, churn: dict[str, Any] | None) -> list[str]:
    lines = []
    if churn and (flag := churn_flag(churn)):
        lines += ["", f"# The most popular titles changed in the log. To judge plans on such a change: what-if {flag}"]
    if period:
        lines += ["", "# The prediction is for the window's rate, held steady. For the log's rise and fall, uncomment:"]
        lines += ["# period:", f"#   duration: {period['duration']}", "#   demand:"]
        lines += [f"#     - {flow_text(point)}" for point in period["demand"]]
    return lines


def churn_flag(churn: dict[str, Any]) -> str:
    """`what-if` takes one kind of change, so the commoner stands for both."""
    share = churn["churn"] + churn["new_titles"]
    return f"--{'churn' if churn['churn'] > churn['new_titles'] else 'new-titles'} {share:.0%}" * bool(share)


def flow_text(keys: dict[str, Any]) -> str:
    """Of FastTrack's own words and figures, which need no quotes."""
    return "{" + ", ".join(f"{key}: {value}" for key, value in keys.items()) + "}"


def _text(name: str) -> str:
    """YAML reads a JSON string as the same text."""
    return name if _PLAIN.fullmatch(name) else json.dumps(name, ensure_ascii=not name.isprintable())


def _comment(words: str, indent: str = "") -> list[str]:
    return textwrap.wrap(words, 118, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")
