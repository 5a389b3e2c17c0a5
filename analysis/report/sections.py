"""The parts of a page that only one kind of viewer has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..interfaces.viewers import Viewers
from ..runs.results import RunResult
from .limits import player_limits, queue_limits
from .tables.distributions import distribution_table, size_order_table
from .tables.table import Table


@dataclass(frozen=True)
class Sections:
    method_template: str
    limits: Callable[[RunResult], dict[str, str]]
    result_tables: Sequence[Callable[[RunResult], Table]] = ()
    limit_tables: Sequence[Callable[[RunResult], Table]] = ()


_SECTIONS = {
    "queues": Sections("methods/queues.html.j2", queue_limits, [distribution_table], [size_order_table]),
    "players": Sections("methods/players.html.j2", player_limits),
}


def sections_for(viewers: Viewers) -> Sections:
    return _SECTIONS[viewers.name]
