"""What `capacity` prints."""

import math
from typing import Any

from ..experiment.point import Point
from ..files import finite
from ..interfaces.viewers import Viewers
from ..model.prediction import Quality, quality_summary
from ..model.system import System
from ..what_if.capacity import CapacityLimit, Varied
from .output import QUALITY_HEADINGS, print_table, quality_cells

# For each thing that is varied: the limit's heading, its unit, and what a strategy does with so many times another's.
_WORDS = {
    "arrival-rate": ("highest arrival rate", "/s", "carries {} times the viewers of {} on the same links"),
    "edge-link": ("least rate of all edge links", "Mbit/s", "needs {} times the edge link rate of {}"),
    "origin-link": ("least rate of all origin links", "Mbit/s", "needs {} times the origin link rate of {}"),
    "cache-size": ("least room in all caches", "segments", "needs {} times the cache size of {}"),
}


def capacity_rows(point: Point, system: System, varied: Varied, limits: list[CapacityLimit]) -> list[dict[str, Any]]:
    """Each is set against `hashed`, or failing that the last strategy."""
    base = next((limit for limit in limits if limit.strategy == "hashed"), limits[-1])
    stated = {
        "arrival-rate": float(system.rates_per_s.sum()),
        "edge-link": sum(cache.edge_link for cache in point.settings.caches) / 1e6,
        "origin-link": sum(cache.origin_link for cache in point.settings.caches) / 1e6,
        "cache-size": sum(cache.capacity_segments for cache in system.caches),
    }[varied]
    rows = []
    for limit in limits:
        ratios = (limit is not base and limit.over(base)) or [math.nan] * 3
        is_within_reach, is_always_met = 0 < limit.factor < math.inf, (limit.factor > 1) == (varied == "arrival-rate")
        rows.append(
            {"strategy": limit.strategy, "point": point.value, "stated": stated, "unit": _WORDS[varied][1]}
            | {"found": "limit" if is_within_reach else "always met" if is_always_met else "never met"}
            | {
                key: finite(stated * factor) if is_within_reach else None
                for key, factor in (("limit", limit.factor), ("low", limit.low), ("high", limit.high))
            }
            | {"baseline": base.strategy}
            | dict(zip(("ratio", "ratio_low", "ratio_high"), map(finite, ratios), strict=True))
            | quality_summary(limit.quality)
        )
    return rows


def show_capacity(result: dict[str, Any], viewers: Viewers) -> None:
    (heading, unit, claim), rows, sweep = _WORDS[result["vary"]], result["limits"], result["sweep"]
    print(f"Predicted, not measured, from {result['links']}. The target is an SDTP of {100 * result['target']:g}%.\n")
    adapts = any("mean_bits_per_s" in row for row in rows)
    print_table(
        [
            *([sweep["setting"]] if sweep else []),
            "strategy",
            f"{heading}, {unit} ({viewers.band})",
            "÷ stated",
            f"÷ {rows[0]['baseline']}",
            *QUALITY_HEADINGS * adapts,
        ],
        [
            [
                *([f"{row['point']:g} {sweep['unit']}"] if sweep else []),
                row["strategy"],
                _range(row["limit"], row["low"], row["high"]) if row["limit"] else f"the target is {row['found']}",
                _figure(row["limit"] / row["stated"]) if row["limit"] else "–",
                _range(row["ratio"], row["ratio_low"], row["ratio_high"]) if row["ratio"] else "–",
                *quality_cells(_quality(row), adapts),
            ]
            for row in rows
        ],
    )
    if viewers.caveat:
        print(f"\n{viewers.caveat} For real players, add `player: {{buffer: 30 s}}`.")
    if adapts:
        print("\nPlayers trade bitrate for stalls. To keep it up at the limit, set `min_mean_bitrate` under `player`.")
    if not all(row["limit"] for row in rows):
        print("\nThe search goes from a thousandth of the stated value to a thousand times it.")
    for row in rows:
        if row["strategy"] == "fasttrack" and row["ratio"] and not sweep:
            print("\nfasttrack's plan " + claim.format(f"{row['ratio']:.2f}", row["baseline"]) + ".")


def _quality(row: dict[str, Any]) -> Quality | None:
    return Quality(row["mean_bits_per_s"], row["switches_per_viewing"]) if "mean_bits_per_s" in row else None


def _range(value: float, low: float, high: float | None) -> str:
    return f"{_figure(value)} ({_figure(low)} to {'∞' if high is None else _figure(high)})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
