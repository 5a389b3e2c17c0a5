"""A rehearsal's viewings through the simulator, from the same warm caches. It is given no download time."""

import numpy as np
import pandas as pd

from ...model.plan import Plan
from ...model.system import System
from ..simulator.demand import unrouted
from ..simulator.network import PlayerNetwork
from ..simulator.records import FETCH
from .warm_stores import warm_up


def replay_rehearsal(
    system: System, plan: Plan, viewings: pd.DataFrame, warm: pd.DataFrame, routed: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Each segment that is played: `viewing`, `segment` (from 1), `asked_s`, `done_s`, `hit`, `rung` and `cache`.

    `routed` says where the real front end sent requests: `session`, `video`, `segment`, `rung` and `cache`.
    """
    network = PlayerNetwork(system, plan, is_warmed=True)
    warm_up(network, system, warm)
    batch, lengths = network.batch(unrouted(viewings.to_records())), viewings["segments"].to_numpy()
    for key in ("segments", "link", "link_start_s"):
        batch.viewings[key] = viewings[key]
    firsts = batch.viewings["first_fetch"] = lengths.cumsum() - lengths
    fetches = np.zeros(lengths.sum(), FETCH)
    if routed is not None and plan.routing == "url-hashed":
        _give_urls_caches(network, system, pd.concat([warm, routed]))
    elif routed is not None:
        places = firsts[routed["session"]] + routed["segment"].to_numpy() - 1
        fetches["sent_to"][places] = network.place_in_part(routed["cache"].to_numpy()) + 1
    finished, played = network.play(batch, to_the_end=True, fetches=fetches).viewings, np.zeros_like(lengths)
    played[finished["number"]] = finished["segments"]
    viewing = np.repeat(np.arange(len(lengths)), lengths)
    table = pd.DataFrame({"viewing": viewing, "segment": np.arange(len(viewing)) - firsts[viewing] + 1})
    table = table.assign(**{key: fetches[key] for key in ("asked_s", "done_s", "hit", "cache")})
    return table.assign(rung=fetches["rung"].astype(np.int64))[table["segment"] <= played[viewing]]


def _give_urls_caches(network: PlayerNetwork, system: System, requests: pd.DataFrame) -> None:
    """The first that each was sent to."""
    firsts = system.segments.cumsum() - system.segments
    for part in network.parts:
        own, rungs = requests[requests["cache"].isin(part.members)][::-1], len(part.stores.rooms)
        sent_to = np.zeros((len(system.sites), system.segments.sum() * rungs), np.int32)
        wanted = (firsts[own["video"]] + own["segment"].to_numpy() - 1) * rungs + own["rung"].to_numpy()
        sent_to[system.cache_sites[own["cache"]], wanted] = network.place_in_part(own["cache"].to_numpy()) + 1
        part.routes = part.routes._replace(sent_to=sent_to)
