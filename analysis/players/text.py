"""Predictions and plans for players, as the commands print them."""

import math
from collections.abc import Callable
from typing import Any

from ..interfaces.viewers import TextTable
from ..model.policies import BUILT_IN

_FIGURES = {"sdtp": "SDTP", "ci_low": "95% from", "ci_high": "to"}
MOST_LINKS_SHOWN = 8


def describe_prediction(summary: dict[str, Any]) -> list[TextTable | str]:
    verdict: list[TextTable | str] = [f"Undecided: {summary['undecided']}"] if summary.get("undecided") else []
    if summary["mean_stall_s"] is None:  # no viewing could be counted
        return verdict
    rows = [
        [f"{sigma_s:g}", *(f"{summary[key][at]:.4g}" for key in _FIGURES)]
        for at, sigma_s in enumerate(summary["sigma_s"])
    ]
    load = f"The busiest link's or stream's load is {summary['busiest_load']:.3g}."
    if "periods" in summary:
        load = f"At its peak, the busiest link's load is {summary['busiest_load']:.3g}."
    return [
        TextTable(["σ (s)", *_FIGURES.values()], rows),
        f"Mean stall: {summary['mean_stall_s']:.4g} s. {load}\n{_sentences(summary)}",
        *(describe_effect(summary["effect"]) if summary.get("effect") else []),
        *verdict,
    ]


def describe_effect(effect: dict[str, Any]) -> list[TextTable | str]:
    """From `CdnEffect.summary`."""
    adapts = effect["lost_bits_per_s"] is not None
    costs = ["added SDTP", *["lost Mbit/s"] * adapts]

    def cost_cells(figures: dict[str, Any]) -> list[str]:
        return [_with_interval(figures, "added_sdtp"), *[_with_interval(figures, "lost_bits_per_s", 1e6)] * adapts]

    groups = [("all", effect)]
    groups += [(f"at site '{site['name']}'", site) for site in effect["by_site"] if len(effect["by_site"]) > 1]
    groups += [(f"in {event['name']}", event) for event in effect["by_event"] if event["viewings"]]
    bitrate = f" (where they get {effect['unlimited_bits_per_s'] / 1e6:.3g} Mbit/s)" if adapts else ""
    when = "at the peak" if effect["timeline"] else "on average"
    blocks: list[TextTable | str] = [
        f"{effect['peak_viewers']:,.0f} viewers watch at once {when}.\n"
        f"Against the same viewers on an unlimited CDN{bitrate}, at σ = {effect['sigma_s']:g} s:",
        TextTable(
            ["viewings", "SDTP", "if unlimited", *costs],
            [[name, f"{own['sdtp']:.3g}", f"{own['unlimited_sdtp']:.3g}", *cost_cells(own)] for name, own in groups],
        ),
    ]
    parts = effect["by_link"]
    rows = [[part["name"], f"{100 * part['share']:.3g}%", *cost_cells(part)] for part in parts[:MOST_LINKS_SHOWN]]
    blocks.append(TextTable(["held back most by", "viewings", *costs], rows))
    if len(parts) > MOST_LINKS_SHOWN:
        blocks.append(f"These did the most harm. --json has all {len(parts)}.")
    return blocks


def describe_timeline(timeline: dict[str, Any]) -> list[TextTable | str]:
    """From `Timeline.summary`."""
    steps, rows = timeline["steps"], []
    costs = {"added SDTP": ("added_sdtp", 1.0)}
    costs |= {"lost Mbit/s": ("lost_bits_per_s", 1e6)} if any(step["mean_bits_per_s"] for step in steps) else {}
    for at, (step, hits) in enumerate(zip(steps, timeline["byte_hit_ratio"], strict=True)):
        load, link = timeline["highest_load"][at], timeline["busiest_link"][at]
        cells = [f"{timeline['edges_s'][at]:,.0f}", f"{timeline['viewers'][at]:,.0f}"]
        cells += [_with_interval(step, *cost) if step["viewings"] else "" for cost in costs.values()]
        rows.append([*cells, "" if hits is None else f"{hits:.0%}", f"{load:.2f}", link if load else ""])
    return [
        "Over time. What the CDN costs is for the viewings that arrive in each step, to their end:",
        TextTable(["from (s)", "viewers", *costs, "byte hit ratio", "highest load", "mostly on"], rows),
    ]


