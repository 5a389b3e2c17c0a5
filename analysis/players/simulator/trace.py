"""One player on a link whose rate follows a trace."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...model.arrivals import NO_STREAM, Viewings
from ...model.network import Trace, ViewerLink
from ...model.plan_records import Plan, open_cache
from ...model.rungs import segment_bits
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
    bits = segment_bits(system) if system.ladder else 1.0
    durations, rates, latencies = map(tuple, (periods * [1, bits, 1]).T)
    trace = Trace.model_construct(durations_s=durations, bits_per_s=rates, latencies_s=latencies)
    cache = system.caches[0]
    alone = {
        "caches": [cache.model_copy(update={"edge_link": cache.edge_link.model_copy(update={"shift_s": 0.0})})],
        "sites": [site.model_copy(update={"viewer_links": None}) for site in system.sites],
        "viewer_links": (ViewerLink.model_construct(share=1.0, traces=(trace,)),),
        "segment_bits": bits,
    }
    plan = Plan(caches=[open_cache(cache.name, [1.0] * len(system.videos), 0, "lru")])
    network = PlayerNetwork(system.model_copy(update=alone), plan, unlimited=True)
    first, none = np.zeros(1, np.int64), np.full(1, NO_STREAM)
    batch = network.batch(Viewings(np.zeros(1), system.cache_sites[:1], first, first, none, none))
    fetches = np.zeros(system.videos[0].segments, FETCH)
    network.play(batch, to_the_end=True, fetches=fetches)
    played = fetches[fetches["turn"] == np.arange(len(fetches))]  # a viewer with a patience may have left
    return pd.DataFrame({name: played[name] for name in ("asked_s", "done_s", "rung")}).astype({"rung": np.int64})
