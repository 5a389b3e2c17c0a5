"""Keeping a site's caches equally busy while few titles change caches. `served` is [cache, video]."""

import numpy as np

from ...model.distributions import Floats, Ints
from ...model.system import System

ROUNDS = 60
SLACK = 0.05  # a cache that is too busy is brought so far under the limit


def due_parts(system: System, caches: Ints, link: str = "edge_link") -> Floats:
    speeds = np.array([1 / getattr(system.caches[cache], link).work_s for cache in caches])
    return speeds / speeds.sum()


def edge_loads(system: System, caches: Ints, served: np.ndarray, traffic: Floats, by_load: bool) -> Floats:
    """Each cache's traffic over its due part. With `by_load`, routing evens them out as far as `served` lets it."""
    due, options = due_parts(system, caches), served.astype(float)
    appeal, loads, shares = due, np.ones(len(due)), traffic / (traffic.sum() or 1)
    for _ in range(ROUNDS if by_load else 1):
        loads = appeal * (options @ (shares / np.maximum(appeal @ options, 1e-300))) / due
        appeal = np.maximum(appeal / np.maximum(loads / (loads.max() or 1), 0.1) ** 2, 1e-100)
        appeal /= appeal.max()
    return loads


def evened_out(
    system: System,
    caches: Ints,
    served: np.ndarray,
    traffic: Floats,
    by_load: bool,
    limit: float,
    order: Ints,
    copies: bool,
) -> np.ndarray:
    """The titles in `order` go from the busiest cache to the idlest: as further `copies`, or in place of the first."""
    served, order, due = served.copy(), order[traffic[order] > 0], due_parts(system, caches)
    for _ in range(3 * len(caches)):
        loads = edge_loads(system, caches, served, traffic, by_load)
        busiest, idlest = loads.argmax(), loads.argmin()
        if loads[busiest] <= limit:
            break
        excess = min((loads[busiest] - limit + SLACK) * due[busiest], (1 - loads[idlest]) * due[idlest]) * traffic.sum()
        titles = order[served[busiest, order] & ~served[idlest, order]]
        moved = traffic[titles] / (served[:, titles].sum(axis=0) + (copies and not by_load))
        if not (copies and by_load):  # only routing by load takes no more of a title than it needs
            titles, moved = titles[moved <= excess], moved[moved <= excess]
        titles = titles[moved.cumsum() - moved * (1 if copies else 0.5) < excess]
        if not len(titles):
            break
        served[idlest, titles], served[busiest, titles] = True, copies
    return served


def spread(
    served: np.ndarray, titles: Ints, copies: Ints, needs: Floats, parts: Floats, preference: Floats
) -> np.ndarray:
    """Give each of `titles` in turn so many caches: those of the highest `preference`, and then the least used.

    `needs` is [video, resource] for all of a title's copies together, and `parts` is each cache's due of each resource.
    A cache that has its due of the first resource comes last.
    """
    served, scaled = served.copy(), needs / np.maximum(needs.sum(axis=0), 1e-300)
    served[:, titles] = False
    used = (served / np.maximum(served.sum(axis=0), 1)) @ scaled
    for video in titles.tolist():
        need = scaled[video] / copies[video]
        after = (used + need / 2) / parts
        chosen = np.lexsort((after @ need, (after[:, 0] > 1) & (need[0] > 0), -preference[:, video]))[: copies[video]]
        served[chosen, video] = True
        used[chosen] += need
    return served
