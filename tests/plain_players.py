"""A slow, plain simulator of players, which shares no code with the real one.

It keeps every transfer apart, and works out all rates anew after each event. Sizes are in mean segments.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import cycle
from types import SimpleNamespace

import numpy as np
from plain_store import PlainStore

from fasttrack.analysis.model.adaptation import ADAPTATION_RULES, ESTIMATE_STEP, decision_table

BALANCE_FACTOR, SHORTEST_RETRY_S, SAME_INSTANT_S = 1.25, 1.0, 1e-9


def max_min_rates(routes, capacities):
    """Raise all rates together, and freeze those that cross a full link. `capacities` is left with what remains."""
    rates, rising = dict.fromkeys(routes, 0.0), list(routes)
    while rising:
        users = Counter(link for transfer in rising for link in routes[transfer])
        tightest = min(users, key=lambda link: capacities[link] / users[link])
        step = max(capacities[tightest], 0) / users[tightest]
        for transfer in rising:
            rates[transfer] += step
        for link, count in users.items():
            capacities[link] -= step * count
        capacities[tightest] = 0
        rising = [transfer for transfer in rising if tightest not in routes[transfer]]
    return rates


def plain_estimate(rule, bits, took_s):
    estimator, rates = ADAPTATION_RULES[rule].estimator, bits / took_s
    if estimator.median_weight:
        newest_first = np.sqrt(bits / 8)[::-1][:16]
        weights = np.diff(np.minimum(newest_first.cumsum(), estimator.median_weight), prepend=0)
        order = np.argsort(rates[::-1][:16])
        return rates[::-1][order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]
    ages_s = took_s.sum() - took_s.cumsum()
    lives = estimator.half_lives_s
    return min(np.average(rates, weights=0.5 ** (ages_s / life) * (1 - 0.5 ** (took_s / life))) for life in lives)


def link_table(system):
    """Every group's rate or each of its traces, as steps of (duration, speed, latency): the system's, then sites'."""
    table = []
    for groups in (system.viewer_links, *(site.viewer_links for site in system.sites)):
        for group in groups or ():
            if group.bits_per_s:
                table.append([(math.inf, group.bits_per_s / system.segment_bits, 0.0)])
            for trace in group.traces or ():
                speeds = [rate / system.segment_bits for rate in trace.bits_per_s]
                table.append(list(zip(trace.durations_s, speeds, trace.latencies_s or cycle([0.0]), strict=False)))
    return table


def link_speeds(system, plan):
    def speed(bits_per_s):
        return bits_per_s / system.segment_bits if bits_per_s else math.inf

    shield = system.shield
    speeds = {("uplink", at): speed(site.uplink_bits_per_s) for at, site in enumerate(system.sites)}
    speeds["shield's edge"] = speed(shield and shield.edge_bits_per_s)
    speeds["shield's origin"] = speed(shield and shield.origin_bits_per_s)
    speeds["origin's uplink"] = speed(system.origin_uplink_bits_per_s)
    for at, (cache, part) in enumerate(zip(system.caches, plan.caches, strict=True)):
        edge, origin = (1 / (link.transfer_s + 1 / link.rate_per_s) for link in (cache.edge_link, cache.origin_link))
        speeds["edge", at], speeds["origin", at] = edge, origin
        speeds |= {("hit", at, stream): share * edge for stream, share in enumerate(part.hit_share)}
        speeds |= {("miss", at, stream): share * edge for stream, share in enumerate(part.miss_share)}
        speeds |= {("origin", at, stream): share * origin for stream, share in enumerate(part.origin_share)}
    return speeds


@dataclass(eq=False)
class Transfer:
    cache: int
    route: list
    urgent: bool
    start_s: float
    size: float
    after: "Transfer | None" = None  # the fill that it cannot finish before
    sent: float = 0.0
    pin: tuple | None = None  # that it loads
    started: bool = False
    ended: bool = False

    @property
    def is_whole(self):
        return self.ended and (self.after is None or self.after.is_whole)


@dataclass(eq=False)
class Viewer:
    given: SimpleNamespace
    sizes: list  # of the top rung
    due_s: float  # when the next segment is to play
    ask_s: float = math.inf
    cache: int | None = None
    transfer: Transfer | None = None
    rung: int = 0
    stall_s: float = 0.0
    requests: int = 0
    step_ends_s: float = math.inf
    latency_s: float = 0.0
    fetches: list = field(default_factory=list)


