"""Segments that are not more video, where no name says so: a track that plays beside it, and init segments."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd

from ..logs.columns import TextCodes
from ..tables.cells import coded
from .kinds import is_side_track

Track = TypeVar("Track", bound=Hashable)
LARGEST_COUNT = 10_000  # a larger number may be a time, which each track has its own of
MAX_INIT_BYTES, TINY_BYTES = 100_000, 4000
_FRAGMENTED = re.compile(r"\.(?:mp4|m4[svaif]|cmf[va]|dash|webm)$", re.IGNORECASE)
_LAST_NUMBER = re.compile(r"[-_./][a-z]*[-_]?\d+\.\w+$", re.IGNORECASE)


def alternating(viewings: Iterable[Sequence[tuple[Track, float]]]) -> set[frozenset[Track]]:
    """The pairs of tracks that players fetch side by side. A viewing is its segments' tracks and numbers, in order."""
    votes: Counter[frozenset[Track]] = Counter()
    for segments in (part for own in viewings for part in _between_restarts(own)):
        turns = Counter(frozenset((one, two)) for (one, _), (two, _) in pairwise(segments) if one != two)
        if not turns:
            continue
        numbers = defaultdict(list)
        for track, number in segments:
            numbers[track].append(number)
        for pair, count in turns.items():
            fewer, more = sorted((numbers[track] for track in pair), key=len)
            if all(number < LARGEST_COUNT for number in (*fewer, *more)):
                # A change of bitrate takes each number from one track, and seldom fetches one again.
                beside = len(set(fewer) & set(more)) >= max(2, len(set(fewer)) / 2) and 2 * count > len(fewer) + 1
            else:
                beside = count >= max(5, len(fewer)) and 3 * len(fewer) >= len(more)
            votes[pair] += 1 if beside else -(len(fewer) > 2)
    return {pair for pair, count in votes.items() if count > 0}


def _between_restarts(segments: Sequence[tuple[Track, float]]) -> Iterator[Sequence[tuple[Track, float]]]:
    """A video that is watched again at another bitrate shares its numbers too."""
    cuts = [
        at for at, (before, now) in enumerate(pairwise(segments), start=1) if now[1] <= 1 and before[1] > now[1] + 1
    ]
    return (segments[start:end] for start, end in pairwise([0, *cuts, len(segments)]))


def side_tracks(pairs: set[frozenset[str]], weights: Sequence[Mapping[str, float]]) -> set[str]:
    """Of each pair, the lighter by the first of `weights` that tells them apart, such as bytes and then times."""
    lighter = set()
    for one, two in map(sorted, pairs):
        ratios = [own[one] / own[two] for own in weights if own.get(one, 0) > 0 and own.get(two, 0) > 0]
        ratio = next((ratio for ratio in ratios if not 0.9 < ratio < 1.1), 1.0)
        lighter.add(one if is_side_track(one) or (ratio < 1 and not is_side_track(two)) else two)
    return lighter


def are_init_segments(segments: pd.DataFrame) -> np.ndarray:
    """From `player`, `path`, `track`, `number` and `bytes`, in each player's order."""
    by_player, size = segments.groupby("player"), segments["bytes"]
    names = segments.groupby("track")["path"].transform("nunique")
    numbered = segments.where(names > 1).groupby(segments["player"])[["path", "number"]].bfill()
    kind, next_kind = (
        paths.astype(object).str.rpartition(".")[2] for paths in (segments["path"], numbered["path"].fillna(""))
    )
    # A first segment at another bitrate is alone on its track too, but the next one's number follows its own.
    leads_on = (numbered["number"] - segments["number"]).between(0, 1) & (kind == next_kind)
    is_fetched_once = segments["path"] != by_player["path"].shift(-1)
    is_alone = (names == 1) & numbered["path"].notna() & ~leads_on & is_fetched_once & ~(size > MAX_INIT_BYTES)
    is_alone = is_alone.groupby(segments["path"]).transform("mean") > 0.5
    is_next = numbered["path"].fillna("").astype(object).str.contains(_FRAGMENTED)
    usual = size.groupby(segments["player"]).transform("median")
    is_tiny = (size > 0) & (size < TINY_BYTES) & (size < usual / 30) & (by_player["path"].shift(-1).notna())
    is_init = (is_alone & is_next) | is_tiny | (_name_what_follows(segments) & ~(size > MAX_INIT_BYTES))
    return (is_init & segments["path"].astype(object).str.contains(_FRAGMENTED)).to_numpy(bool)


def _name_what_follows(segments: pd.DataFrame) -> "pd.Series[bool]":
    """As film-v2.dash does before film-v2-0.dash. Another track's init segment may come between them."""
    codes, paths = coded(segments["path"].to_numpy(object))
    stems = TextCodes()
    own = stems.of([path.rpartition(".")[0] or path for path in paths])[codes]
    extended = pd.Series(stems.of([_LAST_NUMBER.sub("", path) for path in paths])[codes], segments.index)
    later = extended.groupby(segments["player"])
    return ((later.shift(-1) == own) | (later.shift(-2) == own)).groupby(codes).transform("mean") > 0.5
