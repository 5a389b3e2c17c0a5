"""The tables of what was set up: the testbed, its fitted links and the plans."""

import numpy as np

from ...model.streams import cache_rates, streams_of
from ...runs.results import ArmResult, LinkFits, RunResult
from ..arms import at_point
from ..wording import DISTRIBUTION_NAMES, bitrate, count, number, percent, setting
from .table import Cell, Row, Table

_SIZES = {"shifted-exponential": "a minimum plus an exponential", "gamma": "gamma", "files": "from the given files"}


def workload(result: RunResult) -> dict[str, str]:
    manifest = result.manifest
    facts = {"Provider": manifest.provider, "Seed": str(manifest.seed)}
    if manifest.sweep:
        points = sorted({arm.point for arm in manifest.arms if arm.point is not None})
        facts["Sweep"] = f"{manifest.sweep.setting}: {', '.join(map(setting, points))} {manifest.sweep.unit}"
    if not result.arms:
        return facts
    arm, system = result.arms[0], result.arms[0].system
    place = at_point(result, arm.point)
    lengths = " to ".join(dict.fromkeys(f"{length:,}" for length in (system.segments.min(), system.segments.max())))
    mean_bits_per_s = 8 * np.concatenate(arm.segment_bytes).mean() / system.segment_s
    return facts | {
        f"Catalogue{place}": (
            f"{count(len(system.videos), 'video')} of {lengths} segments of {setting(system.segment_s)} s, "
            f"at a mean of {bitrate(mean_bits_per_s)}; sizes {_SIZES[manifest.sizes]}"
        ),
        f"Viewings a second{place}": "; ".join(
            f"{number(sum(site.arrival_rates_per_s), 4)} at {site.name}" for site in system.sites
        ),
        f"Start-up delay{place}": f"{setting(system.startup_s)} s",
        "Relay of misses": system.relay,
    }


def cache_table(result: RunResult) -> Table:
    headings = ["Cache", "Site", "Edge link", "Origin link"]
    rows = [
        Row([cache.name, cache.site, bitrate(cache.edge_bits_per_s), bitrate(cache.origin_bits_per_s)])
        for cache in result.manifest.caches
    ]
    caption = "Rates as the experiment sets them" + (", before the sweep." if result.manifest.sweep else ".")
    return Table("Caches", caption, headings, rows, text_columns=2)


def node_table(result: RunResult) -> Table:
    keys = {"name": "Node", "role": "Role", "system": "System", "kernel": "Kernel", "cpus": "CPUs"}
    keys["memory_mb"] = "Memory (MB)"
    rows = [Row([str(node.get(key) or "–") for key in keys]) for node in result.provenance.get("nodes", [])]
    caption = "Local nodes all share one machine’s CPUs and memory." if result.manifest.provider == "local" else ""
    return Table("Nodes", caption, list(keys.values()), rows, text_columns=4)


def link_table(result: RunResult, calibration: LinkFits) -> Table:
    forms = [form for form in DISTRIBUTION_NAMES if all(form in link.ks for link in calibration.links)]
    rows = []
    for link in calibration.links:
        law, best = link.laws[result.manifest.law], min(link.ks.values())
        costs = dict.fromkeys(percent(pick(link.fixed_cost.values()), 2) for pick in (min, max))
        cells: list[Cell | str] = [Cell(link.cache, f"{link.side}, {bitrate(link.bits_per_s)}")]
        cells += [f"{len(link.samples):,}", number(law.shift_s), number(law.transfer_s), number(law.rate_per_s)]
        cells += [" to ".join(costs), *(Cell(f"{link.ks[form]:.3f}", strong=link.ks[form] == best) for form in forms)]
        rows.append(Row(cells))
    headings: list[Cell | str] = ["Link", "Segments", "Shift (s)", "Transfer (s)", "Rate (1/s)", "Fixed cost"]
    headings += [Cell("KS", DISTRIBUTION_NAMES[form].replace("exponential ", "")) for form in forms]
    caption = (
        f"On share w of a link a segment takes shift + (transfer + X) / w, where X has mean 1 / rate. These are the "
        f"values of the distribution in use ({DISTRIBUTION_NAMES[result.manifest.law]}), at a speed-up of "
        f"{calibration.speed_up:g}. "
        "Fixed cost is the part of a mean segment’s time that does not depend on its size, over the calibrated "
        "shares. KS is each distribution’s Kolmogorov-Smirnov distance from the measured times; the closest is bold."
    )
    name = f", calibration {calibration.name}" if len(result.calibrations) > 1 else ""
    return Table(f"Fitted links{name}", caption, headings, rows)


def plan_table(arm: ArmResult) -> Table:
    system, streams = arm.system, streams_of(arm.system, arm.plan)
    requests = cache_rates(system, arm.plan).sum(axis=1)
    rows = []
    for index, (cache, part) in enumerate(zip(system.caches, arm.plan.caches, strict=True)):
        own = [stream for stream in streams if stream.cache == index]
        hits, misses = ([stream.index for stream in own if stream.kind == kind] for kind in ("hit", "miss"))
        at_site = system.rates_per_s[system.cache_sites[index]].sum()
        cells: list[Cell | str] = [
            Cell(cache.name, cache.site),
            percent(requests[index] / at_site) if at_site else "–",
            f"{sum(part.cached_segments):,} of {cache.capacity_segments:,}",
            Cell(f"{len(hits)} of {cache.hit_streams}", f"{_total(part.hit_share, hits)} of edge"),
            Cell(f"{len(misses)} of {cache.miss_streams}", f"{_total(part.miss_share, misses)} of edge"),
            _total(part.origin_share, misses),
            number(max((stream.load for stream in own), default=0)),
        ]
        rows.append(Row(cells))
    headings = ["Cache", "Its site’s viewings", "Segments cached", "Hit streams used", "Miss streams used"]
    return Table(arm.name, "", [*headings, "Origin link allotted", "Busiest load\u00a0ρ"], rows)


def _total(shares: list[float], used: list[int]) -> str:
    return percent(round(sum(shares[index] for index in used), 6))
