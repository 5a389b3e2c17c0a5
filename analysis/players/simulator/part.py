"""Caches that share links or viewers, and all that the kernel keeps of them from one batch to the next."""

from collections import deque
from collections.abc import Container

import numpy as np

from ...model.distributions import Ints
from ...parallel import stop_if_cancelled
from ..own_policies.faults import naming_policies
from . import kernel
from .adapting import HISTORY
from .failures import come_back, fail
from .heap_pool import with_spare_room
from .layout import KernelLayout
from .records import GONE, NONE, TRACED, VIEWING, Counts, Records, Traces, ViewerSlots
from .stores import with_spare_nodes

FIRST_SLOTS = 64


class Part:
    def __init__(self, layout: KernelLayout, members: Ints, counts: Counts) -> None:
        """`members` are its caches' indices in the system. It adds what it serves to `counts`."""
        self.members, self._catalogue, self._counts = members, layout.catalogue, counts
        self.state, self.routes = layout.state(), layout.routes(members)
        self.edges, self.stores = layout.edges(members), layout.stores(members)
        self._layout, self._policies = layout, layout.own_policies(members, self.stores)  # which the hooks lead to
        self.fills = layout.fills(members, first_class=self.edges.caches["end_class"][-1])
        table, none = layout.link_table, np.zeros(0, np.int64)
        self._traces = Traces(table.links, table.steps, np.zeros(0, TRACED), np.zeros((3, 0), np.int32))
        loaders, histories = np.zeros(len(members), VIEWING), np.zeros((0, HISTORY * bool(layout.system.ladder)))
        loaders["at"] = np.arange(len(members))
        self._viewers = ViewerSlots(loaders, histories, none, np.zeros(0), none)
        self._add_slots(FIRST_SLOTS)
        period, names = layout.system.period, [layout.system.caches[number].name for number in members]
        changes = [
            (at_s, is_back, names.index(failure.cache))
            for failure in (period.failures if period and not layout.unlimited else ())
            if failure.cache in names
            for is_back, at_s in enumerate((failure.from_s, failure.until_s))
        ]
        self._changes = deque(sorted(changes))

    @property
    def cache_viewers(self) -> Ints:
        return self.edges.caches["viewers"]

    @property
    def viewers(self) -> Records:
        """A slot for each, and some that are free."""
        return self._viewers.viewers

    @property
    def sites_of_waiting(self) -> Ints:
        """Of the viewers who have lost their cache, and have no other yet."""
        viewers = self.viewers[len(self.members) :]
        return viewers["site"][(viewers["stage"] != GONE) & (viewers["at"] == NONE)]

    def renew_policies(self, stores: Container[int]) -> None:
        """Of these, which have been emptied."""
        for store, policy in self._policies:
            if store in stores:
                policy.renew()

    @naming_policies()
    def play(self, arriving: Records, until_s: float, fetches: Records) -> Records:
        """The viewings that finish by `until_s`, in that order. None of `arriving` may come later."""
        state, watching = self.state, len(self.viewers) - len(self.members) - self.state["free_slots"][0]
        finished = np.empty(watching + len(arriving), VIEWING)
        state["arrived"] = state["finished"] = 0
        while self._changes and self._changes[0][0] <= until_s:
            at_s, is_back, at = self._changes.popleft()
            self._run(arriving, np.nextafter(at_s, -np.inf), finished, fetches)
            if is_back:
                come_back(state, self._viewers, self.edges.caches, at, at_s)
            else:
                fail(state, self._viewers, self.edges, self._traces, self.stores, self.fills, at, at_s)
                self.renew_policies([at])
        self._run(arriving, until_s, finished, fetches)
        return finished[: state["finished"][0]]

    def _run(self, arriving: Records, until_s: float, finished: Records, fetches: Records) -> None:
        while True:
            stop_if_cancelled()
            if not self.state["free_slots"][0]:
                self._add_slots(len(self.viewers))
            self.edges = self.edges._replace(heaps=with_spare_room(self.edges.heaps, len(self.viewers)))
            self.stores = with_spare_nodes(self.stores)
            changing = self.state, self._viewers, self.edges, self._traces, self.stores, self.fills
            given = self._catalogue, self.routes, self._counts
            if kernel.play(*changing, *given, arriving, float(until_s), finished, fetches):
                return

    def _add_slots(self, count: int) -> None:
        """Only when none is free."""
        viewers, traces, fills, slots = self._viewers, self._traces, self.fills, len(self.viewers) + count
        self._viewers = ViewerSlots(
            _longer(viewers.viewers, slots),
            _longer(viewers.histories, slots),
            np.arange(slots)[::-1].copy(),
            _longer(viewers.timer_s, 2 * slots, np.inf),
            _longer(viewers.timer_slots, 2 * slots),
        )
        self.state["free_slots"] = count
        if len(traces.steps):
            places = np.ascontiguousarray(_longer(traces.places.T, slots).T)
            self._traces = traces._replace(viewers=_longer(traces.viewers, slots), places=places)
        if len(fills.routes):
            keys, chain = _longer(fills.keys, 2 * slots, NONE), _longer(fills.chain, 2 * slots)
            self.fills = fills._replace(fills=_longer(fills.fills, slots), keys=keys, chain=chain)


def _longer(array: Records, length: int, rest: float = 0) -> Records:
    shape = (length, *array.shape[1:])
    longer = np.full(shape, rest, array.dtype) if rest else np.zeros(shape, array.dtype)
    longer[: len(array)] = array
    return longer
