"""The compiled core of the tail objective: a fast estimate of the stall tail, and its gradient.

A stream's wait is the Pollaczek-Khinchine compound on a short lattice. Its recursion only adds, so tiny tails keep
their digits, and past the lattice the tail goes on as an exponential. A job's length is two points with the right
three moments, and a request's own lateness is a logistic with about the right mean and variance.
"""

from math import exp, log, log1p, sqrt

import numpy as np

from ....compiling import compiled
from ....model.distributions import Floats

CELLS = 48
REACH = 16.0  # the lattice's longest span, in mean residual jobs
SLOPE_CELLS = 8
FULL_LOAD = 0.998  # a busier stream is evaluated at this load, and the caller's penalty pushes it back
LOGISTIC = 1.7  # standard deviations in one unit of the logistic nearest to a normal distribution
# Rows of a stream's timing: a segment's mean, deviation and skew, a delay added to every request, and its copies.
MEAN, DEVIATION, SKEW, LEAD, COPIES = range(5)
# What the forward pass keeps of each request for the backward one.
LOG_TAIL, LOW, HIGH, FRACTION, BY_WAIT, BY_SLACK, BY_SEGMENTS, BY_MEAN, BY_DEVIATION = range(9)


@compiled
def _deposit(full: Floats, part: Floats, cells: float, mass: float) -> None:
    """Spread a job's residual time over the lattice so that its mean is kept. The last cell takes all beyond."""
    if cells >= CELLS:
        full[CELLS] += mass
        part[CELLS] += mass * (cells - CELLS + 0.5)
    else:
        cell = int(cells)
        rest = cells - cell
        full[cell] += mass
        part[cell] += mass * (1 - 0.5 * (1 - rest) ** 2)
        part[cell + 1] += mass * 0.5 * rest**2


@compiled
def _collect(by_cell: Floats, below: Floats, cells: float) -> tuple[float, float]:
    """The adjoint of `_deposit`: the cost of a unit mass, and its slope in `cells`."""
    if cells >= CELLS:
        return below[CELLS] + by_cell[CELLS] * (cells - CELLS + 0.5), by_cell[CELLS]
    cell = int(cells)
    rest = cells - cell
    cost = below[cell] + by_cell[cell] * (1 - 0.5 * (1 - rest) ** 2) + by_cell[cell + 1] * 0.5 * rest**2
    return cost, by_cell[cell] * (1 - rest) + by_cell[cell + 1] * rest


@compiled
def _wait(
    flows: Floats, segments: Floats, timing: Floats, longest_s: float, ladder: Floats, tails: Floats
) -> tuple[float, float]:
    """Fill `tails` with P(wait > 0, step/2, 3 step/2, ...), and return the step and the factor applied to `flows`.

    `ladder[0]` gets the recursion's divisor.
    """
    mean, deviation = timing[MEAN], timing[DEVIATION]
    load = second_moment = 0.0
    for video in range(len(flows)):
        load += flows[video] * segments[video] * mean
        second_moment += flows[video] * segments[video] * (max(segments[video], 1.0) * mean**2 + deviation**2)
    step = min(max(longest_s, mean), REACH * second_moment / (2 * load)) / (CELLS - 1)
    factor = min(1.0, FULL_LOAD / load)
    full = np.zeros(CELLS + 1)
    offset = timing[SKEW] * deviation
    for video in range(len(flows)):
        if flows[video] > 0:
            count = max(segments[video], 1.0)
            mass = flows[video] * min(segments[video], 1.0) * factor * step
            radius = sqrt(offset**2 + count * deviation**2)
            for sign in (-1.0, 1.0):
                cells = max(count * mean + offset + sign * radius, 0.0) / step
                _deposit(full, ladder, cells, mass * 0.5 * (1 - sign * offset / radius))
    longer, beyond = 0.0, ladder[CELLS]
    for cell in range(CELLS - 1, 0, -1):
        tails[cell + 1] = beyond
        longer += full[cell + 1]
        ladder[cell] += longer
        beyond += ladder[cell]
    tails[0], tails[1] = load * factor, beyond
    ladder[0] = 1 - tails[0] + beyond
    for cell in range(CELLS):
        total = tails[cell + 1]
        for jump in range(1, cell + 1):
            total += ladder[jump] * tails[cell + 1 - jump]
        tails[cell + 1] = max(total / ladder[0], 1e-250)
    return step, factor


