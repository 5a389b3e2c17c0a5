"""What a rehearsal's viewers stayed for, and what the replay of the same viewings gives."""

import numpy as np
import pandas as pd

from ...measure.stall_time import total_stalls
from ...model.system import System
from ...players.rehearsal.replay import replay_rehearsal
from ..file_formats import ArmRecord
from ..load import Load, with_sizes
from .evidence import Evidence

CLOCK_STEP_MS = 2  # a player and the analysis may round a time differently


def stayed_for(viewed: pd.DataFrame, load: Load, record: ArmRecord, system: System) -> pd.DataFrame:
    """Without the segments after a viewer gave up, and with the cache that answered. A failed one's is the first."""
    began_ms = viewed["job"].map(load.fetches.groupby("job")["asked_ms"].min())
    has_come, real_ms = viewed["ok"].groupby(viewed["session"]).cummin().astype(bool), 1000 / record.speed_up
    times_ms = (viewed["done_ms"][has_come], began_ms[has_come], real_ms * system.segment_s, real_ms * system.startup_s)
    stall_ms = total_stalls(viewed["session"][has_come], viewed["segment"][has_come], *times_ms)
    gave_up = stall_ms[stall_ms >= real_ms * system.patience_s - CLOCK_STEP_MS].index.tolist()
    gave_up += [viewing for _, ended in load.seen_stalls() for viewing in ended]
    played = viewed[
        has_come | ~(viewed["session"].isin(gave_up) & has_come.groupby(viewed["session"]).transform("any"))
    ]
    return played.assign(cache=played["served_by"].fillna(0).clip(0).astype(np.int64))


def replayed(evidence: Evidence) -> pd.DataFrame:
    """`session`, `segment`, `done_s`, `rung`, `hit` and `body`. It is told where the front end sent each request."""
    schedule, routed = evidence.schedule, evidence.fetched[["session", "video", "segment", "rung", "cache"]]
    fetches = replay_rehearsal(evidence.system, evidence.plan, schedule, evidence.nodes.warm, routed)
    folders = evidence.load.jobs.drop_duplicates("session").set_index("session")["folder"]
    fetches = fetches.rename(columns={"viewing": "session"}).assign(folder=fetches["viewing"].map(folders))
    return with_sizes(fetches, evidence.load.sizes)


def session_columns(evidence: Evidence, replay: pd.DataFrame) -> pd.DataFrame:
    """Those of sessions.csv that only a rehearsal has. Bytes are as if there were no speed-up."""
    schedule, speed_up = evidence.schedule, evidence.record.speed_up
    sites = np.array([site.name for site in evidence.system.sites], object)[schedule["site"]]
    table = pd.DataFrame({"site": sites, "weight": evidence.system.weights[schedule["video"]]})
    for prefix, rows in (("", evidence.fetched), ("replay_", replay)):
        count, played, missed = (
            np.bincount(rows["session"], values, len(schedule)).round().astype(np.int64)
            for values in (None, speed_up * rows["body"], speed_up * rows["body"] * (rows["hit"] == 0))
        )
        own = {
            "segments": count,
            "gave_up": 1 * (count < schedule["segments"]),
            "bytes": played,
            "missed_bytes": missed,
        }
        table = table.join(pd.DataFrame(own).add_prefix(prefix))
    return table
