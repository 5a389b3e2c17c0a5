"""Did JMeter's players pick the rungs that the simulator's would have, after the same downloads?"""

import numpy as np
import pandas as pd

from ...measure.stall_time import stall_so_far
from ...model.system import System
from ...players.simulator.adapting import rule_of, rungs_by_rule
from ..check import Check
from ..clients.base import Pace

MAX_OTHER_RUNGS = 0.01  # rounding may put a figure in the next step of the rule's table


def check_adaptation(viewed: pd.DataFrame, fetches: pd.DataFrame, system: System, pace: Pace) -> Check:
    whole = viewed[viewed.groupby("job")["ok"].transform("all")]
    if whole.empty:
        return Check("adaptation", "not measured", "No viewing is complete.")
    job, fetched_ms = whole["job"], whole["segment"].to_numpy() * pace.segment_ms
    began_ms = job.map(fetches.groupby("job")["asked_ms"].min())
    stall_ms = stall_so_far(job, whole["done_ms"] - began_ms, fetched_ms - pace.segment_ms, pace.startup_ms)
    plays_from_ms = began_ms + pace.startup_ms + stall_ms
    ask_ms = np.maximum(whole["done_ms"], plays_from_ms + fetched_ms - pace.buffer_ms)
    buffer_ms = fetched_ms - np.maximum(ask_ms - plays_from_ms, 0)
    model_s = system.segment_s / pace.segment_ms
    took_s = np.maximum(whole["done_ms"] - whole["asked_ms"], 1) * model_s
    downloads = (np.array(values, float) for values in (8000 * model_s * whole["bytes"], took_s, buffer_ms * model_s))
    segment, rung = (np.array(values, np.int64) for values in (whole["segment"] - 1, whole["rung"]))
    others = int((rungs_by_rule(*rule_of(system), segment, rung, *downloads) != rung).sum())
    detail = (
        f"For {others:,} of {len(whole):,} segments JMeter picked another rung than the simulator would have after "
        f"the same downloads (limit {MAX_OTHER_RUNGS:.0%})."
    )
    return Check.of("adaptation", others <= MAX_OTHER_RUNGS * len(whole), detail)