@compiled
def _wait_adjoint(ladder: Floats, tails: Floats, by_log_tail: Floats, by_cell: Floats, below: Floats) -> float:
    """Fill `by_cell` with the slope in each ladder cell and `below` with its running sum; return that in the load."""
    by_term = np.zeros(CELLS)
    by_divisor = 0.0
    for cell in range(CELLS - 1, -1, -1):
        total = by_log_tail[cell + 1] / tails[cell + 1]
        for jump in range(1, CELLS - cell):
            total += ladder[jump] * by_term[cell + jump]
        by_term[cell] = total / ladder[0]
        by_divisor -= by_term[cell] * tails[cell + 1]
    earlier = by_divisor
    for jump in range(1, CELLS + 1):
        earlier += by_term[jump - 1]
        total = earlier
        for cell in range(jump, CELLS):
            total += by_term[cell] * tails[cell + 1 - jump]
        by_cell[jump] = total
        below[jump] = below[jump - 1] + by_cell[jump - 1]
    return by_log_tail[0] / tails[0] - by_divisor


@compiled
def _request(
    kept: Floats,
    log_tails: Floats,
    step: float,
    timing: Floats,
    segments: float,
    slack_s: float,
    segment_s: float,
    blur_s: float,
) -> None:
    """Fill `kept` with log P(wait + own lateness > slack) and its slopes."""
    mean, variance = timing[MEAN], timing[DEVIATION] ** 2
    steps, drift = max(segments - 1, 0.0), mean - segment_s
    # The highest point of a random walk: steps * drift if it climbs, variance / (2 |drift|) if it falls.
    spread = steps * variance
    root = sqrt((steps * drift) ** 2 + 2 * spread + 0.01 * variance)
    peak = 0.5 * (steps * drift + root)
    mix = spread / (peak**2 + spread + 1e-300)
    scale = sqrt(variance + peak**2 * mix + blur_s**2) / LOGISTIC
    margin = (slack_s - timing[LEAD] - mean - peak) / scale
    small = exp(-abs(margin)) if abs(margin) < 40 else 0.0
    soft = max(margin, 0.0) + (log1p(small) if small > 0 else 0.0)
    on_time = (1.0 if margin > 0 else small) / (1 + small)

    place = soft * scale / step
    if place < 0.5:
        low, high, fraction, width = 0, 1, 2 * place, 0.5
    elif place < CELLS - 0.5:
        low = int(place + 0.5)
        high, fraction, width = low + 1, place + 0.5 - low, 1.0
    else:
        low, high, width = CELLS - SLOPE_CELLS, CELLS, float(SLOPE_CELLS)
        fraction = (place + 0.5 - low) / width
    fall = log_tails[high] - log_tails[low]
    log_late, log_waited = -soft, margin - soft + log_tails[low] + fraction * fall
    gap = abs(log_late - log_waited)
    ratio = exp(-gap) if gap < 40 else 0.0
    by_wait = (1.0 if log_waited > log_late else ratio) / (1 + ratio)
    by_room = by_wait * fall / (width * step)
    by_margin = by_wait - on_time + by_room * scale * on_time
    by_total_variance = (by_room * soft - by_margin * margin / scale) / (2 * scale * LOGISTIC**2)
    by_peak = -by_margin / scale + by_total_variance * 2 * peak * mix**2
    by_spread = by_total_variance * (1 - mix) ** 2 + by_peak / (2 * root)
    by_climb = by_peak * peak / root

    kept[LOG_TAIL] = max(log_late, log_waited) + (log1p(ratio) if ratio > 0 else 0.0)
    kept[LOW], kept[HIGH], kept[FRACTION], kept[BY_WAIT] = low, high, fraction, by_wait
    kept[BY_SLACK] = by_margin / scale
    kept[BY_MEAN] = by_climb * steps - by_margin / scale
    kept[BY_DEVIATION] = 2 * timing[DEVIATION] * (by_total_variance + by_spread * steps + by_peak * 0.0025 / root)
    kept[BY_SEGMENTS] = by_climb * drift + by_spread * variance
    if segments < 1:  # a fraction of a segment is a whole one for that fraction of the requests
        kept[LOG_TAIL] += log(segments)
        kept[BY_SEGMENTS] = 1 / segments


