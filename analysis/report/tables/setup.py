"""The tables of what was set up: the testbed, its fitted links and the plans."""

import numpy as np

from ...model.links import network_links
from ...model.packets import GOODPUT
from ...model.rungs import cached_prefixes, held_segments
from ...model.streams import cache_rates, streams_of
from ...model.system import System
from ...plugins.code_record import CodeRecord
from ...runs.grouping import grouped
from ...runs.results import ArmResult, LinkFits, RunResult
from ...viewers import viewers_of
from ..arms import at_point
from ..own_code import policy_name
from ..system_text import period_text
from ..wording import DISTRIBUTION_NAMES, bitrate, count, listing, number, percent, setting
from .table import Cell, Row, Table

_SIZES = {"shifted-exponential": "a minimum plus an exponential", "gamma": "gamma", "files": "from the given files"}


def workload(result: RunResult) -> dict[str, str]:
    manifest = result.manifest
    facts = {"Provider": manifest.provider, "Seed": str(manifest.seed)}
    if manifest.sweep and manifest.sweep.setting("seed"):
        del facts["Seed"]
    if manifest.sweep:
        points = sorted({arm.point for arm in manifest.arms}, key=manifest.sweep.order)
        lists = []
        for one in manifest.sweep.settings:
            values = dict.fromkeys(manifest.sweep.values(point)[one] for point in points)
            texts = [value if isinstance(value, str) else setting(value) for value in values]
            lists.append(f"{one.setting}: {', '.join(texts)} {one.unit}")
        facts["Sweep"] = "; ".join(lists)
    if not result.arms:
        return facts
    arm, system = result.arms[0], result.arms[0].system
    place = at_point(result, arm.point)
    lengths = " to ".join(dict.fromkeys(f"{length:,}" for length in (system.segments.min(), system.segments.max())))
    mean_bits_per_s = 8 * np.concatenate(arm.segment_bytes).mean() / system.segment_s
    rung = " on the top rung" * bool(system.ladder)
    return facts | {
        f"Catalogue{place}": (
            f"{count(len(system.videos), 'video')} of {lengths} segments of {setting(system.segment_s)} s, "
            f"at a mean of {bitrate(mean_bits_per_s)}{rung}; sizes {_SIZES[manifest.sizes]}"
        ),
        f"Viewings a second{place}": "; ".join(
            f"{number(sum(site.arrival_rates_per_s), 4)} at {site.name}" for site in system.sites
        ),
        f"Start-up delay{place}": f"{setting(system.startup_s)} s",
        f"Viewers{place}": _viewers(arm),
        "Relay of misses": system.relay,
        **({f"Period{place}": period_text(system.period)} if system.period else {}),
        **({f"Shared links{place}": shared} if (shared := _shared_links(system)) else {}),
    }


def versions(result: RunResult) -> dict[str, str]:
    """Of every start, since a sweep of `server` has one for each."""
    starts = [result.provenance, *result.provenance.get("resumed", [])]
    found = grouped((pair for start in starts for pair in start.get("versions", {}).items()), lambda pair: pair[0])
    return {program: ", ".join(dict.fromkeys(version for _, version in own)) for program, own in found.items()}


def _shared_links(system: System) -> str:
    links = [link for link in network_links(system)[2 * len(system.caches) :] if np.isfinite(link.speed)]
    return "; ".join(f"{link.name}, {bitrate(link.speed * (system.segment_bits or 0) / GOODPUT)}" for link in links)


def _viewers(arm: ArmResult) -> str:
    system = arm.system
    text = viewers_of(system).describe(system)
    if system.ladder:
        rungs = listing(list(map(bitrate, system.ladder.bits_per_s)))
        text += f", which pick among {rungs} by the rule {system.adaptation}"
    if arm.browsers:
        text += f"; {percent((arm.sessions['client'] == 'browser').mean(), 2)} of them are hls.js in Chromium"
    return text


def _link_cell(bits_per_s: float, delay_s: float) -> Cell:
    return Cell(bitrate(bits_per_s), f"round trip {setting(1000 * delay_s)} ms" if delay_s else "")


def cache_table(result: RunResult) -> Table:
    headings = ["Cache", "Site", "Edge link", "Origin link"]
    rows = [
        Row(
            [
                cache.name,
                cache.site,
                _link_cell(cache.edge_bits_per_s, cache.edge_delay_s),
                _link_cell(cache.origin_bits_per_s, cache.origin_delay_s),
            ]
        )
        for cache in result.manifest.caches
    ]
    caption = "Rates as the experiment sets them" + (", before the sweep." if result.manifest.sweep else ".")
    return Table("Caches", caption, headings, rows, text_columns=2)


def node_table(result: RunResult) -> Table:
    keys = {"name": "Node", "role": "Role", "system": "System", "kernel": "Kernel", "cpus": "CPUs"}
    keys["memory_mb"] = "Memory (MB)"
    nodes, caption = result.provenance.get("nodes", []), ""
    hosts = list(dict.fromkeys(node["hypervisor"] for node in nodes if node.get("hypervisor")))
    if hosts:
        keys["hypervisor"], caption = "Hypervisor", "Nodes with the same hypervisor shared a physical host."
        nodes = [
            node | {"hypervisor": hosts.index(host) + 1 if (host := node["hypervisor"]) else None} for node in nodes
        ]
    elif result.manifest.provider == "local":
        caption = "Local nodes all share one machine’s CPUs and memory."
    rows = [Row([str(node.get(key) or "–") for key in keys]) for node in nodes]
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
    is_open = all(part.is_open for part in arm.plan.caches)
    return _open_plan_table(arm) if is_open else _streams_table(arm)


def _open_plan_table(arm: ArmResult) -> Table:
    system, rows = arm.system, []
    for index, (cache, part) in enumerate(zip(system.caches, arm.plan.caches, strict=True)):
        at_site = arm.predicted.viewings_per_s[system.cache_sites == system.cache_sites[index]].sum()
        if part.eviction:
            pinned = f"{held_segments(system, part):,.0f} pinned, and the rest " * bool(held_segments(system, part))
            eviction = part.eviction.upper() if isinstance(part.eviction, str) else policy_name(part.eviction)
            admitted = " on a second hit" * (part.admission == "second-hit")
            admitted += f" as {policy_name(part.admission)} admits" * isinstance(part.admission, CodeRecord)
            holds = Cell(f"{cache.capacity_segments:,}", f"{pinned}filled by {eviction}{admitted}")
        else:
            videos = count(int(cached_prefixes(system, part).any(axis=0).sum()), "video")
            holds = Cell(f"{held_segments(system, part):,.0f} of {cache.capacity_segments:,}", f"of {videos}")
        share = percent(arm.predicted.viewings_per_s[index] / at_site) if at_site else "–"
        served = f"{np.count_nonzero(part.access) if part.access else len(system.videos):,} of {len(system.videos):,}"
        cells: list[Cell | str] = [
            Cell(cache.name, cache.site),
            Cell(share, f"{policy_name(arm.plan.routing)} routing"),
        ]
        rows.append(Row([*cells, served, holds, "open", str(part.urgent_segments)]))
    headings = ["Cache", "Its site’s viewings", "Videos served", "Segments cached", "Sharing", "Urgent first segments"]
    return Table(arm.name, "Room is counted in segments of the top rung." * bool(system.ladder), headings, rows)


def _streams_table(arm: ArmResult) -> Table:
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
