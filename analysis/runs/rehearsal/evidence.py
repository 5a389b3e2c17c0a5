"""All that one rehearsed arm recorded, as its figures and its self-checks read it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...model.distributions import Floats
from ...model.period import Failure
from ...model.plan import Plan
from ...model.system import System
from ...players.rehearsal.own_links import OwnLink, own_links
from ..calibration import Calibration
from ..file_formats import ArmRecord
from ..load import Load
from .links import wire_rates
from .node_records import NodeRecords


@dataclass(frozen=True)
class Outage:
    """A failure as it was planned, on the clock."""

    cache: int
    from_ms: float
    until_ms: float
    failure: Failure


@dataclass(frozen=True, eq=False)
class Evidence:
    record: ArmRecord
    system: System
    plan: Plan
    calibration: Calibration
    schedule: pd.DataFrame
    load: Load
    nodes: NodeRecords
    viewed: pd.DataFrame  # the segments that viewers stayed for, each with the cache that answered

    @property
    def names(self) -> list[str]:
        return self.calibration.cache_names

    @cached_property
    def fetched(self) -> pd.DataFrame:
        return self.viewed[self.viewed["ok"]]

    @cached_property
    def answered(self) -> pd.DataFrame:
        """With those that a player gave up, in the order of asking."""
        others = self.load.abandoned[(self.load.abandoned["served_by"] >= 0) & (self.load.abandoned["session"] >= 0)]
        others = others.merge(self.schedule[["session", "video", "warmup"]])
        tables = [
            self.fetched,
            *[others.assign(cache=others["served_by"].astype(np.int64), ok=False)] * bool(len(others)),
        ]
        return pd.concat(tables, ignore_index=True).sort_values("asked_ms", kind="stable")

    @cached_property
    def rates(self) -> Floats:
        return wire_rates(self.system, self.calibration.record.caches)

    @cached_property
    def links(self) -> list[OwnLink]:
        return own_links(self.system, self.schedule)

    @cached_property
    def outages(self) -> list[Outage]:
        """Those that began before the last request."""
        failures = sorted(self.system.period.failures if self.system.period else (), key=lambda one: one.from_s)
        planned = [
            Outage(
                self.names.index(one.cache), float(self.clock_ms(one.from_s)), float(self.clock_ms(one.until_s)), one
            )
            for one in failures
        ]
        return [one for one in planned if one.from_ms < self.end_ms]

    @cached_property
    def end_ms(self) -> float:
        return float(self.load.fetches["done_ms"].max())

    def clock_ms(self, at_s: ArrayLike) -> Floats:
        return self.record.begin_ms + 1000 * np.asarray(at_s, float) / self.record.speed_up

    def model_s(self, at_ms: ArrayLike) -> Floats:
        return (np.asarray(at_ms, float) - self.record.begin_ms) * self.record.speed_up / 1000

    def is_reloading(self, cache: ArrayLike, at_ms: ArrayLike, margin_ms: float = 0) -> np.ndarray:
        """From a cache's failure until it has its pins again."""
        cache, at_ms = np.asarray(cache), np.asarray(at_ms, float)
        found = np.zeros(np.broadcast(cache, at_ms).shape, bool)
        for one in self.outages:
            loaded_ms = min((ms for ms in self.nodes.times_ms(one.cache, "loaded") if ms > one.from_ms), default=np.inf)
            found |= (cache == one.cache) & (one.from_ms - margin_ms <= at_ms) & (at_ms <= loaded_ms + margin_ms)
        return found
