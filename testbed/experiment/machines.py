"""An experiment's load at its peak, against what the testbed's machines hold."""

import os
from dataclasses import dataclass

import numpy as np

from fasttrack.analysis.experiment.point import Point
from fasttrack.analysis.model.audience import expected_viewers
from fasttrack.analysis.model.distributions import Floats
from fasttrack.analysis.model.network import ViewerLink
from fasttrack.analysis.model.packets import GOODPUT

# A local testbed, for each core of this machine. All its nodes share them. Requests are by the clock.
CORE_BITS_PER_S, CORE_REQUESTS_PER_S, CORE_BROWSERS = 100e6, 120, 6
# A client node elsewhere. It holds so many of JMeter's players, or so many browsers.
CLIENT_BITS_PER_S, CLIENT_REQUESTS_PER_S, CLIENT_PLAYERS, CLIENT_BROWSERS = 500e6, 400, 1500, 12
FRONT_END_BITS_PER_S = 2e9  # a site has one, with one thread, on its first client


@dataclass(frozen=True, eq=False)
class MachineLoad:
    """Arrays are over the sites."""

    point: Point
    viewers: Floats
    browsers: Floats  # of those viewers
    requests_per_s: Floats  # by the clock. `speed_up: auto` counts as 1, since it is chosen to fit
    bits_per_s: Floats  # of delivered video, which no speed-up changes

    @classmethod
    def of(cls, point: Point) -> "MachineLoad":
        settings, catalogue = point.settings, point.catalogue
        expected, rates = expected_viewers(point.nominal_system()), catalogue.rates_per_s.sum(axis=1)
        viewers = (expected.usual + np.outer(expected.premieres.sum(axis=1), rates / rates.sum())).max(axis=0)
        top, links = 8 * catalogue.mean_bytes / catalogue.segment_s, point.viewer_links
        each = [_mean_bits_per_s(links.get(site.name) or links.get(None), top) for site in settings.sites]
        edges = [GOODPUT * sum(cache.edge_link for cache in site.caches) for site in settings.sites]
        browsers = viewers * [site.browsers for site in settings.sites]
        requests_per_s = viewers / catalogue.segment_s * (settings.speed_up or 1)
        return cls(point, viewers, browsers, requests_per_s, np.minimum(viewers * each, edges))

    @property
    def client_nodes(self) -> int:
        """That it needs, where each is a machine of its own."""
        return int(np.ceil(self._clients_worth).clip(1).sum())

    @property
    def front_end_use(self) -> float:
        """Of the busiest. Above 1, no number of client nodes is enough."""
        return float(self.bits_per_s.max() / FRONT_END_BITS_PER_S)

    @property
    def machine_use(self) -> float:
        """The load over what the experiment's own machines hold."""
        settings = self.point.settings
        if settings.provider != "local":
            return max(self.front_end_use, *(self._clients_worth / [site.clients for site in settings.sites]))
        cores = max(
            self.bits_per_s.sum() / CORE_BITS_PER_S,
            self.requests_per_s.sum() / CORE_REQUESTS_PER_S,
            self.browsers.sum() / CORE_BROWSERS,
        )
        return max(self.front_end_use, float(cores) / usable_cores())

    @property
    def _clients_worth(self) -> Floats:
        players = (self.viewers - self.browsers) / CLIENT_PLAYERS + self.browsers / CLIENT_BROWSERS
        return np.max([players, self.requests_per_s / CLIENT_REQUESTS_PER_S, self.bits_per_s / CLIENT_BITS_PER_S], 0)

    def summary(self) -> dict[str, float]:
        return {
            "peak_viewers": float(self.viewers.sum()),
            "titles": len(self.point.catalogue.names),
            "bits_per_s": float(self.bits_per_s.sum()),
            "client_nodes": self.client_nodes,
            "front_end_use": self.front_end_use,
            "machine_use": float(self.machine_use),
        }

    def __str__(self) -> str:
        viewers, titles = max(round(self.viewers.sum()), 1), len(self.point.catalogue.names)
        mbits = self.bits_per_s.sum() / 1e6
        return f"{viewers:,} viewers at the peak, {titles:,} titles and {mbits:,.{int(mbits < 10)}f} Mbit/s"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0))


def _mean_bits_per_s(links: tuple[ViewerLink, ...] | None, top: float) -> float:
    """A viewer takes the top rung, or all that its own link gives."""

    def rate(link: ViewerLink) -> float:
        means = [np.average(trace.bits_per_s, weights=trace.durations_s) for trace in link.traces or ()]
        return float(np.minimum(link.bits_per_s or means, top).mean())

    return sum(link.share * rate(link) for link in links) if links else top