@compiled
def _jobs_adjoint(
    flows: Floats,
    segments: Floats,
    timing: Floats,
    step: float,
    by_load: float,
    by_cell: Floats,
    below: Floats,
    by_flow: Floats,
    by_segments: Floats,
    by_timing: Floats,
) -> None:
    mean, deviation = timing[MEAN], timing[DEVIATION]
    offset = timing[SKEW] * deviation
    for video in range(len(flows)):
        by_flow[video] = 0.0
        if flows[video] > 0:
            count, present = max(segments[video], 1.0), min(segments[video], 1.0)
            radius = sqrt(offset**2 + count * deviation**2)
            upper = 0.5 * (1 - offset / radius)
            long, long_slope = _collect(by_cell, below, (count * mean + offset + radius) / step)
            short, short_slope = _collect(by_cell, below, max(count * mean + offset - radius, 0.0) / step)
            cost = step * (upper * long + (1 - upper) * short) + by_load * count * mean
            by_centre = upper * long_slope + (1 - upper) * short_slope
            by_radius = upper * long_slope - (1 - upper) * short_slope
            by_flow[video] = cost * present
            by_timing[MEAN] += flows[video] * present * count * (by_centre + by_load)
            by_timing[DEVIATION] += flows[video] * present * (by_centre * offset + by_radius * radius) / deviation
            if segments[video] < 1:
                by_segments[video] += flows[video] * cost
            else:
                by_radius += step * (long - short) * offset / (2 * radius**2)
                by_count = (by_centre + by_load) * mean + by_radius * deviation**2 / (2 * radius)
                by_segments[video] += flows[video] * by_count


