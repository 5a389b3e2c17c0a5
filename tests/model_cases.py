"""Systems and plans for the model's tests and benchmark."""

import numpy as np

from fasttrack.analysis.model.distributions import Empirical, Gamma
from fasttrack.analysis.model.plan import CachePlan, Plan
from fasttrack.analysis.model.streams import streams_of
from fasttrack.analysis.model.system import Cache, Link, Site, System, Video
from fasttrack.analysis.queues.simulator.network import run

RELAYS = ["cut-through", "store-and-forward"]
LAWS = ["exponential", "gamma", "empirical"]


def one_stream(rate_per_s, segments, edge, origin=None, *, segment_s=4.0, startup_s=0.0, relay="store-and-forward"):
    """One video on one stream with the whole of its links: all cached, or all missed if `origin` is given."""
    missed = origin is not None
    cache = Cache(
        name="c",
        site="s",
        capacity_segments=segments,
        hit_streams=1,
        miss_streams=1,
        edge_link=edge,
        origin_link=origin or edge,
    )
    system = System(
        segment_s=segment_s,
        startup_s=startup_s,
        relay=relay,
        videos=[Video(name="v", segments=segments)],
        sites=[Site(name="s", arrival_rates_per_s=[rate_per_s])],
        caches=[cache],
    )
    part = CachePlan(
        name="c",
        access=[1],
        cached_segments=[0 if missed else segments],
        hit_choice=[[1]],
        miss_choice=[[1]],
        hit_share=[not missed],
        miss_share=[missed],
        origin_share=[1],
    )
    return system, Plan(caches=[part])


def random_case(seed, relay, law="exponential", load=None, videos=None, streams=None, caches=None):
    """A small system with a random plan, whose busiest stream has `load` (0.3 to 0.8 unless given)."""
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 31, videos or rng.integers(1, 9))
    site_of = np.arange(caches or rng.integers(1, 4)) % rng.integers(1, 3)
    access = rng.uniform(0.2, 1, (len(site_of), len(lengths)))
    access /= (site_of[:, None] == site_of) @ access
    speed = rng.uniform(0.5, 4)
    servers, parts = [], []
    for number, site in enumerate(site_of):
        hits, misses = streams or rng.integers(1, 4, 2).tolist()
        servers.append(
            Cache(
                name=f"c{number}",
                site=f"s{site}",
                capacity_segments=int(lengths.sum()),
                hit_streams=hits,
                miss_streams=misses,
                edge_link=_link(rng, law, speed * (hits + misses)),
                origin_link=_link(rng, law, speed * misses),
            )
        )
        edge_shares = _split(rng, hits + misses)
        parts.append(
            CachePlan(
                name=f"c{number}",
                access=access[number].tolist(),
                cached_segments=rng.integers(0, lengths + 1).tolist(),
                hit_choice=[_split(rng, hits) for _ in lengths],
                miss_choice=[_split(rng, misses) for _ in lengths],
                hit_share=edge_shares[:hits],
                miss_share=edge_shares[hits:],
                origin_share=_split(rng, misses),
            )
        )
    system = System(
        segment_s=float(rng.choice([2, 4, 8])),
        startup_s=rng.uniform(0, 4),
        relay=relay,
        videos=[Video(name=f"v{number}", segments=length) for number, length in enumerate(lengths.tolist())],
        sites=[
            Site(name=f"s{site}", arrival_rates_per_s=rng.uniform(0.2, 1, len(lengths)).tolist())
            for site in np.unique(site_of)
        ],
        caches=servers,
    )
    plan = Plan(caches=parts)
    return at_load(system, plan, load or rng.uniform(0.3, 0.8)), plan


def at_load(system, plan, load):
    factor = load / max(stream.load for stream in streams_of(system, plan))
    sites = [
        Site(name=site.name, arrival_rates_per_s=[rate * factor for rate in site.arrival_rates_per_s])
        for site in system.sites
    ]
    return system.model_copy(update={"sites": sites})


def _split(rng, count):
    return rng.dirichlet(np.full(count, 6)).tolist()


def _link(rng, law, segments_per_s):
    work_s, fixed = rng.uniform(0.7, 1.4) / segments_per_s, rng.uniform(0, 0.8)
    laws = {
        "exponential": None,
        "gamma": Gamma(shape=rng.uniform(0.5, 8)),
        "empirical": Empirical(values=rng.lognormal(0, 0.7, rng.integers(2, 60)).tolist()),
    }
    return Link(
        shift_s=rng.uniform(0, 0.05), transfer_s=fixed * work_s, rate_per_s=1 / ((1 - fixed) * work_s), law=laws[law]
    )


def with_links(system, change):
    """The system with `change` applied to every link."""
    caches = [
        cache.model_copy(update={key: change(getattr(cache, key)) for key in ("edge_link", "origin_link")})
        for cache in system.caches
    ]
    return system.model_copy(update={"caches": caches})


def sped_up(system, factor):
    return with_links(
        system,
        lambda link: link.model_copy(
            update={"transfer_s": link.transfer_s / factor, "rate_per_s": link.rate_per_s * factor}
        ),
    )


def stall_series(system, plan, count, seed):
    """The stalls of consecutive viewings, after a warm-up."""
    outcomes = run(system, plan, streams_of(system, plan), count + 5000, seed)
    return np.concatenate([outcome.stall_s for outcome in outcomes])[5000:]


def surely_within(simulation):
    """The simulation's intervals at twice their width, which miss about once in 10,000."""
    return 2 * simulation.ci_low - simulation.sdtp, 2 * simulation.ci_high - simulation.sdtp
