"""The parts of a run's page that only one kind of viewer has. Its method is the template of the same name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..runs.results import RunResult
from .limits import player_limits, queue_limits
from .tables.distributions import distribution_table, size_order_table
from .tables.table import Table


@dataclass(frozen=True)
class Sections:
    limits: Callable[[RunResult], dict[str, str]]
    result_tables: Sequence[Callable[[RunResult], Table]] = ()
    limit_tables: Sequence[Callable[[RunResult], Table]] = ()


SECTIONS = {
    "queues": Sections(queue_limits, [distribution_table], [size_order_table]),
    "players": Sections(player_limits),
}
