"""A rehearsal's schedule: test traffic, and then a period's viewings, each on a port of its own at the front end."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.model.distributions import Floats
from fasttrack.analysis.model.failures import loading_order
from fasttrack.analysis.model.links import fill_path
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import System
from fasttrack.analysis.players.rehearsal.own_links import OwnLink, own_links
from fasttrack.analysis.players.rehearsal.replay import replay_rehearsal
from fasttrack.analysis.players.rehearsal.viewings import draw_rehearsal
from fasttrack.analysis.players.rehearsal.warm_stores import warm_requests
from fasttrack.analysis.players.simulator.kernel import SHORTEST_RETRY_S
from fasttrack.analysis.runs.load import video_folder
from fasttrack.analysis.runs.rehearsal.links import wire_rates

from ..clients.probes import MIN_PAUSE_MS, PROBE_SEGMENTS
from ..clients.schedule import PlayerSchedule, usual_timeout_ms
from ..clients.viewers import are_browsers, last_end_s, threads_by_cache
from ..experiment.topology import ORIGIN, SHIELD, cache_node
from ..nodes.workload import RehearsedLoad, Workload, player_workload
from ..servers.cache_server import CACHE_PORT
from .probes import ProbeStage, probe_jobs, probe_stages
from .viewer_ports import longest_silence_s, ports_for

RATE_AHEAD_MS = 50  # a port has its viewer's rate this long before the arrival
OVERSTAY_S = 60  # a port is kept for so long after a viewing should have ended, or for half its time if that is longer


@dataclass(frozen=True, eq=False)
class Rehearsal:
    system: System
    plan: Plan
    viewings: pd.DataFrame  # schedule.csv
    warm: pd.DataFrame  # the requests that fill the stores
    schedule: PlayerSchedule
    begin_ms: int  # of the period
    rates: Floats  # of the links, on the wire
    ports: dict[int, range]  # by site
    links: list[OwnLink]  # by viewing
    held_until_s: Floats  # its port
    silences_s: Floats  # the longest of its own link meanwhile

    def clock_ms(self, at_s: float) -> int:
        return self.begin_ms + round(1000 * at_s / self.schedule.speed_up)


def plan_rehearsal(point: Point, system: System, plan: Plan, seed: int, speed_up: float, probe_s: float) -> Rehearsal:
    viewings, warm = draw_rehearsal(system, point.settings.viewings, seed), warm_requests(system, plan, seed)
    rates, links, real_ms = wire_rates(system, point.cache_settings()), own_links(system, viewings), 1000 / speed_up
    stages = list(probe_stages(system, plan, rates, probe_s))
    workload = _workload(point, system, plan, stages, speed_up, _slowest(system, rates, viewings, links))
    tests, probes_s = probe_jobs(stages)
    arrivals_s, sites = viewings["arrival_s"].to_numpy(), system.cache_sites
    viewings_ms = round(1000 * probes_s + max(MIN_PAUSE_MS, workload.segment_ms))
    begin_ms = viewings_ms + math.ceil(-min(arrivals_s[0], 0) * real_ms)
    # Any hash will do for when the viewings end.
    anywhere = warm.assign(cache=warm["cache"].where(warm["cache"] >= 0, _first_caches(system, warm["site"].clip(0))))
    ends_s = replay_rehearsal(system, plan, viewings, anywhere).groupby("viewing")["done_s"].max().to_numpy()
    held_until_s = ends_s + np.maximum((ends_s - arrivals_s) / 2, OVERSTAY_S)
    # Where a cache falls silent, a player waits for `failover`. No outage of its own link makes it ask again.
    failover_s = max(system.failover_s, SHORTEST_RETRY_S)
    wait_ms = real_ms * failover_s if falls_silent(system) else usual_timeout_ms(workload)
    stays = zip(links, arrivals_s, held_until_s, strict=True)
    silences_s = np.array([longest_silence_s(*stay, speed_up) for stay in stays])
    watched = viewings[["session"]].assign(
        at_ms=begin_ms + (arrivals_s * real_ms).round().astype(np.int64),
        part="viewing",
        folder=viewings["video"].map(video_folder),
        count=viewings["segments"],
        cache=_first_caches(system, viewings["site"]),
        client=np.where(are_browsers(point, viewings), "browser", PlayerSchedule.client_kind),
        timeout_ms=(wait_ms + real_ms * silences_s).round().astype(np.int64),
        is_shaped=True,
        until_ms=begin_ms + held_until_s * real_ms,
    )
    tests = tests.assign(client=PlayerSchedule.client_kind, timeout_ms=usual_timeout_ms(workload), until_ms=viewings_ms)
    jobs = pd.concat([tests, watched], ignore_index=True).assign(first=1, port=CACHE_PORT)
    ports = {}
    for site in set(sites.tolist()):
        own = jobs[jobs["is_shaped"] & (sites[jobs["cache"]] == site)]
        taken, ports[site] = ports_for(own["at_ms"].to_numpy() - RATE_AHEAD_MS, own["until_ms"].to_numpy())
        jobs.loc[own.index, "port"] = taken
    columns = ["job", "at_ms", "part", "folder", "first", "count", "session", "cache", "client", "port", "timeout_ms"]
    schedule = PlayerSchedule(
        workload=workload,
        jobs=jobs.rename_axis("job").reset_index()[columns],
        cache_threads=threads_by_cache(watched, tests, arrivals_s, ends_s, len(plan.caches)),
        duration_s=begin_ms / 1000 + last_end_s(point, system, viewings, ends_s) / speed_up,
        speed_up=speed_up,
        segment_s=system.segment_s,
        startup_s=system.startup_s,
        buffer_s=system.buffer_s,
        decisions=system.decisions if system.ladder else None,
        patience_s=system.patience_s,
        failover_s=failover_s,
    )
    return Rehearsal(system, plan, viewings, warm, schedule, begin_ms, rates, ports, links, held_until_s, silences_s)


def falls_silent(system: System) -> bool:
    return bool(system.period and any(failure.silent for failure in system.period.failures))


def _first_caches(system: System, sites: "pd.Series[int]") -> np.ndarray:
    return np.searchsorted(system.cache_sites, sites)


def _slowest(system: System, rates: Floats, viewings: pd.DataFrame, links: list[OwnLink]) -> dict[str, float]:
    """A trace counts with its mean rate."""
    paths = np.array([fill_path(system, cache, site) for cache, site in enumerate(system.cache_sites)])
    slowest = {ORIGIN: float(rates[paths[:, 3 * bool(system.shield) :]].min())}
    slowest |= {SHIELD: float(rates[paths[:, :3]].min())} if system.shield else {}
    means = pd.Series([link.bits[-1] / link.edges_s[-1] for link in links]).groupby(viewings["site"]).min()
    own = (min(rates[cache], means.get(site, math.inf)) for cache, site in enumerate(system.cache_sites))
    return slowest | {cache_node(cache): float(rate) for cache, rate in enumerate(own)}


def _workload(
    point: Point, system: System, plan: Plan, stages: list[ProbeStage], speed_up: float, slowest: dict[str, float]
) -> Workload:
    tested = [{one.folder: one.rule for one in stages if at in one.caches} for at in range(len(plan.caches))]
    tested += [{one.folder: one.shield_rule for one in stages}] * bool(system.shield)
    sizes = {stage.folder: np.full(PROBE_SEGMENTS, stage.size) for stage in stages}
    workload = player_workload(point, system, plan, speed_up, sizes, tested)
    folders = [folder for folder in workload.videos if folder not in sizes]
    ranks = dict(zip(folders, np.resize(np.argsort(loading_order(system)), len(folders)).tolist(), strict=True))
    return replace(workload, rehearsed=RehearsedLoad(slowest, ranks, system.has_separate_fills))
