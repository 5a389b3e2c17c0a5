"""Which nodes an experiment needs, and which clients send load to which cache."""

from itertools import count

from fasttrack.analysis.experiment.settings import Settings

from ..providers.base import NodeSpec

ORIGIN = "origin"


def cache_node(index: int) -> str:
    return f"cache-{index + 1}"


def _site_clients(settings: Settings) -> list[list[str]]:
    numbers = count(1)
    return [[f"client-{next(numbers)}" for _ in range(site.clients)] for site in settings.sites]


def cache_clients(settings: Settings) -> list[list[str]]:
    """Each cache's clients. A client has whole caches, unless its site has more clients than caches."""
    return [
        clients[index % site.clients :: len(site.caches)]
        for site, clients in zip(settings.sites, _site_clients(settings), strict=True)
        for index in range(len(site.caches))
    ]


def node_specs(settings: Settings) -> list[NodeSpec]:
    placed = [(site.name, cache.name) for site in settings.sites for cache in site.caches]
    return [
        NodeSpec(name=ORIGIN, role="origin", label=ORIGIN),
        *(NodeSpec(name=cache_node(at), role="cache", label=name, site=site) for at, (site, name) in enumerate(placed)),
        *(
            NodeSpec(name=client, role="client", label=site.name, site=site.name)
            for site, clients in zip(settings.sites, _site_clients(settings), strict=True)
            for client in clients
        ),
    ]