class PlainNetwork:
    """`viewings` has the columns of `draw_viewings`, and maybe `link` and `link_start_s`. `sizes` has a list for each.

    The rules leave two things open, so those are given. `rank(viewing, wanted, cache)` is the routing's hash, of which
    the lowest wins. `turn(viewing, request)` orders the requests that come at one instant.
    """

    def __init__(self, system, plan, viewings, sizes, rank=None, turn=lambda viewing, request: 0):
        self.system, self.plan, self.rank, self.turn = system, plan, rank, turn
        self.speeds, self.links, self.now_s = link_speeds(system, plan), link_table(system), 0.0
        self.stores = [self.new_store(at) for at in range(len(system.caches))]
        self.shield = system.shield and PlainStore(system, plan.shield, system.shield.capacity_segments)
        self.ratios = np.divide(system.ladder.bits_per_s, system.ladder.bits_per_s[-1]) if system.ladder else [1.0]
        self.viewers = [
            Viewer(SimpleNamespace(**given, number=number), own, given["arrival_s"] + system.startup_s)
            for number, (given, own) in enumerate(zip(viewings.to_dict("records"), sizes, strict=True))
        ]
        self.watching, self.transfers, self.fills, self.dead = [], [], [], set()
        self.loads, self.carried, self.seen = [], Counter(), Counter()
        names = [cache.name for cache in system.caches]
        self.agenda = [(viewer.given.arrival_s, self.arrive, viewer) for viewer in self.viewers]
        for failure in system.period.failures if system.period else ():
            self.agenda.append((failure.from_s, self.fail, names.index(failure.cache)))
            self.agenda.append((failure.until_s, self.come_back, names.index(failure.cache)))
        self.agenda.sort(key=lambda event: event[0])

    def new_store(self, cache):
        return PlainStore(self.system, self.plan.caches[cache], self.system.caches[cache].capacity_segments)

    def play(self):
        while self.agenda or self.watching or self.transfers:
            rates = self.rates()
            events = self.agenda[:1]
            for one in self.transfers:
                if not one.started:
                    events.append((one.start_s, self.start, one))
                elif rates[one] > 1e-12:
                    events.append((self.now_s + max(one.size - one.sent, 0) / rates[one], self.end, one))
            events += [self.next_ask(self.watching)] if self.watching else []
            events += [(viewer.step_ends_s, self.next_step, viewer) for viewer in self.watching]
            at_s, happen, subject = event = min(
                events, key=lambda event: event[0] + SAME_INSTANT_S * (event[1] == self.ask)
            )
            if self.agenda and event is self.agenda[0]:
                self.agenda.pop(0)
            for one, rate in rates.items():
                one.sent += rate * (at_s - self.now_s)
            self.now_s = at_s
            happen(subject)
        return self

    def next_ask(self, viewers):
        first_s = min(viewer.ask_s for viewer in viewers)
        asking = [viewer for viewer in viewers if viewer.ask_s <= first_s + SAME_INSTANT_S]
        return first_s, self.ask, min(asking, key=lambda viewer: self.turn(viewer.given.number, viewer.requests))

    def rates(self):
        rates, spare = {}, dict(self.speeds)
        for urgent in (True, False):
            routes = {one: one.route for one in self.transfers if one.started and one.urgent == urgent}
            rates |= max_min_rates(routes, spare)
        return rates

    def arrive(self, viewer):
        self.watching.append(viewer)
        self.speeds[viewer] = math.inf
        if self.links:
            viewer.steps = cycle(self.links[viewer.given.link])
            viewer.step_ends_s = self.now_s - viewer.given.link_start_s
            while viewer.step_ends_s <= self.now_s:
                self.next_step(viewer)
        if self.system.ladder:
            viewer.rung = self.decisions.first_rung
        is_routed = viewer.given.cache >= 0 and viewer.given.cache not in self.dead
        self.connect(viewer, viewer.given.cache if is_routed else self.choose_cache(viewer))

    def next_step(self, viewer):
        duration_s, self.speeds[viewer], viewer.latency_s = next(viewer.steps)
        viewer.step_ends_s += duration_s

    def connect(self, viewer, cache):
        self.seen["no living cache"] += cache is None
        retry_s = max(self.system.player.failover_s, SHORTEST_RETRY_S)
        wait_s = retry_s if cache is None else self.system.caches[cache].connect_s
        viewer.cache, viewer.ask_s = cache, self.now_s + wait_s

    def choose_cache(self, viewer):
        given, routing = viewer.given, self.plan.routing
        living = [at for at, site in enumerate(self.system.cache_sites) if site == given.site and at not in self.dead]
        living.sort(key=lambda at: self.rank(given, (given.video, len(viewer.fetches), viewer.rung), at))
        counts = Counter(other.cache for other in self.watching if other.cache in living)
        if self.plan.while_reloading == "loaded-videos":
            loaded = [at for at in living if self.has_loaded(at, given.video)] or living
            self.seen["kept from a reloading cache"] += loaded != living
            living = loaded
        if routing == "least-busy":
            serving = [at for at in living if self.plan.caches[at].access[given.video]]
            standing_in = [at for at in living if (own := self.plan.caches[at].fallback) and own[given.video]]
            self.seen["sent to a fallback"] += bool(standing_in and not serving)
            living = sorted(serving or standing_in, key=lambda at: (counts[at] + 1) / self.speeds["edge", at]) or living
        elif routing == "bounded-load" and living:
            first, due = living[0], (counts.total() + 1) / sum(self.speeds["edge", at] for at in living)
            living = [at for at in living if counts[at] < BALANCE_FACTOR * due * self.speeds["edge", at]]
            self.seen["spilled"] += living[0] != first
        return living[0] if living else None

    def has_loaded(self, cache, video):
        shares = self.system.video_shares
        return all((-shares[other], other) > (-shares[video], video) for other, _, _ in self.stores[cache].lacking)

    def ask(self, viewer):
        if viewer.cache is None or self.plan.routing == "url-hashed":
            cache = self.choose_cache(viewer)
            if viewer.cache is None or cache is None:
                self.connect(viewer, cache)
                if viewer.ask_s > self.now_s:
                    return
            viewer.cache = cache
        at, segment = viewer.cache, len(viewer.fetches)
        cache, part, wanted = self.system.caches[at], self.plan.caches[at], (viewer.given.video, segment, viewer.rung)
        size, urgent = viewer.sizes[segment] * self.ratios[viewer.rung], segment < part.urgent_segments
        fill = self.fill_under_way(at, wanted)
        hit = self.stores[at].look_up(wanted) or fill is not None
        self.seen["shared fill"] += fill is not None
        start_s = self.now_s + viewer.latency_s + cache.edge_link.shift_s + cache.slow_start_s * (segment == 0)
        start_s += 0 if hit else cache.origin_link.shift_s
        if not part.is_open:
            stream = viewer.given.hit_stream if hit else viewer.given.miss_stream
            route = [("hit", at, stream)] if hit else [("miss", at, stream), ("origin", at, stream)]
        elif not self.system.has_separate_fills:
            route = [("edge", at)] if hit else [("edge", at), ("origin", at)]
        else:
            route, fill = [("edge", at), viewer], fill if hit else self.fill(at, wanted, size, urgent, start_s)
            if not hit and wanted in self.stores[at].missed_once:
                self.fills.pop()
        viewer.requests += 1
        self.seen["race with a load"] += any((load.start_s, load.pin) == (self.now_s, wanted) for load in self.loads)
        viewer.transfer, viewer.ask_s = Transfer(at, route, urgent, start_s, size, fill), math.inf
        viewer.fetch = SimpleNamespace(asked_s=self.now_s, hit=hit, rung=viewer.rung, cache=at, size=size)
        self.transfers.append(viewer.transfer)

    def fill_under_way(self, store, wanted):
        self.fills = [(key, fill) for key, fill in self.fills if not fill.is_whole]
        return next((fill for key, fill in reversed(self.fills) if key == (store, wanted)), None)

    def fill(self, cache, wanted, size, urgent, start_s):
        route = [("origin", cache), ("uplink", self.system.cache_sites[cache]), "shield's edge"]
        fill = Transfer(cache, route, urgent, start_s, size, self.fill_under_way("shield", wanted))
        if self.shield and (self.shield.look_up(wanted) or fill.after):
            self.seen["shield's shared fill" if fill.after else "shield's hit"] += 1
        else:
            route += ["shield's origin", "origin's uplink"]
            if self.shield and wanted not in self.shield.missed_once:
                self.fills.append((("shield", wanted), fill))
        self.fills.append(((cache, wanted), fill))
        self.transfers.append(fill)
        return fill

    def start(self, transfer):
        transfer.started = True

    def end(self, transfer):
        transfer.ended = True
        self.carried.update(dict.fromkeys(transfer.route, transfer.sent))
        self.transfers.remove(transfer)
        self.deliver()

    def deliver(self):
        for load in [load for load in self.loads if load.is_whole]:
            self.seen["loaded pin"] += 1
            self.loads.remove(load)
            self.stores[load.cache].lacking.remove(load.pin)
            self.load_next_pin(load.cache)
        for viewer in [viewer for viewer in self.watching if viewer.transfer and viewer.transfer.is_whole]:
            viewer.transfer, viewer.fetch.done_s = None, self.now_s
            viewer.fetches.append(viewer.fetch)
            viewer.stall_s += max(0, self.now_s - viewer.due_s)
            viewer.due_s = max(self.now_s, viewer.due_s) + self.system.segment_s
            viewer.ask_s = max(self.now_s, viewer.due_s - self.system.player.buffer_s)
            if len(viewer.fetches) == len(viewer.sizes) or viewer.stall_s >= self.system.patience_s:
                self.seen["gave up"] += len(viewer.fetches) < len(viewer.sizes)
                self.watching.remove(viewer)
                del self.speeds[viewer]
            elif self.system.ladder:
                viewer.rung = self.next_rung(viewer)

    @property
    def decisions(self):
        system, ladder = self.system, self.system.ladder
        return decision_table(system.adaptation, ladder.bits_per_s, system.segment_s, system.buffer_s, ladder.master)

    def next_rung(self, viewer):
        system, table = self.system, self.decisions
        unit = system.ladder.segment_bits or system.ladder.bits_per_s[-1] * system.segment_s
        bits, took_s = np.array([(unit * one.size, one.done_s - one.asked_s) for one in viewer.fetches]).T
        step = math.log(max(plain_estimate(system.adaptation, bits, took_s) / table.least_estimate, 1)) / ESTIMATE_STEP
        buffer_s = min(viewer.due_s - viewer.ask_s, len(viewer.fetches) * system.segment_s)
        choices = table.rungs[viewer.rung]
        return int(choices[min(int(buffer_s / table.buffer_step_s), len(choices) - 1)][: int(step) + 1][-1])

    def fail(self, cache):
        self.dead.add(cache)
        for viewer in self.watching:
            if viewer.cache == cache and (viewer.transfer or self.plan.routing != "url-hashed"):
                self.seen["lost request" if viewer.transfer else "idle at a failure"] += 1
                ask_s = self.now_s if viewer.transfer else viewer.ask_s
                viewer.ask_s = max(ask_s, self.now_s + self.system.player.failover_s)
                viewer.cache = viewer.transfer = None
        for lost in [one for one in self.transfers if one.cache == cache]:
            lost.ended = True
            self.transfers.remove(lost)
        self.fills = [(key, fill) for key, fill in self.fills if fill.cache != cache]
        self.loads = [load for load in self.loads if load.cache != cache]
        self.deliver()

    def come_back(self, cache):
        self.dead.remove(cache)
        self.stores[cache] = self.new_store(cache)
        self.stores[cache].lacking = set(self.stores[cache].pinned)
        self.load_next_pin(cache)

    def load_next_pin(self, cache):
        """One at a time: the most viewed video first, from its start."""
        if lacking := self.stores[cache].lacking:
            video, segment, rung = pin = min(lacking, key=lambda pin: (-self.system.video_shares[pin[0]], pin))
            size = self.system.videos[video].sizes[segment] * self.ratios[rung]
            self.loads.append(self.fill(cache, pin, size, False, self.now_s))
            self.loads[-1].pin = pin


def plain_stalls(system, plan, viewings, sizes):
    return [viewer.stall_s for viewer in PlainNetwork(system, plan, viewings, sizes).play().viewers]
