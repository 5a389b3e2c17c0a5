"""What a reader must know before quoting this run, with the run's own figures."""

import numpy as np

from ..runs.grouping import featured
from ..runs.results import RunResult
from ..runs.samples import sums_of
from ..runs.size_order import neighbour_correlation
from .arms import at_point
from .summed_text import SWEEP_OF_SEEDS
from .wording import DISTRIBUTION_NAMES, count, listing, number, percent


def queue_limits(result: RunResult) -> dict[str, str]:
    own = {
        "Where the randomness comes from": _randomness(result),
        "Which distribution fits": _best_distribution(result),
        "A catalogue is a sample": _catalogue(result, "knows their sizes and the prediction does not"),
        "Neighbouring sizes": _neighbours(result),
    }
    return _with_common_limits(result, own)


def player_limits(result: RunResult) -> dict[str, str]:
    own = {
        "Players": _players(result),
        "Browsers": _browsers(result),
        "A catalogue is a sample": _catalogue(result, "and the prediction both know their sizes"),
    }
    return _with_common_limits(result, own)


def _with_common_limits(result: RunResult, own: dict[str, str]) -> dict[str, str]:
    """Paragraphs by heading."""
    common = {
        "Speed-up and fixed cost": _speed_up(result),
        "Weights": _weights(result),
        "One machine": _one_machine(result),
    }
    return {heading: text for heading, text in (own | common).items() if text}


def _players(result: RunResult) -> str:
    bitrates = "The players keep one bitrate, and"
    if result.has_ladder:
        bitrates = "Simulated and JMeter players never give up a slow download, as real ones may. The players"
    routes = (
        "They watch to the end. Least-busy routes are drawn before the load, from the arrivals and the videos’ "
        "durations, so no load balancer takes part."
    )
    return (
        f"{bitrates} never seek or pause. {_front_end(result) or routes} A cache that fills itself is Traffic Server "
        "with a script that purges by the policy, or nginx with its own LRU by bytes."
    )


def _front_end(result: RunResult) -> str:
    if not (added_s := [arm.rehearsal.front_end_s for arm in result.arms if arm.rehearsal]):
        return ""
    text = (
        "Their requests passed the exported front end, HAProxy as a proxy, which routed each as it came and added up "
        f"to {number(1000 * max(added_s), 2)}\u00a0ms in model time. The predictions include that."
    )
    if any(arm.plan.routing == "bounded-load" for arm in result.arms):
        text += " Under bounded-load routing HAProxy counts requests under way, and the model counts viewings."
    return text


def _browsers(result: RunResult) -> str:
    if not result.has_browsers:
        return ""
    return (
        "A browser’s stalls are its video element’s own events, from “waiting” to “playing”. They include the time "
        "that it takes to resume, which the speed-up multiplies. It plays a tiny picture without sound, padded to the "
        "catalogue’s sizes, so decoding costs it next to nothing."
    )


def _speed_up(result: RunResult) -> str:
    costs = [cost for one in result.calibrations for link in one.links for cost in link.fixed_cost.values()]
    if not costs:
        return ""
    span = " to ".join(dict.fromkeys(percent(cost, 2) for cost in (min(costs), max(costs))))
    fixed = f"Fixed cost was {span} of a mean segment’s time at the calibrated shares, and is more on a wider share."
    speed_ups = sorted({calibration.speed_up for calibration in result.calibrations})
    if speed_ups == [1]:
        return f"The testbed ran in real time. {fixed}"
    return (
        f"The testbed ran {listing([f'{speed_up:g}' for speed_up in speed_ups])} times faster than the model’s clock: "
        "sizes and durations were divided by that, and link rates kept. A request’s fixed cost does not shrink, so in "
        "model time it grows as many times, and so do JMeter’s whole milliseconds. The links were calibrated at the "
        f"same speed-up, so predictions include that cost, but it is more than in real time. {fixed}"
    )


