"""The players' simulator against the plain one, fetch by fetch, on random networks with every feature."""

from collections import Counter

import numpy as np
import pytest
from plain_players import PlainNetwork
from random_networks import given_batch, in_kernel, random_network, room_for_fetches, some_features

from fasttrack.analysis.model.period import LONGEST_PERIOD_S
from fasttrack.analysis.players.simulator.network import PlayerNetwork, join
from fasttrack.analysis.players.simulator.routing import hash_rank

TOLERANCE_S = 1e-6
RARE_EVENTS = {
    *("shared fill", "shield's hit", "shield's shared fill", "spilled", "gave up"),
    *("lost request", "idle at a failure", "no living cache", "loaded pin"),
    *("sent to a fallback", "kept from a reloading cache"),
}


def with_turns(system, plan, viewings, sizes):
    """The network, the finished viewings, the fetches, and the turns of each viewing's requests.

    A request that a failure loses is made again, and then overwrites its turn. So it looks before each failure.
    """
    network = PlayerNetwork(system, plan)
    batch = given_batch(network, viewings)
    fetches, arrived, finished, turns = room_for_fetches(batch, sizes), 0, [], [set() for _ in sizes]
    owners = np.repeat(np.arange(len(sizes)), batch.viewings["segments"])
    for until_s in [*sorted(failure.from_s for failure in (system.period.failures if system.period else ())), np.inf]:
        first, arrived = arrived, np.searchsorted(viewings["arrival_s"], until_s)
        finished.append(network.play_until(batch[first:arrived], until_s, fetches).viewings)
        for asked in np.flatnonzero(fetches["asked_s"]):
            turns[owners[asked]].add(fetches["turn"][asked])
    finished = join(finished)
    return network, finished[np.argsort(finished["number"])], fetches, [dict(enumerate(sorted(own))) for own in turns]


def hashes(system, plan):
    first_objects = system.segments.cumsum() - system.segments
    rungs = len(system.ladder.bits_per_s) if system.ladder else 1

    def rank(viewing, wanted, cache):
        video, segment, rung = wanted
        if plan.routing == "random":
            return hash_rank(np.int64(~0), viewing.number, cache, 1.0)
        key = (first_objects[video] + segment) * rungs + rung if plan.routing == "url-hashed" else video
        return hash_rank(0, key, cache, 1 / system.caches[cache].edge_link.work_s)

    return rank


def compare(seed, count=20):
    """Returns how often the rare events happened."""
    system, plan, _, _ = case = random_network(seed, some_features(seed), count)
    network, finished, fetches, turns = with_turns(*case)
    plain = PlainNetwork(*case, hashes(system, plan), lambda viewing, request: turns[viewing].get(request, 0)).play()
    if plain.seen["race with a load"]:  # a viewer and a cache that loads a pin asked at once, and either may be first
        return Counter(undefined=1)
    expected, fetches = [one for viewer in plain.viewers for one in viewer.fetches], fetches[fetches["done_s"] > 0]
    assert finished["segments"].tolist() == [len(viewer.fetches) for viewer in plain.viewers], seed
    for key in ("cache", "rung", "hit"):
        assert fetches[key].tolist() == [getattr(one, key) for one in expected], (seed, key)
    for key in ("asked_s", "done_s"):
        assert fetches[key] == pytest.approx([getattr(one, key) for one in expected], abs=TOLERANCE_S), (seed, key)
    for ours, theirs in zip(finished, plain.viewers, strict=True):
        found = max(ours["late_s"], 0), ours["size"], ours["missed"], ours["gave_up"], ours["switches"]
        assert found == pytest.approx(totals(theirs), abs=TOLERANCE_S), seed
    assert network.carried == pytest.approx(carried(system, plain), abs=TOLERANCE_S), seed
    assert (network.requests.sum(), network.viewers.any()) == (sum(one.requests for one in plain.viewers), False), seed
    return plain.seen


def totals(viewer):
    size, missed = (sum(one.size for one in viewer.fetches if not (one.hit and only)) for only in (False, True))
    switches = np.count_nonzero(np.diff([one.rung for one in viewer.fetches]))
    return viewer.stall_s, size, missed, len(viewer.fetches) < len(viewer.sizes), switches


def carried(system, plain):
    links = [(kind, at) for kind in ("edge", "origin") for at in range(len(system.caches))]
    links += [("uplink", at) for at in range(len(system.sites))]
    return [plain.carried[link] for link in (*links, "shield's edge", "shield's origin", "origin's uplink")]


@pytest.mark.parametrize(
    ("seeds", "count"),
    [
        ([*range(32), 41], 20),  # the last one keeps a viewer from a cache that is reloading
        pytest.param(range(32, 400), 20, marks=pytest.mark.slow),
        pytest.param(range(400, 432), 150, marks=pytest.mark.slow),
    ],
)
def test_every_fetch_and_stall_is_that_of_the_plain_simulator(seeds, count):
    seen = sum((compare(seed, count) for seed in seeds), Counter())
    assert seen.pop("undefined", 0) < 0.1 * len(seeds)
    assert set(seen) == RARE_EVENTS


@pytest.mark.parametrize(
    ("seed", "copies"), [(0, 200), (1, 200), *(pytest.param(seed, 5000, marks=pytest.mark.slow) for seed in (2, 3))]
)
def test_copies_of_each_viewer_on_as_many_times_the_edge_links_fare_as_the_one_did(seed, copies):
    """They share its fills. So this checks a real size, with thousands of ties, and late in the longest period.

    There is no latency and no shield, with which it would matter who is first to ask at one instant.
    """
    features = {"rates", "traces", "outages", "uplinks", "urgent", "pins", "ladder", "patience"}
    system, plan, viewings, sizes = case = random_network(seed, features)
    alone = [[one.done_s for one in viewer.fetches] for viewer in PlainNetwork(*case).play().viewers]
    links = [
        one.edge_link.model_copy(update={"rate_per_s": copies * one.edge_link.rate_per_s}) for one in system.caches
    ]
    caches = [one.model_copy(update={"edge_link": link}) for one, link in zip(system.caches, links, strict=True)]
    rows = np.repeat(np.arange(len(viewings)), copies)
    crowd = viewings.iloc[rows].assign(arrival_s=lambda own: own["arrival_s"] + LONGEST_PERIOD_S)
    _, fetches = in_kernel(system.model_copy(update={"caches": caches}), plan, crowd, [sizes[row] for row in rows])
    done_s = fetches["done_s"][fetches["done_s"] > 0] - LONGEST_PERIOD_S
    assert np.abs(done_s - np.concatenate([alone[row] for row in rows])).max() < TOLERANCE_S
