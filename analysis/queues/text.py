"""Predictions and plans for the paper's queues, as the commands print them."""

from typing import Any

from ..interfaces.viewers import TextTable

CAVEAT = "These plans assume the paper’s queues, which real players do not obey."
_FIGURES = {"sdtp": "SDTP", "lower": "lower bound", "upper": "upper bound", "paper_bound": "paper's bound"}


def describe_prediction(summary: dict[str, Any]) -> list[TextTable | str]:
    rows = [
        [f"{sigma_s:g}", *(f"{summary[key][at]:.4g}" for key in _FIGURES)]
        for at, sigma_s in enumerate(summary["sigma_s"])
    ]
    return [TextTable(["σ (s)", *_FIGURES.values()], rows), _means(summary)]


def describe_plan(summary: dict[str, Any]) -> list[TextTable | str]:
    worst = summary["worst_video"]
    figures = [
        [name, *(f"{own[key]:.4g}" for key in _FIGURES)]
        for name, own in (("average", summary), (f"worst-off video, {worst['name']}", worst))
    ]
    headings = [
        "cache",
        "requests a second",
        "cached segments",
        "hit streams",
        "miss streams",
        "hits' share of edge link",
    ]
    caches = [
        [
            cache["name"],
            f"{cache['requests_per_s']:.3g}",
            f"{cache['cached_segments']} of {cache['capacity_segments']}",
            cache["hit_streams"],
            cache["miss_streams"],
            f"{cache['hit_share']:.0%}",
        ]
        for cache in summary["caches"]
    ]
    return [
        TextTable([f"predicted at σ = {summary['sigma_s']:g} s", *_FIGURES.values()], figures),
        TextTable(headings, caches),
        _means(summary),
        *([_ordinary_players(summary["ordinary_players"])] if "ordinary_players" in summary else []),
    ]


def _means(summary: dict[str, Any]) -> str:
    return f"Mean stall: {summary['mean_stall_s']:.4g} s. The busiest stream's load is {summary['busiest_load']:.3g}."


def _ordinary_players(players: dict[str, Any]) -> str:
    found = "would overload a stream"
    if players["sdtp"] == 0:
        found = "never passed σ in a simulation (an SDTP under {ci_high:.2g})".format_map(players)
    elif not players["overloaded"]:
        found = "have a simulated SDTP of {sdtp:.2g} (95% from {ci_low:.2g} to {ci_high:.2g})".format_map(players)
    return (
        f"This plan assumes the paper's queues, which real players do not obey. Under it, ordinary players with a "
        f"{players['buffer_s']:g} s buffer {found}. "
        'To plan for players, add "player": {"buffer_s": 30} to the system.'
    )
