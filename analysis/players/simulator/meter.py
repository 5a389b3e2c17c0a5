"""What a running simulation's links carry, from some moment on."""

import math

import numpy as np

from ...model.distributions import Floats
from ...model.links import network_links
from ...model.prediction import CacheUse
from ...model.system import System
from .network import PlayerNetwork


class Meter:
    def __init__(self, system: System, network: PlayerNetwork) -> None:
        self._system, self._network = system, network
        self._carried_before, self._requests_before = network.carried, network.requests
        self._arrived_before = network.arrived

    @property
    def rung_shares(self) -> Floats:
        requests = self._network.requests - self._requests_before
        return requests / requests.sum()

    def link_loads(self) -> Floats:
        """In the order of `network_links`."""
        return self._carried_per_s() / [link.speed for link in network_links(self._system)]

    def use(self, viewings_per_s: Floats) -> CacheUse:
        caches = len(self._system.caches)
        loads, carried = (np.split(own[: 2 * caches], 2) for own in (self.link_loads(), self._carried_per_s()))
        return CacheUse(viewings_per_s, *loads, *carried)

    def _carried_per_s(self) -> Floats:
        """At the known rate of requests, which leaves out the chance in how many viewers came."""
        system, network = self._system, self._network
        viewings = (network.requests - self._requests_before).sum() / system.segments_per_viewing
        if system.patience_s < math.inf:  # how many requests a viewing makes is then not known
            viewings = network.arrived - self._arrived_before
        return (network.carried - self._carried_before) * system.rates_per_s.sum() / viewings