def _with_interval(figures: dict[str, Any], key: str, unit: float = 1) -> str:
    """To the digits that the interval can tell apart."""
    estimate, low, high = (figures[name] / unit for name in (key, f"{key}_low", f"{key}_high"))
    digits = min(max(1 - math.floor(math.log10(max(high - low, 1e-9))), 2), 6)
    return f"{estimate:z.{digits}f} ({low:z.{digits}f} to {high:z.{digits}f})"


def describe_plan(summary: dict[str, Any]) -> list[TextTable | str]:
    caches = [
        [
            cache["name"],
            f"{cache['requests_per_s']:.3g}",
            _holds(cache),
            cache["sharing"] + f", first {cache['urgent_segments']} urgent" * bool(cache["urgent_segments"]),
            f"{cache['edge_load']:.2f}",
            f"{cache['origin_load']:.2f}",
        ]
        for cache in summary["caches"]
    ]
    table = TextTable(["cache", "viewings a second", "holds", "sharing", "edge load", "origin load"], caches)
    verdict = [f"The prediction is undecided: {summary['undecided']}"] if summary["undecided"] else []
    if summary["sdtp"] is None:  # no viewing could be counted
        return [table, f"Routing is {_named(summary['routing'])}.", *verdict]
    figures = [summary["strategy"], *(f"{summary[key]:.3g}" for key in _FIGURES)]
    return [
        TextTable([f"predicted at σ = {summary['sigma_s']:g} s", *_FIGURES.values()], [figures]),
        table,
        f"Routing is {_named(summary['routing'])}. Mean stall: {summary['mean_stall_s']:.3g} s.\n{_sentences(summary)}",
        *verdict,
    ]


def _holds(cache: dict[str, Any]) -> str:
    if cache["cached_segments"] is None:
        held = f"{cache['capacity_segments']} segments, by {_named(cache['eviction'], str.upper)}"
    else:
        held = f"{cache['cached_segments']} of {cache['capacity_segments']} segments"
        held += f" pinned, the rest by {_named(cache['eviction'], str.upper)}" if cache["eviction"] else ""
    if cache["admission"] in BUILT_IN["admission"]:
        return held + " on a second hit" * (cache["admission"] == "second-hit")
    return f"{held}, as {_named(cache['admission'])} admits"


def _named(policy: Any, spelling: Callable[[str], str] = str) -> str:
    """A built-in word, or the record of a user's code."""
    return spelling(policy) if isinstance(policy, str) else dict(policy)["name"]


def playback_sentence(figures: dict[str, Any]) -> str:
    quality = ""
    if "mean_bits_per_s" in figures:
        quality = (
            f"The mean bitrate is {figures['mean_bits_per_s'] / 1e6:.3g} Mbit/s, with "
            f"{figures['switches_per_viewing']:.3g} switches a viewing.\n"
        )
    gave_up = "" if figures.get("gave_up") is None else f" {100 * figures['gave_up']:.3g}% of viewers give up."
    return quality + (
        f"Start-up takes {figures['startup_s']:.3g} s on average. After it a viewing stalls "
        f"{figures['stalls_per_viewing']:.3g} times, and the rebuffering ratio is "
        f"{100 * figures['rebuffering_ratio']:.3g}%.{gave_up}"
    )


def scale_sentence(figures: dict[str, Any]) -> str:
    """Empty unless they are a scale model's."""
    if figures.get("scale", 1) == 1:
        return ""
    hits = ""
    if error := figures.get("scale_error"):
        hits = f" The byte hit ratio may be {100 * error['byte_hit_ratio']:.0f} points off."
    return (
        f"A scale model played {100 * figures['scale']:.2g}% of the viewers, over links as much slower. The intervals "
        f"include its error.{hits}"
    )


def _sentences(figures: dict[str, Any]) -> str:
    hits = "" if figures["byte_hit_ratio"] is None else f"The byte hit ratio is {figures['byte_hit_ratio']:.0%}. "
    periods = f" in {figures['periods']:,} periods" if "periods" in figures else ""
    return (
        f"{playback_sentence(figures)}\n{hits}These figures are from {figures['viewings']:,} simulated "
        f"viewings{periods}; no bound is proved for players.\n{scale_sentence(figures)}"
    ).rstrip()
