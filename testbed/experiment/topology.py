"""Which nodes an experiment needs, and which client sends load to which cache."""

from ..providers.base import NodeSpec
from .settings import Settings

ORIGIN = "origin"


def cache_node(index: int) -> str:
    return f"cache-{index + 1}"


def cache_clients(settings: Settings) -> list[str]:
    """For each cache, the client that makes all its requests, so that each viewing is timed by one clock."""
    clients, first = [], 1
    for site in settings.sites:
        clients += [f"client-{first + index % site.clients}" for index in range(len(site.caches))]
        first += site.clients
    return clients


def node_specs(settings: Settings) -> list[NodeSpec]:
    placed = [(site.name, cache.name) for site in settings.sites for cache in site.caches]
    client_sites = {client: site for client, (site, _) in zip(cache_clients(settings), placed, strict=True)}
    return [
        NodeSpec(name=ORIGIN, role="origin", label=ORIGIN),
        *(NodeSpec(name=cache_node(at), role="cache", label=name, site=site) for at, (site, name) in enumerate(placed)),
        *(NodeSpec(name=client, role="client", label=site, site=site) for client, site in client_sites.items()),
    ]
