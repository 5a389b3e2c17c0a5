"""The best hit ratio and link loads that any placement could reach, and a plan's own on the same terms.

Requests for a segment are Poisson, so no cache that cannot see ahead beats holding the most requested. The bound pools
a site's caches, fills them anew the moment one fails, and gives premieres no room and no miss.
"""

from functools import partial

import numpy as np
from scipy import optimize

from ...model.demand_blocks import fetched_blocks
from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.rungs import rung_ratios
from ...model.system import System
from .load_model import LoadModel
from .peak_loads import Down, PeakLoads, WantedTraffic


def plan_loads(system: System, plan: Plan) -> PeakLoads | None:
    """None for the paper's queues. Where any one cache may fail, each figure is its own worst."""
    if not system.player:
        return None
    wanted = WantedTraffic(system)
    model = LoadModel(wanted, plan)
    return wanted.peak_loads((down, model.traffic(down) @ wanted.members) for down in wanted.possible_failures())


def load_bound(system: System) -> PeakLoads | None:
    if not system.player:
        return None
    wanted, (video, segments, fetched) = WantedTraffic(system), fetched_blocks(system)
    # As [site, rung and block]: the traffic that each segment of room saves there.
    worth = (wanted.rungs[..., None] * (system.rates_per_s[:, video] * fetched)[:, None]).reshape(len(system.sites), -1)
    rooms = np.outer(rung_ratios(system), segments).ravel()
    capacities = np.array([min(cache.capacity_segments, rooms.sum()) for cache in system.caches])
    curves = [_missed_by_room(own, rooms) for own in worth]
    sizes = system.prefix_sizes(system.segments)[wanted.premieres]
    sent = wanted.factors * (worth @ rooms) + wanted.premiere_rates @ sizes * wanted.mean_size
    past_shield = 0.0
    if system.shield:
        past_shield = _least_past_shield(worth, rooms, capacities @ wanted.members, system.shield.capacity_segments)
        past_shield *= wanted.factors[:, worth.any(axis=1)].min(axis=1, keepdims=True) / len(worth)

    def traffic(down: Down) -> Floats:
        living = (capacities * ~down) @ wanted.members
        filled = wanted.factors * np.transpose([curve(own) for curve, own in zip(curves, living.T, strict=True)])
        from_origin = np.broadcast_to(past_shield, filled.shape) if system.shield else filled
        is_served = ~down @ wanted.members
        return np.stack([sent, filled, from_origin], axis=1) * is_served[:, None]

    return wanted.peak_loads((down, traffic(down)) for down in wanted.possible_failures())


def _missed_by_room(worth: Floats, rooms: Floats) -> partial[Floats]:
    order = np.argsort(-worth)
    saved = np.append(0, (worth * rooms)[order].cumsum())
    return partial(np.interp, xp=np.append(0, rooms[order].cumsum()), fp=saved[-1] - saved)


def _least_past_shield(worth: Floats, rooms: Floats, at_sites: Floats, at_shield: float) -> float:
    """The dual of the linear program that places segments at sites and in the shield. Any prices on room give a bound.

    A site's price is the shield's times its share of the demand, which is exact for sites of equal room that like
    the same titles, or else the shield's own.
    """

    def bound(log_price: float, parts: Floats) -> float:
        price = np.exp(log_price)
        costs = np.minimum(np.minimum(worth, price * parts[:, None]).sum(axis=0), price)
        return float(costs @ rooms - price * (parts @ at_sites + at_shield))

    totals, demands = worth.sum(axis=0), worth @ rooms
    ends = np.log([totals[totals > 0].min() / 2, 2 * totals.max()])
    found = [
        -optimize.minimize_scalar(lambda log_price, own: -bound(log_price, own), bounds=ends, args=(parts,)).fun
        for parts in (demands / demands.sum(), np.ones(len(worth)))
    ]
    return max(*found, 0.0)
