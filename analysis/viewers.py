"""The one place that chooses between the paper's queues and players."""

from typing import Protocol

from .interfaces.viewers import Viewers


class HasPlayer(Protocol):
    """A system, or an experiment's settings."""

    @property
    def player(self) -> object: ...


def viewers_of(described: HasPlayer) -> Viewers:
    return viewers_for(described.player)


def viewers_for(player: object) -> Viewers:
    """`player` is that key's value, or None. Each kind is slow to load, so only the one in use is."""
    if player:
        from .players.viewers import Players

        return Players()
    from .queues.viewers import QueuedViewers

    return QueuedViewers()
