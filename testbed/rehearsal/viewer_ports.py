"""Each viewer has a port of its own at its site, by which tc knows its packets, and which has its link's rate."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.distributions import Floats, Ints
from fasttrack.analysis.model.packets import PAYLOAD_BYTES
from fasttrack.analysis.players.rehearsal.own_links import OwnLink

from ..clients.viewers import most_at_once
from ..nodes.link_classes import TABLE_SIZE

FIRST_PORT, END_PORT = 20480, 32768  # Linux takes new connections' own ports from there on
TICK_S = 0.02  # on the clock: a rate changes no more often
SMALLEST_CHANGE = 0.01


def ports_for(from_ms: Floats, until_ms: Floats) -> tuple[Ints, range]:
    """For viewers in order of arrival. Each takes the port that has been free for longest, in case one overstays."""
    needed = most_at_once(from_ms, until_ms)
    ports = range(FIRST_PORT, FIRST_PORT + TABLE_SIZE * math.ceil(max(needed, 1) / TABLE_SIZE))
    if ports.stop > END_PORT:
        raise InputError(
            f"a site would need {needed:,} ports for its viewers at once, and has {END_PORT - FIRST_PORT:,}. "
            "Run a scale model, with `--scale`."
        )
    free, taken = [(-math.inf, port) for port in ports], []
    for end_ms in until_ms:
        taken.append(free[0][1])
        heapq.heapreplace(free, (end_ms, taken[-1]))
    return np.array(taken, np.int64), ports


def rate_changes(link: OwnLink, from_s: float, until_s: float, speed_up: float) -> Iterator[tuple[float, float]]:
    """Times in the model, each with a goodput.

    HTB sends a packet on credit and repays it at the rate that it had then. So where the link carries less than a
    packet in a tick, the rate is that which repays one by the time that the link has carried it.
    """
    if link.is_fixed:
        yield from_s, float(link.bits_per_s[0])
        return
    tick_s, packet_bits = TICK_S * speed_up, 8 * PAYLOAD_BYTES * speed_up
    steps_s, ticks_s = link.changes_s(from_s, until_s), np.arange(from_s, until_s, tick_s)
    is_slow = link.bits_per_s[link.step_at(ticks_s)] * tick_s < packet_bits
    times_s = np.union1d(steps_s, ticks_s[is_slow])
    times_s = times_s[np.unique((times_s - from_s + 1e-9) // tick_s, return_index=True)[1]]
    bits = link.carried(times_s)
    ends_s = np.maximum(np.append(times_s[1:], until_s), link.time_of(bits + packet_bits))
    last = math.inf
    for at_s, rate in zip(times_s.tolist(), ((link.carried(ends_s) - bits) / (ends_s - times_s)).tolist(), strict=True):
        if abs(rate - last) > SMALLEST_CHANGE * rate:
            yield at_s, (last := rate)


def latency_changes(link: OwnLink, from_s: float, until_s: float, speed_up: float) -> Iterator[tuple[float, int]]:
    """Times in the model, each with a latency in ms on the clock."""
    times_s = link.changes_s(from_s, until_s)
    latencies_ms = (1000 * link.latencies_s[link.step_at(times_s + 1e-9)] / speed_up).round().astype(int)
    is_new = np.diff(latencies_ms, prepend=-1) != 0
    return zip(times_s[is_new].tolist(), latencies_ms[is_new].tolist(), strict=True)


def longest_silence_s(link: OwnLink, from_s: float, until_s: float, speed_up: float) -> float:
    """The most that it takes for its latency and two packets."""
    if not math.isfinite(link.bits[-1]):
        return 0.0
    starts_s = link.changes_s(from_s, until_s)
    ends_s = link.time_of(link.carried(starts_s) + 16 * PAYLOAD_BYTES * speed_up)
    return float((ends_s - starts_s + link.latencies_s[link.step_at(starts_s + 1e-9)]).max())
