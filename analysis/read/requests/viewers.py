"""Which of a log's fields tells its viewers apart: the finest that stays the same throughout a viewing."""

import ipaddress
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ...schema import suggest
from ..logs.columns import is_constant
from ..logs.fields import OTHER_ID
from ..logs.request_log import AGENT, CLIENT, RequestLog
from .reading import MIN_TO_DOUBT

MAX_BROKEN = 0.25  # the share of segment requests that may seem to come out of nowhere, as seeks do
MAX_HANDED_OVER = 0.4  # more than changes of bit rate explain, and less than two proxies give
MIN_PER_PROXY = 3  # viewings for each address, on average
STEP_S = 60.0  # two requests further apart are not one player's next segment
FINER = 1.2
Rows = slice | np.ndarray


@dataclass(frozen=True)
class ViewerKey:
    name: str
    example: str
    of: Callable[[Rows], np.ndarray]  # a fingerprint for each of these requests
    is_address: bool = False
    address: Callable[[Rows], np.ndarray] | None = None  # if it is an address and user agents that differ


NOBODY = "nothing"


def candidates(log: RequestLog) -> list[ViewerKey]:
    """In order of preference. A request that lacks a field falls back on its address."""

    def keys(name: str) -> Iterator[ViewerKey]:
        def alone(rows: Rows) -> np.ndarray:
            own = log[name][rows]
            return own if name == CLIENT or CLIENT not in log.columns else np.where(own > 0, own, log[CLIENT][rows])

        label, example = name.removeprefix(OTHER_ID), log.examples[name]
        is_address = name == CLIENT or _is_address(example)
        label = f"the address in {label}" if is_address and name != CLIENT else label
        if is_address and AGENT in log.columns:
            both = f"{label} and the user agent"
            address = None if is_constant(log[AGENT]) else alone
            yield ViewerKey(both, masked(example), lambda rows: alone(rows) ^ log[AGENT][rows], True, address)
        yield ViewerKey(label, masked(example), alone, is_address)

    names = sorted((name for name in log.examples if name != AGENT), key=lambda name: name != CLIENT)
    return [key for name in names for key in keys(name)]


def nobody(log: RequestLog) -> ViewerKey:
    return ViewerKey(NOBODY, "", lambda rows: np.broadcast_to(np.uint32(0), len(log))[rows])


def named_key(keys: list[ViewerKey], wanted: str) -> ViewerKey:
    by_name = {key.name.removeprefix("the "): key for key in keys}
    if (found := by_name.get(wanted.removeprefix("the "))) is None:
        raise InputError(f"--viewer: the logs have no '{wanted}'. {suggest(wanted, list(by_name))}")
    return found


def plausible_keys(keys: list[ViewerKey], sample: pd.DataFrame) -> list[ViewerKey]:
    """The likeliest first. `sample` has `time_s`, `path`, `track`, `number`, `is_segment` and `is_playlist`."""
    segments = sample[sample["is_segment"]] if sample["is_segment"].any() else sample
    is_numbered = segments["number"].notna().mean() > 0.5
    steady = [
        key
        for key in keys
        for own in [segments.assign(viewer=key.of(segments.index.to_numpy()))]
        if _broken(own) <= MAX_BROKEN * (1 + (not is_numbered)) and _handed_over(own) <= MAX_HANDED_OVER
    ]
    is_by_ranges = segments["path"].nunique() <= 2 * sample["path"][sample["is_playlist"]].nunique()
    if not is_numbered and not is_by_ranges and not any(_count(key, segments) > 2 for key in steady):
        steady += [key for key in keys if key.is_address]  # each viewer may fetch a whole file at once
    if not steady:
        return []
    most = max(_count(key, segments) for key in steady)
    finest = [key for key in steady if FINER * _count(key, segments) >= most]
    # A field that changes after the playlist leaves viewers who fetch no segment.
    best = min(finest, key=lambda key: round(4 * _count(key, sample) / _count(key, segments)))
    return [best, *(key for key in steady if key is not best and not is_shared(key, sample))]


def is_shared(key: ViewerKey, sample: pd.DataFrame) -> bool:
    """Whether many viewers stand behind one value, so that one request says nothing of the next."""
    if _count(key, sample) <= 1:
        return True
    numbered = sample[sample["number"].notna()]
    once_each = numbered if len(numbered) else sample[~sample["is_segment"]]
    repeats = pd.DataFrame({"key": key.of(once_each.index.to_numpy()), "path": once_each["path"]}).duplicated()
    return bool(repeats.sum() > (0.6 if len(numbered) else 0.7) * len(repeats))


def masked(text: str) -> str:
    """Enough to know the field by, and too little to know the viewer."""
    if _is_address(text):
        return f"{text.partition('.')[0]}.x.x.x" if ":" not in text else f"{text.partition(':')[0]}:…"
    return text[: min(3, len(text) // 3)] + "…"


def _is_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text.strip("[]"))
    except ValueError:
        return False
    return True


def _count(key: ViewerKey, requests: pd.DataFrame) -> int:
    return len(pd.unique(key.of(requests.index.to_numpy())))


def _broken(own: pd.DataFrame) -> float:
    """The share of requests whose viewer did not ask for the segment before, or for the same file."""
    if own["number"].notna().mean() <= 0.5:
        return float(1 - own.duplicated(["viewer", "path"]).mean())
    own = own[own["number"].notna()]
    by_viewer = own.groupby("viewer")["number"]
    step = own["number"] - by_viewer.shift()
    if own["number"].median() > 10_000:  # times, and not counts
        is_linked, is_first = step.notna(), own["number"] == own["number"].min()
    else:
        asked = pd.MultiIndex.from_arrays([own["viewer"], own["number"]])
        is_linked = pd.Series(pd.MultiIndex.from_arrays([own["viewer"], own["number"] - 1]).isin(asked), own.index)
        is_first = own["number"] <= 1
    # Viewings that were under way when the log began have no earlier request in it.
    judged = ~is_first & (own["time_s"] >= own["time_s"].quantile(0.2))
    return float(1 - is_linked[judged].mean()) if judged.any() else 0.0


def _handed_over(own: pd.DataFrame) -> float:
    """Of the segments whose track's last one was just asked for, the share where another viewer had asked.

    Each of a few proxies has asked for every number at some time, so `_broken` does not show them.
    """
    now = own.loc[own["number"] < 2**53, ["time_s", "track", "number", "viewer"]].astype({"number": np.int64})
    if (now["number"] == now["number"].min()).sum() < MIN_PER_PROXY * now["viewer"].nunique():
        return 0.0  # players that climb the ladder at every segment look the same
    before = now.assign(number=now["number"] + 1, follows=1)
    by_anyone, by_itself = (
        pd.merge_asof(now, before, on="time_s", by=by, tolerance=int(STEP_S))["follows"].sum()
        for by in (["track", "number"], ["track", "number", "viewer"])
    )
    return float(1 - by_itself / by_anyone) if by_anyone >= MIN_TO_DOUBT else 0.0
