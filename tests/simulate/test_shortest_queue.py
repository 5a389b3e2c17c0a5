"""Routing by the shortest queue, against a Markov chain, Ciw and a plain simulator."""

import ciw
import numpy as np
import pytest
from model_cases import RELAYS, at_load, one_stream, random_case, with_links

from fasttrack.analysis import api
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.model.arrivals import Arrivals
from fasttrack.analysis.model.distributions import Gamma
from fasttrack.analysis.model.plan import Plan, check_plan
from fasttrack.analysis.model.system import Link, Player
from fasttrack.analysis.queues.shortest_queue.simulator import ShortestQueues
from fasttrack.analysis.queues.viewers import QueuedViewers
from fasttrack.analysis.simulate.replay import replay
from fasttrack.analysis.simulate.viewings import draw_viewings

SHORT = SegmentBudget(2e6, 2e6)  # 100,000 viewings


def shortest(plan):
    return plan.model_copy(update={"routing": "shortest-queue"})


def parallel_servers(rate_per_s, links):
    """One segment and no start-up delay, so that the stall is the textbook's time in the system."""
    system, plan = one_stream(rate_per_s, 1, links[0])
    caches = [system.caches[0].model_copy(update={"name": f"c{n}", "edge_link": link}) for n, link in enumerate(links)]
    parts = [plan.caches[0].model_copy(update={"name": cache.name, "access": [1 / len(links)]}) for cache in caches]
    return system.model_copy(update={"caches": caches}), Plan(routing="shortest-queue", caches=parts)


def exponential(*rates_per_s):
    return [Link(shift_s=0, rate_per_s=rate) for rate in rates_per_s]


def markov_chain(arrivals, slow, fast, most=30):
    """The mean time in the system, and the share that goes to the fast server, which wins ties."""
    rates = np.zeros((most, most, most, most))
    for at_slow, at_fast in np.ndindex(most, most):
        to = (at_slow, at_fast + 1) if at_fast <= at_slow else (at_slow + 1, at_fast)
        for state, rate in ((to, arrivals), ((at_slow - 1, at_fast), slow), ((at_slow, at_fast - 1), fast)):
            if 0 <= min(state) <= max(state) < most:
                rates[at_slow, at_fast][state] = rate
    rates = rates.reshape(most**2, -1)
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    chances = np.linalg.solve(balance, np.eye(most**2)[0]).reshape(most, most)
    return (chances * np.indices(chances.shape).sum(axis=0)).sum() / arrivals, np.tril(chances).sum()


@pytest.mark.parametrize(("slow", "fast"), [(1.0, 1.0001), (0.4, 1.6)])
def test_two_servers_agree_with_their_markov_chain(slow, fast):
    """Equal chances would overload the slow one of the second pair."""
    mean_s, to_fast = markov_chain(1.4, slow, fast)
    found = api.predict(*parallel_servers(1.4, exponential(slow, fast)), [1.0])
    assert found.mean_stall_s == pytest.approx(mean_s, rel=0.02)
    assert found.viewings_per_s[1] == pytest.approx(1.4 * to_fast, rel=0.005)
    assert found.busiest_load == pytest.approx(0.7, rel=0.01)