def _randomness(result: RunResult) -> str:
    sources = {
        "shifted-exponential": "These sizes were drawn as a minimum plus an exponential, so the times are "
        "shifted-exponential by construction. That is no evidence that real videos are.",
        "gamma": "These sizes were drawn from a gamma distribution, so the times are gamma by construction. "
        "That is no evidence that real videos are.",
        "files": "These sizes came from the experiment’s files, so no distribution holds by construction.",
    }
    cause = "On a shaped link equal segments take equal time, so times vary only as the sizes do. "
    return cause + sources[result.manifest.sizes]


def _best_distribution(result: RunResult) -> str:
    links = [link for calibration in result.calibrations for link in calibration.links]
    if not links:
        return ""
    forms = [form for form in DISTRIBUTION_NAMES if all(form in link.ks for link in links)]
    distances = [f"{np.mean([link.ks[form] for link in links]):.3f} ({DISTRIBUTION_NAMES[form]})" for form in forms]
    return (
        "The paper’s distribution is an exponential with one shift for every bandwidth, so its fit depends on which "
        "shares were calibrated. The others add a transfer time, which grows as the share shrinks. At any one "
        "bandwidth, “exponential with transfer” is still a shifted exponential. The mean Kolmogorov-Smirnov distances "
        f"from the calibration’s times are {listing(distances)}; smaller is closer. "
        f"The distribution in this run’s plans and predictions: {DISTRIBUTION_NAMES[result.manifest.law]}."
    )


def _catalogue(result: RunResult, knowing: str) -> str:
    if not (arms := featured(result.arms)):
        return ""
    shares = arms[0].system.video_shares
    effective = round(1 / float(shares @ shares))
    seeds = f"For that, sweep the seed: {SWEEP_OF_SEEDS}."
    if result.manifest.sizes == "files":
        seeds = "No seed redraws sizes that come from files."
    elif (sums := sums_of(result)) and sums.over == "seeds":
        seeds = "Those of the means over seeds cover both."
    place = at_point(result, arms[0].point)
    uneven = f", whose uneven demand makes them count as about {effective:,}" if effective < len(shares) else ""
    return (
        "A video’s sizes are the same at every viewing, and its first segments decide most stalls. So with few videos, "
        f"stalls depend on their particular sizes. This catalogue has "
        f"{count(len(shares), 'video')}{uneven}{place}. The replay {knowing}. An arm’s intervals cover chance in the "
        f"arrivals, not in the catalogue. {seeds}"
    )


def _neighbours(result: RunResult) -> str:
    arms = featured(result.arms)
    if not arms or (correlation := neighbour_correlation(arms[0].segment_bytes)) is None:
        return ""
    written = f"{round(correlation, 2) + 0:.2f}".replace("-", "−")
    return (
        f"The model takes segment sizes as independent. Here{at_point(result, arms[0].point)} a size’s correlation "
        f"with the next is {written}, counting "
        "differences between videos. Above zero, large segments follow each other; below zero, they alternate with "
        "small ones. The table below gives the error from this, and from the sizes of these videos’ first segments."
    )


def _weights(result: RunResult) -> str:
    if result.is_rehearsal or all(np.ptp(arm.system.weights) == 0 for arm in result.arms):
        return ""
    return (
        "The videos have unequal weights. Predictions are weighted by them, but measured and simulated figures count "
        "every viewing alike, so the two can differ for that reason alone."
    )


def _one_machine(result: RunResult) -> str:
    if result.manifest.provider != "local":
        return ""
    is_delayed = any(cache.edge_delay_s or cache.origin_delay_s for cache in result.manifest.caches)
    is_delayed |= bool(result.manifest.sweep and "ms" in [one.unit for one in result.manifest.sweep.settings])
    first = "jitter" if is_delayed else "distance"
    return (
        f"All nodes ran on one machine, joined by shaped virtual links. These have no {first}, no loss and no other "
        "traffic, so the run says nothing of how those change stalls."
    )
