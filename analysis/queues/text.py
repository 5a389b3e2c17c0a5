"""Predictions and plans for the paper's queues, as the commands print them."""

from typing import Any

from ..interfaces.viewers import TextTable

CAVEAT = "These plans assume the paper’s queues, which real players do not obey."
_FIGURES = {"sdtp": "SDTP", "lower": "lower bound", "upper": "upper bound", "paper_bound": "paper's bound"}
_SIMULATED_FIGURES = {"sdtp": "SDTP", "ci_low": "95% from", "ci_high": "to"}


def describe_prediction(summary: dict[str, Any]) -> list[TextTable | str]:
    shown = _SIMULATED_FIGURES if "ci_low" in summary else _FIGURES
    rows = [
        [f"{sigma_s:g}", *(f"{summary[key][at]:.4g}" for key in shown)] for at, sigma_s in enumerate(summary["sigma_s"])
    ]
    return [TextTable(["σ (s)", *shown.values()], rows), _means(summary), *_how_simulated(summary)]


def describe_plan(summary: dict[str, Any]) -> list[TextTable | str]:
    worst = summary["worst_video"]
    shown, subjects = _FIGURES, {"average": summary, f"worst-off video, {worst['name']}": worst}
    if "ci_low" in summary:  # the worst-off video of a simulation is a rare one that had bad luck
        shown, subjects = _SIMULATED_FIGURES, {"average": summary}
    figures = [[name, *(f"{own[key]:.4g}" for key in shown)] for name, own in subjects.items()]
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
        TextTable([f"predicted at σ = {summary['sigma_s']:g} s", *shown.values()], figures),
        TextTable(headings, caches),
        _means(summary),
        *_how_simulated(summary),
        *([_ordinary_players(summary["ordinary_players"])] if "ordinary_players" in summary else []),
    ]


def _means(summary: dict[str, Any]) -> str:
    load = "highest load of a site's hit or miss streams together" if "ci_low" in summary else "busiest stream's load"
    return f"Mean stall: {summary['mean_stall_s']:.4g} s. The {load} is {summary['busiest_load']:.3g}."


def _how_simulated(summary: dict[str, Any]) -> list[str]:
    if "ci_low" not in summary:
        return []
    how = f"Each viewing joins the shortest queue, so no bound holds. {summary['viewings']:,} viewings were simulated."
    return [how, *([f"Undecided: {summary['undecided']}"] if summary["undecided"] else [])]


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
