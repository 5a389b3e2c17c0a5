"""Predictions and plans for players, as the commands print them."""

from typing import Any

from ..interfaces.viewers import TextTable

_FIGURES = {"sdtp": "SDTP", "ci_low": "95% from", "ci_high": "to"}


def describe_prediction(summary: dict[str, Any]) -> list[TextTable | str]:
    rows = [
        [f"{sigma_s:g}", *(f"{summary[key][at]:.4g}" for key in _FIGURES)]
        for at, sigma_s in enumerate(summary["sigma_s"])
    ]
    load = f"The busiest link's or stream's load is {summary['busiest_load']:.3g}."
    return [
        TextTable(["σ (s)", *_FIGURES.values()], rows),
        f"Mean stall: {summary['mean_stall_s']:.4g} s. {load}\n{_sentences(summary)}",
    ]


def describe_plan(summary: dict[str, Any]) -> list[TextTable | str]:
    figures = [summary["strategy"], *(f"{summary[key]:.3g}" for key in _FIGURES)]
    caches = [
        [
            cache["name"],
            f"{cache['requests_per_s']:.3g}",
            f"{cache['cached_segments']} of {cache['capacity_segments']} segments"
            if cache["eviction"] is None
            else f"{cache['capacity_segments']} segments, by {cache['eviction'].upper()}",
            cache["sharing"] + f", first {cache['urgent_segments']} urgent" * bool(cache["urgent_segments"]),
            f"{cache['edge_load']:.2f}",
            f"{cache['origin_load']:.2f}",
        ]
        for cache in summary["caches"]
    ]
    return [
        TextTable([f"predicted at σ = {summary['sigma_s']:g} s", *_FIGURES.values()], [figures]),
        TextTable(["cache", "viewings a second", "holds", "sharing", "edge load", "origin load"], caches),
        f"Routing is {summary['routing']}. Mean stall: {summary['mean_stall_s']:.3g} s.\n{_sentences(summary)}",
    ]


def playback_sentence(figures: dict[str, Any]) -> str:
    quality = ""
    if "mean_bits_per_s" in figures:
        quality = (
            f"The mean bitrate is {figures['mean_bits_per_s'] / 1e6:.3g} Mbit/s, with "
            f"{figures['switches_per_viewing']:.3g} switches a viewing.\n"
        )
    return quality + (
        f"Start-up takes {figures['startup_s']:.3g} s on average. After it a viewing stalls "
        f"{figures['stalls_per_viewing']:.3g} times, and the rebuffering ratio is "
        f"{100 * figures['rebuffering_ratio']:.3g}%."
    )


def _sentences(figures: dict[str, Any]) -> str:
    return (
        f"{playback_sentence(figures)}\nThe byte hit ratio is {figures['byte_hit_ratio']:.0%}. These figures are from "
        f"{figures['viewings']:,} simulated viewings; no bound is proved for players."
    )
