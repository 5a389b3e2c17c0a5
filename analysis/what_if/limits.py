"""Each strategy's limit, by the search that suits the system."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..model.system import System
from ..parallel import on_every_core
from ..strategies import ONLY_ROUTE
from .capacity import CapacityLimit, capacity_limit
from .confirmed_limit import confirmed_limit, with_answer
from .grid import FINEST_PRECISION, USUAL_PRECISION, Grid
from .strategy_trials import StrategyTrials
from .target import Target
from .trial import is_too_large
from .variants import Variants
from .varied import VARIED, varying


def capacity_limits(
    system: System, strategies: Sequence[str], search: Callable[[str], CapacityLimit]
) -> list[CapacityLimit]:
    if system.period:  # whose prediction uses every core by itself
        return list(map(search, strategies))
    # Where a site has one cache there is nothing to route, so one search serves all those rules.
    alike = [name for name in strategies if name in ONLY_ROUTE and np.bincount(system.cache_sites).max() == 1]
    searched = [name for name in strategies if name not in alike[1:]]
    found = dict(zip(searched, on_every_core(search, searched), strict=True))
    return [found.get(name) or replace(found[alike[0]], strategy=name) for name in strategies]


def limit_of(
    variants: Variants, varied: str, target: Target, precision: float | None, seconds: float | None, strategy: str
) -> CapacityLimit:
    """With a network or a period, trials are too slow to find the best estimate as well as a safe value."""
    point, question = variants.point(), variants.question()
    trials = StrategyTrials(variants, strategy, target, seconds)
    grid = Grid(point, VARIED[varied], max(precision or USUAL_PRECISION, FINEST_PRECISION))
    if question.system.has_separate_fills and (seconds or not is_too_large(question.system)):
        return confirmed_limit(trials, grid)
    system_at = varying(variants.links, point, varied)
    return with_answer(capacity_limit(question, varied, system_at, target, strategy, precision, seconds), trials, grid)
