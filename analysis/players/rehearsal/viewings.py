"""The viewings of a rehearsal: one period on real servers, with all that is left to chance drawn beforehand."""

import math

import numpy as np
import pandas as pd

from ...model.arrivals import random_generators
from ...model.period import Period
from ...model.system import System
from ..simulator.demand import ViewingDraws
from ..simulator.records import VIEWING
from ..simulator.viewer_links import LinkTable

LINKS = 104  # the purpose of its random numbers
DECIMALS = 6


def as_period(system: System, viewings: int) -> System:
    """A steady state becomes a level period in which so many arrive on average."""
    if system.period:
        return system
    return system.model_copy(update={"period": Period(duration_s=viewings / float(system.rates_per_s.sum()))})


def draw_rehearsal(system: System, viewings: int, seed: int) -> pd.DataFrame:
    """In order of arrival, with 0 s at the period's start. `viewings` is for a steady state.

    Those before and after the period do not count. The later ones leave when the counted ones should have ended.
    """
    period, demand = as_period(system, viewings).period, ViewingDraws(system)
    assert period
    longest_s = system.startup_s + system.segment_s * int(system.segments.max())
    drawn, count = demand.around(period, system.longest_viewing_s, longest_s, seed)
    links, inside = random_generators(seed, LINKS, 2)
    if not system.period:
        counted = demand.steady(inside, viewings, 0, period.duration_s)
        drawn = np.concatenate([drawn[drawn["number"] < 0], counted, drawn[drawn["number"] >= count]])
    own = np.zeros(len(drawn), VIEWING)
    own["site"] = drawn["site"]
    LinkTable(system).draw(own, links)
    arrival_s = drawn["arrival_s"]
    is_later = arrival_s > period.duration_s
    needed = np.ceil((period.duration_s + longest_s + system.buffer_s - arrival_s) / system.segment_s)
    return pd.DataFrame(
        {
            "session": np.arange(len(drawn)),
            "arrival_s": arrival_s.round(DECIMALS),
            "site": drawn["site"],
            "video": drawn["video"],
            "segments": np.minimum(drawn["segments"], np.where(is_later, needed, math.inf)).astype(np.int64),
            "link": own["link"],
            "link_start_s": own["link_start_s"].round(DECIMALS),
            "warmup": (is_later | (arrival_s < 0)).astype(int),
        }
    )
