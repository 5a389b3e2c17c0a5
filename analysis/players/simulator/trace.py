"""One player on a link whose rate follows a trace."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...model.arrivals import NO_STREAM, Viewings
from ...model.plan_records import Plan, open_cache
from ...model.system import System, require_system
from .kernel import FETCH
from .network import PlayerNetwork

if TYPE_CHECKING:
    import pandas as pd


def play_trace(system: System, durations_s: ArrayLike, speeds: ArrayLike, latencies_s: ArrayLike = 0) -> "pd.DataFrame":
    """The fetches of one viewing of the system's first video, all of them hits: `asked_s`, `done_s` and `rung`.

    For each of `durations_s` in turn, and then over again, the link carries that of `speeds`, in mean segments a
    second, and a request first waits that of `latencies_s`.
    """
    import pandas as pd  # slow to import

    require_system(system)
    periods = np.column_stack(np.broadcast_arrays(durations_s, speeds, latencies_s)).astype(float)
    if not (system.player and system.has_sizes):
        raise InputError("a trace needs a system with `player`, whose videos have `sizes`.")
    if not (np.isfinite(periods).all() and (periods >= 0).all() and periods[:, 0] @ periods[:, 1] > 0):
        raise InputError("a trace's durations, speeds and latencies must be 0 or more, and it must carry something.")
    part = open_cache(system.caches[0].name, [1.0] * len(system.videos), 0, system.segments.tolist())
    network = PlayerNetwork(system.model_copy(update={"caches": system.caches[:1]}), Plan(caches=[part]))
    first, none = np.zeros(1, np.int64), np.full(1, NO_STREAM)
    arriving = network.batch(Viewings(np.zeros(1), first, first, first, none, none)).viewings
    fetches, (cache,), now_s = np.zeros(system.videos[0].segments, FETCH), network.caches, 0.0
    for duration_s, speed, latency_s in cycle(periods):
        cache.set_edge_link(speed, latency_s, now_s)
        now_s += duration_s
        if len(cache.play(arriving, now_s, fetches)):
            break
        arriving = arriving[:0]
    return pd.DataFrame({name: fetches[name] for name in ("asked_s", "done_s", "rung")}).astype({"rung": np.int64})
