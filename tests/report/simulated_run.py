"""A RunResult in which the simulator stands in for the testbed."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from fasttrack.analysis.measure.fit.links import fit_link
from fasttrack.analysis.measure.intervals import mean_interval, paired_difference, tail_interval
from fasttrack.analysis.model.plan import CachePlan, Plan
from fasttrack.analysis.model.predict import predict
from fasttrack.analysis.model.prediction import CacheUse
from fasttrack.analysis.model.system import Cache, Link, Site, System, Video
from fasttrack.analysis.runs.agreement import Agreement, agreement
from fasttrack.analysis.runs.check import Check
from fasttrack.analysis.runs.file_formats import ArmSpec, CacheSetting, Manifest
from fasttrack.analysis.runs.results import ArmResult, ArmWarning, Comparison, LinkFit, LinkFits, RunResult
from fasttrack.analysis.runs.sweep_record import Sweep
from fasttrack.analysis.simulate.replay import replay
from fasttrack.analysis.simulate.viewings import draw_viewings

SIGMA_S = 4.0
GRID_S = np.arange(0.0, 24.0, 2.0)
VIDEOS, SEGMENTS, CACHED = 200, 10, 4
SHIFT_S = 0.02
BITS_PER_S = {"edge": 50e6, "origin": 30e6}
HIT_SHARES = {"fasttrack": 0.45, "pea": 0.25, "psp": 0.3, "chf": 0.35}
VIEWINGS, WARM_UP = 1600, 100
PASSED = [
    Check("shaping", "passed", "Rates were within 1% of the plan (limit 5%)."),
    Check("hits", "passed", "All as planned."),
]


def draw_sizes(shape, seed=0):
    return np.random.default_rng(seed).gamma(16, 1.5e6 / 16, shape).round()


@cache
def link_fit(side):
    shares, sizes = np.repeat([1.0, 0.5, 0.25], 300), draw_sizes(900, seed=1)
    times_s = SHIFT_S + 8 * sizes / BITS_PER_S[side] / shares
    laws = {form: fit_link(times_s, form, share=shares, shift_s=SHIFT_S) for form in ("exponential", "gamma")}
    laws["paper"] = Link(shift_s=times_s.min(), rate_per_s=1 / np.mean((times_s - times_s.min()) * shares))
    ks = {
        form: stats.kstest(np.concatenate([law.on_share(w).cdf(times_s[shares == w]) for w in set(shares)]), "uniform")[
            0
        ]
        for form, law in laws.items()
    }
    samples = pd.DataFrame({"share": shares, "bytes": sizes, "time_s": times_s})
    costs = {share: SHIFT_S / times_s[shares == share].mean() for share in set(shares)}
    return LinkFit("north-1", side, BITS_PER_S[side], samples, laws, ks, costs)


def system_at(rate_per_s, form="gamma"):
    links = {f"{side}_link": link_fit(side).laws[form] for side in BITS_PER_S}
    return System(
        segment_s=2,
        startup_s=2,
        relay="cut-through",
        videos=[Video(name=f"v{number}", segments=SEGMENTS) for number in range(VIDEOS)],
        sites=[Site(name="north", arrival_rates_per_s=[rate_per_s / VIDEOS] * VIDEOS)],
        caches=[
            Cache(
                name="north-1", site="north", capacity_segments=VIDEOS * CACHED, hit_streams=1, miss_streams=1, **links
            )
        ],
    )


def plan_with(hit_share):
    part = CachePlan(
        name="north-1",
        access=[1] * VIDEOS,
        cached_segments=[CACHED] * VIDEOS,
        hit_choice=[[1]] * VIDEOS,
        miss_choice=[[1]] * VIDEOS,
        hit_share=[hit_share],
        miss_share=[1 - hit_share],
        origin_share=[1],
    )
    return Plan(caches=[part])


def segment_times(system, plan, sizes):
    """For sizes as [viewing, segment]."""
    part = plan.caches[0]
    hit = SHIFT_S + 8 * sizes / (BITS_PER_S["edge"] * part.hit_share[0])
    miss = 2 * SHIFT_S + 8 * sizes / min(BITS_PER_S["edge"] * part.miss_share[0], BITS_PER_S["origin"])
    return np.where(np.arange(SEGMENTS) < CACHED, hit, miss).ravel()


@cache
def arm(strategy, point=None, repeat=1):
    rate_per_s = point or 0.12
    system, plan, sizes = system_at(rate_per_s), plan_with(HIT_SHARES[strategy]), draw_sizes((VIDEOS, SEGMENTS))
    viewings = draw_viewings(system, plan, VIEWINGS, seed=repeat)
    times_s = segment_times(system, plan, sizes[viewings["video"]])
    noise = np.random.default_rng(repeat).normal(1, 0.02, len(times_s))
    sessions = viewings[["session", "video", "cache", "arrival_s"]].assign(
        warmup=(viewings["session"] < WARM_UP).astype(int),
        complete=1,
        stall_s=replay(system, plan, viewings, times_s * noise),
        replay_stall_s=replay(system, plan, viewings, times_s),
    )
    played = ArmResult(
        name="-".join([strategy, *([f"{point:g}"] if point else []), *([f"r{repeat}"] if repeat > 1 else [])]),
        strategy=strategy,
        point=point,
        repeat=repeat,
        speed_up=20,
        calibration="first",
        system=system,
        plan=plan,
        segment_bytes=list(sizes),
        segments=pd.DataFrame(),
        sessions=sessions,
        counted=sessions,
        measured=None,
        any_stall=None,
        mean_stall=None,
        clustering="measured",
        predicted=predict(system, plan, [SIGMA_S]),
        curve=predict(system, plan, GRID_S),
        measured_curve=[],
        other_distributions={} if point else {"paper": predict(system_at(rate_per_s, "paper"), plan, GRID_S)},
        agreement=Agreement(False, 0, 0),
        checks=PASSED,
        warnings=[],
        playback=None,
        use=CacheUse(*np.array([[rate_per_s], [0.4], [0.3], [10], [6]])),
        ordinary_players=None,
    )
    return counting(played, sessions[WARM_UP:])


def counting(played, counted):
    """The arm with its figures worked out from `counted`."""
    if counted.empty:
        nothing = dict.fromkeys(["measured", "any_stall", "mean_stall"]) | {
            "measured_curve": [],
            "agreement": Agreement(False, 0, 0),
        }
        return replace(played, counted=counted, **nothing)
    stall_s = counted["stall_s"]
    measured = tail_interval(stall_s, SIGMA_S)
    return replace(
        played,
        counted=counted,
        measured=measured,
        any_stall=tail_interval(stall_s, 0),
        mean_stall=mean_interval(stall_s),
        measured_curve=[tail_interval(stall_s, sigma_s) for sigma_s in GRID_S],
        agreement=agreement(counted, measured, played.predicted.sdtp[0], played.system.segment_s),
    )


def without_stalls(played):
    return counting(played, played.counted.assign(stall_s=0.0, replay_stall_s=0.0))


def invalid(played, detail="A stream ran at 212% of its rate (limit 105%)."):
    return replace(
        played, checks=[Check("shaping", "failed", detail), PASSED[1]], warnings=[ArmWarning("invalid", detail)]
    )


def run_of(arms, missing=(), name="simulated", sweep=None):
    swept = any(one.point is not None for one in [*arms, *missing])
    manifest = Manifest(
        name=name,
        fingerprint="0123456789abcdef",
        provider="local",
        seed=1,
        sigma_s=SIGMA_S,
        law="gamma",
        sizes="gamma",
        strategies=tuple(dict.fromkeys(one.strategy for one in [*arms, *missing])),
        bits_per_s=6e6,
        caches=(CacheSetting(name="north-1", site="north", edge_bits_per_s=50e6, origin_bits_per_s=30e6),),
        sweep=sweep or (Sweep(setting="total_arrival_rate", unit="/s") if swept else None),
        arms=tuple(
            ArmSpec(name=one.name, strategy=one.strategy, point=one.point, repeat=1) for one in [*arms, *missing]
        ),
    )
    comparisons = [
        _compare(first, second)
        for first, second in combinations([one for one in arms if one.valid and one.measured], 2)
        if (first.point, first.repeat) == (second.point, second.repeat)
    ]
    node = {"name": "origin", "role": "origin", "cpus": 2, "memory_mb": 2048, "kernel": "6.1", "system": "Debian 12"}
    provenance = {"versions": {"fasttrack": "0.1.0", "JMeter": "5.6.3"}, "nodes": [node]}
    calibration = LinkFits("first", 20, [link_fit(side) for side in BITS_PER_S])
    return RunResult(manifest, provenance, [calibration], list(arms), list(missing), comparisons)


def _compare(first, second):
    stalls = first.counted["stall_s"], second.counted["stall_s"]
    return Comparison(
        first.name, second.name, len(stalls[0]), *(paired_difference(*stalls, at_s) for at_s in (SIGMA_S, 0, None))
    )
