"""Which nodes an experiment needs, and which clients send load to which cache."""

from itertools import count

from fasttrack.analysis.experiment.settings import Settings

from ..providers.base import NodeSpec
from .rehearsed import is_rehearsal

ORIGIN, SHIELD = "origin", "shield"


def cache_node(index: int) -> str:
    return f"cache-{index + 1}"


def _site_clients(settings: Settings) -> list[list[str]]:
    numbers = count(1)
    return [[f"client-{next(numbers)}" for _ in range(site.clients)] for site in settings.sites]


def cache_clients(settings: Settings) -> list[list[str]]:
    """Each cache's clients. A client has whole caches, unless its site has more clients than caches.

    In a rehearsal all of a site's clients use all its caches, and the first runs its front end.
    """
    shares_all = is_rehearsal(settings)
    return [
        clients if shares_all else clients[index % site.clients :: len(site.caches)]
        for site, clients in zip(settings.sites, _site_clients(settings), strict=True)
        for index in range(len(site.caches))
    ]


def node_specs(settings: Settings) -> list[NodeSpec]:
    placed = [(site.name, cache) for site in settings.sites for cache in site.caches]
    return [
        NodeSpec(name=ORIGIN, role="origin", label=ORIGIN),
        *(
            NodeSpec(name=cache_node(at), role="cache", label=cache.name, site=site, server=cache.server)
            for at, (site, cache) in enumerate(placed)
        ),
        *(NodeSpec(name=SHIELD, role="cache", label=SHIELD, server=one.server) for one in [settings.shield] if one),
        *(
            NodeSpec(name=client, role="client", label=site.name, site=site.name)
            for site, clients in zip(settings.sites, _site_clients(settings), strict=True)
            for client in clients
        ),
    ]
