"""A period whose viewings are real ones, from a list."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model.period import LONGEST_PERIOD_S, MAX_FACTOR, DemandPoint, ListedArrivals
from ..schema import suggest
from .catalogue import Catalogue

VIEWINGS_PER_POINT, MAX_POINTS = 200, 48  # chance then moves a factor by about 7%


def listed_duration_s(path: Path, table: pd.DataFrame, stated_s: float | None) -> float:
    """By default, to the last arrival."""
    for line in table.index[table["at_s"] > (stated_s or LONGEST_PERIOD_S)][:1]:
        end = f"the period's end at {stated_s:g} s" if stated_s else f"the limit of {LONGEST_PERIOD_S / 86400:g} days"
        fix = "raise or remove `duration`" if stated_s else "subtract that from each"
        raise InputError(
            f"{path}, line {line}: {table['at_s'][line]:,.12g} s is after {end}. Times count from the period's start; "
            f"{fix}, or list a shorter window."
        )
    return stated_s or max(float(np.ceil(table["at_s"].max())), 1.0)


def listed_arrivals(path: Path, table: pd.DataFrame, sites: list[str], catalogue: Catalogue) -> ListedArrivals:
    table = table.assign(video=table["video"].map(lambda name: catalogue.other_names.get(name, name)))
    if len(sites) == 1 == table["site"].nunique():  # as for the catalogue's `demand`
        table = table.assign(site=sites[0])
    indices = {}
    for kind, names in (("site", sites), ("video", catalogue.names)):
        indices[kind] = pd.Index(names).get_indexer(pd.Index(table[kind]))
        for line in table.index[indices[kind] < 0][:1]:
            name = table[kind][line]
            fix = " To take the log's videos, give the catalogue the `demand` that `fasttrack demand --out` writes."
            raise InputError(
                f"{path}, line {line}: the {kind} '{name}' is not in the experiment. {suggest(name, names[:20])}"
                + fix * (kind == "video")
            )
    return ListedArrivals(at_s=table["at_s"].tolist(), site=indices["site"].tolist(), video=indices["video"].tolist())


def listed_demand(path: Path, table: pd.DataFrame, duration_s: float, rate_per_s: float) -> tuple[DemandPoint, ...]:
    """The list's own curve. The steady state before it has its first factor, and later arrivals have its last."""
    count = int(np.clip(len(table) // VIEWINGS_PER_POINT, 1, MAX_POINTS))
    viewings, edges_s = np.histogram(table["at_s"], count, (0, duration_s))
    factors = viewings / np.diff(edges_s) / rate_per_s
    if factors.max() > MAX_FACTOR:
        raise InputError(
            f"{path}: its viewings come up to {factors.max():,.0f} times as fast as the experiment's arrival rates, "
            f"and the limit is {MAX_FACTOR:,}. Check the unit of its times, or take both from one log."
        )
    middles_s = (edges_s[1:] + edges_s[:-1]) / 2
    return tuple(DemandPoint(at_s=at_s, factor=factor) for at_s, factor in zip(middles_s, factors, strict=True))