@compiled
def log_tail(
    rates: Floats,
    importance: Floats,
    access: Floats,
    choice: Floats,
    parts: Floats,
    timing: Floats,
    threshold_s: float,
    segment_s: float,
    blur_s: float,
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """The logarithm of the weighted tail, and its slopes in `access`, `choice`, `parts` and `timing`.

    Shapes are those of `Layout`; `timing` is [cache, hit or miss, group, row].
    """
    caches, _, groups, videos = choice.shape
    streams = caches * 2 * groups
    flows, kept = np.zeros((streams, videos)), np.empty((streams, videos, 9))
    ladders, tails = np.zeros((streams, CELLS + 1)), np.zeros((streams, CELLS + 1))
    steps, factors, log_tails = np.zeros(streams), np.zeros(streams), np.zeros(CELLS + 1)
    highest = -np.inf
    for stream in range(streams):
        cache, side, group = stream // (2 * groups), stream // groups % 2, stream % groups
        flow, segments, times, max_cached = flows[stream], parts[cache, side], timing[cache, side, group], -1.0
        for video in range(videos):
            rate = rates[video] * access[cache, video] * choice[cache, side, group, video]
            if rate * segments[video] > 1e-40:
                flow[video] = rate / times[COPIES]
                max_cached = max(max_cached, parts[cache, 0, video])
        if max_cached < 0:
            continue
        longest_s = threshold_s + side * max_cached * segment_s
        step, factors[stream] = _wait(flow, segments, times, longest_s, ladders[stream], tails[stream])
        steps[stream] = step
        for cell in range(CELLS + 1):
            log_tails[cell] = log(tails[stream, cell])
        for video in range(videos):
            if flow[video] > 0:
                slack_s = threshold_s + side * parts[cache, 0, video] * segment_s
                _request(kept[stream, video], log_tails, step, times, segments[video], slack_s, segment_s, blur_s)
                highest = max(highest, kept[stream, video, LOG_TAIL])

    # Tails are kept in units of the highest, so that none underflows.
    unit = exp(highest)
    by_side = np.zeros((caches, 2, videos))
    for stream in range(streams):
        cache, side, group = stream // (2 * groups), stream // groups % 2, stream % groups
        for video in range(videos):
            if flows[stream, video] > 0:
                kept[stream, video, LOG_TAIL] = exp(max(kept[stream, video, LOG_TAIL] - highest, -300.0))
                by_side[cache, side, video] += choice[cache, side, group, video] * kept[stream, video, LOG_TAIL]
    by_access, total = np.zeros((caches, videos)), 1e-300
    for cache in range(caches):
        for video in range(videos):
            hit, miss = by_side[cache, 0, video], by_side[cache, 1, video]
            by_access[cache, video] = importance[video] * (hit + miss - unit * hit * miss)
            total += access[cache, video] * by_access[cache, video]
    for cache in range(caches):
        for video in range(videos):
            by_access[cache, video] /= total

    by_choice, by_parts = np.zeros((caches, 2, groups, videos)), np.zeros((caches, 2, videos))
    by_timing = np.zeros((caches, 2, groups, 5))
    by_flow, by_cell, below = np.zeros(videos), np.zeros(CELLS + 1), np.zeros(CELLS + 1)
    for stream in range(streams):
        if steps[stream] == 0:
            continue
        cache, side, group = stream // (2 * groups), stream // groups % 2, stream % groups
        flow, times, by_times = flows[stream], timing[cache, side, group], by_timing[cache, side, group]
        by_log_tail = np.zeros(CELLS + 1)
        for video in range(videos):
            if flow[video] > 0:
                request = kept[stream, video]
                weight = importance[video] * access[cache, video] * (1 - unit * by_side[cache, 1 - side, video])
                by_choice[cache, side, group, video] = weight * request[LOG_TAIL] / total
                weight = by_choice[cache, side, group, video] * choice[cache, side, group, video]
                by_log_tail[int(request[LOW])] += weight * request[BY_WAIT] * (1 - request[FRACTION])
                by_log_tail[int(request[HIGH])] += weight * request[BY_WAIT] * request[FRACTION]
                by_parts[cache, side, video] += weight * request[BY_SEGMENTS]
                by_parts[cache, 0, video] += weight * request[BY_SLACK] * side * segment_s
                by_times[MEAN] += weight * request[BY_MEAN]
                by_times[DEVIATION] += weight * request[BY_DEVIATION]
                by_times[LEAD] -= weight * request[BY_SLACK]
        if factors[stream] < 1:
            continue
        by_load = _wait_adjoint(ladders[stream], tails[stream], by_log_tail, by_cell, below)
        segments, by_segments = parts[cache, side], by_parts[cache, side]
        _jobs_adjoint(flow, segments, times, steps[stream], by_load, by_cell, below, by_flow, by_segments, by_times)
        for video in range(videos):
            by_rate = by_flow[video] * rates[video] / times[COPIES]
            by_access[cache, video] += by_rate * choice[cache, side, group, video]
            by_choice[cache, side, group, video] += by_rate * access[cache, video]
            by_times[COPIES] -= by_flow[video] * flow[video] / times[COPIES]
    return highest + log(total), by_access, by_choice, by_parts, by_timing
