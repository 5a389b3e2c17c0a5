"""What players fetch when only their own links hold them back, from a short simulation of an unlimited CDN."""

import math

import numpy as np

from ...model.distributions import Floats
from ...model.plan import Plan
from ...model.rungs import rung_ratios
from ...model.system import System
from .network import PlayerNetwork, first_batches

SEGMENTS, FEWEST_VIEWINGS = 450_000, 1000
FETCHED_ERROR = 0.04  # of the share that so few viewings show, as a part of it


def wanted_rungs(system: System, plan: Plan) -> Floats:
    """Shares as [site, rung]."""
    fetched = fetched_shares(system, plan)
    return fetched / fetched.sum(axis=1, keepdims=True)


def may_give_up(system: System) -> bool:
    """For their own links' sake."""
    has_links = system.viewer_links or any(site.viewer_links for site in system.sites)
    return bool(has_links) and system.patience_s < math.inf


def fetched_shares(system: System, plan: Plan) -> Floats:
    """As [site, rung], of the segments that viewers meant to watch. They sum to under 1 where some give up.

    Sites with the same viewers' links have the same.
    """
    network, links = PlayerNetwork(system, plan, unlimited=True), [site.viewer_links for site in system.sites]
    audience_of_site, rungs = np.array([links.index(own) for own in links]), len(rung_ratios(system))
    # An audience may be too small to be drawn.
    requests, meant = np.full((len(links), rungs), 1e-9), np.full((len(links), 1), 1e-9 * rungs)
    count = math.ceil(max(SEGMENTS / system.segments_per_viewing, FEWEST_VIEWINGS))
    for batch in first_batches(network.random_batches(seed=0), count):
        audiences = audience_of_site[batch.viewings["site"]]
        for audience in np.unique(audiences):
            network.empty()
            own = batch.take(np.flatnonzero(audiences == audience))
            meant[audience] += own.viewings["segments"].sum()
            network.play(own, to_the_end=True)
            requests[audience] += network.requests
    return (requests / meant)[audience_of_site]