def test_each_stall_is_that_of_ciw():
    times_s, count = [0.7, 1.3, 2.9], 3000
    system, plan = parallel_servers(2.2, [Link(shift_s=time_s, rate_per_s=1e15) for time_s in times_s])
    viewings = Arrivals(system, plan.model_copy(update={"routing": "random"}), seed=1).draw(count)
    gaps = ciw.dists.Sequential([*np.diff(viewings.arrival_s, prepend=0).tolist(), float("inf")])
    routers = [ciw.routing.LoadBalancing([2, 3, 4], tie_break="order"), *(ciw.routing.Leave() for _ in times_s)]
    network = ciw.create_network(
        arrival_distributions=[gaps, None, None, None],
        service_distributions=[ciw.dists.Deterministic(time_s) for time_s in (0, *times_s)],
        number_of_servers=[1] * 4,
        routing=ciw.routing.NetworkRouting(routers),
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(count, method="Finish")
    done = sorted(simulation.nodes[-1].all_individuals, key=lambda one: one.id_number)
    expected = [one.data_records[-1].exit_date - one.data_records[0].arrival_date for one in done]
    found = ShortestQueues(system, plan, seed=0).serve(viewings.arrival_s, viewings.site, viewings.video)
    assert found == pytest.approx(expected, abs=1e-6)


def plain_lateness(system, plan, viewings):
    """For segments that always take their mean time."""
    queues, free_s, late_s = {}, {}, []
    for now_s, site, video in zip(viewings.arrival_s, viewings.site, viewings.video, strict=True):
        options = []
        for cache, part in zip(system.caches, plan.caches, strict=True):
            if cache.site != system.sites[site].name or not part.access[video]:
                continue
            cached = part.cached_segments[video]
            hit_legs = [[cache.edge_link.on_share(share)] for share in part.hit_share]
            miss_legs = [
                cache.miss_legs(system.relay, *pair) for pair in zip(part.origin_share, part.miss_share, strict=True)
            ]
            chosen = []
            for segments, legs, chances in (
                (range(cached), hit_legs, part.hit_choice[video]),
                (range(cached, system.videos[video].segments), miss_legs, part.miss_choice[video]),
            ):
                streams = []
                for index in np.flatnonzero(chances) if segments else []:
                    name, times_s = (cache.name, legs is hit_legs, index), [leg.mean_s for leg in legs[index]]
                    queues[name] = [end_s for end_s in queues.get(name, []) if end_s > now_s]
                    streams.append((len(queues[name]), len(segments) * max(times_s), name, times_s, segments))
                chosen += sorted(streams)[:1]
            options.append((sum(one[0] for one in chosen), sum(one[1] for one in chosen), chosen))
        late_s.append(-np.inf)
        for _, _, name, times_s, segments in min(options)[2]:
            for segment in segments:
                done_s = now_s
                for leg, time_s in enumerate(times_s):
                    done_s = free_s[name, leg] = max(done_s, free_s.get((name, leg), 0)) + time_s
                late_s[-1] = max(late_s[-1], done_s - now_s - system.startup_s - segment * system.segment_s)
            queues[name].append(done_s)
    return late_s


@pytest.mark.parametrize("relay", RELAYS)
@pytest.mark.parametrize("seed", range(4))
def test_hits_misses_and_sites_follow_a_plain_simulator(seed, relay):
    system, plan = random_case(seed, relay, videos=5, streams=(3, 2), caches=4, load=1.2)
    system = with_links(system, lambda link: Link(shift_s=link.shift_s, transfer_s=link.work_s, rate_per_s=1e15))
    content = plan.model_dump()
    first, _, third, _ = content["caches"]  # of one site
    first["access"][0], third["access"][0] = 0, first["access"][0] + third["access"][0]
    first["hit_choice"][1], first["cached_segments"][2] = [0, 0.5, 0.5], 0
    plan = Plan.model_validate(content)
    viewings = Arrivals(system, plan, seed).draw(600)
    queues, times_s = ShortestQueues(system, shortest(plan), seed), viewings.arrival_s
    found = [
        queues.serve(times_s[part] - start_s, viewings.site[part], viewings.video[part])
        for part, start_s in ((slice(300), 0), (slice(300, None), times_s[299]))
    ]
    assert np.concatenate(found) == pytest.approx(plain_lateness(system, plan, viewings), abs=1e-6)


@pytest.mark.parametrize("relay", RELAYS)
def test_with_nothing_to_choose_it_is_the_papers_queue(relay):
    """Each link has its own distribution."""
    edge, origin = Link(shift_s=0.1, rate_per_s=1, law=Gamma(shape=8)), Link(shift_s=0, rate_per_s=0.8)
    system, plan = one_stream(0.1, 4, edge, origin, segment_s=1, relay=relay)
    found, computed = (api.predict(system, one, [3, 10]) for one in (shortest(plan), plan))
    assert found.sdtp == pytest.approx(computed.sdtp, rel=0.03)


def test_a_prediction_has_an_interval_and_no_bounds():
    system, plan = parallel_servers(1.4, exponential(1, 1))
    found = api.predict(system, plan, [8, 2], precision=0.03)
    low, high = found.band
    assert (low < found.sdtp).all() and (found.sdtp < high).all() and high[0] - low[0] <= 0.06 * found.sdtp[0]
    assert found.at(2).first == (found.sdtp[1], low[1], high[1]) and not found.undecided
    assert np.isnan([found.lower, found.upper, found.paper_bound]).all() and not found.other_bounds()


def test_intervals_hold_the_true_mean():
    mean_s, _ = markov_chain(1.6, 0.8, 1.2, most=40)
    runs = [api.simulate(*parallel_servers(1.6, exponential(0.8, 1.2)), [1], 20_000, seed) for seed in range(40)]
    assert sum(run.mean_stall_low_s <= mean_s <= run.mean_stall_high_s for run in runs) >= 35


def test_an_overload_that_only_the_plan_causes_is_refused():
    system, plan = parallel_servers(1.4, exponential(1, 1))
    halved = plan.model_copy(update={"caches": [part.model_copy(update={"hit_share": [0.5]}) for part in plan.caches]})
    for figures in (lambda: api.predict(system, halved, [1]), lambda: api.simulate(system, halved, [1], 10, 0)):
        with pytest.raises(api.UnstableError, match=r"kept growing .* hit stream of cache 'c"):
            figures()


def test_queues_that_have_not_settled_leave_it_undecided():
    found = QueuedViewers().predict(*parallel_servers(1.999, exponential(1, 1)), [1], SHORT)
    assert "have not settled" in found.undecided


def test_a_stream_without_bandwidth_is_refused():
    system, plan = one_stream(0.1, 1, *exponential(1))
    plan = Plan(routing="shortest-queue", caches=[plan.caches[0].model_copy(update={"hit_share": [0.0]})])
    with pytest.raises(api.UnstableError, match="no bandwidth"):
        api.predict(system, plan, [1])


def test_what_needs_routes_beforehand_refuses_it():
    system, plan = random_case(0, "cut-through")
    viewings = draw_viewings(at_load(system, plan, 0.5), plan, 1, 0)
    with pytest.raises(api.InputError, match="cannot be known beforehand"):
        draw_viewings(system, shortest(plan), 1, 0)
    with pytest.raises(api.InputError, match="cannot be replayed"):
        replay(system, shortest(plan), viewings, np.ones(system.segments[viewings["video"][0]]))
    with pytest.raises(api.InputError, match="for players, route by least-busy"):
        check_plan(system.with_player(Player(buffer_s=30)), shortest(plan))
