"""What a log shows of the videos themselves: their segments' duration, their bitrates and their lengths."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...read.logs.columns import ROWS_AT_ONCE, taken
from ...read.requests.identify import Identified
from ...read.requests.log_tracks import SEGMENT

MIN_PACED, PACED_SEGMENTS, MAX_PACE_SPREAD = 5, 16, 0.2
LEAST_BITS_PER_S, MAX_RUNGS, SAME_RUNG, FEW_CHOOSE = 32e3, 20, 1.12, 0.05
ENDINGS_TO_KNOW = 3


class SegmentDuration(NamedTuple):
    seconds: float
    source: str


class LoggedLadder(NamedTuple):
    bits_per_s: np.ndarray  # rising; one value if players did not choose
    source: str
    rung: pd.Series  # of each segment


def segment_duration(segments: pd.DataFrame) -> SegmentDuration | None:
    """Without CMCD it is the pace of long viewings' later halves, since a full buffer is refilled as it plays."""
    if segments["media_s"].notna().any():
        return SegmentDuration(round(float(segments["media_s"].median()), 3), "CMCD's d")
    firsts = segments[segments["number"].isna() | ~segments.duplicated(["viewing", "number"])]
    count = firsts.groupby("viewing")["time_s"].transform("size")
    is_late = (count >= max(PACED_SEGMENTS, count.median())) & (firsts.groupby("viewing").cumcount() >= count // 2)
    late = firsts[is_late].groupby("viewing")["time_s"].agg(["min", "max", "size"])
    if len(late) < MIN_PACED:
        return None
    low, pace_s, high = ((late["max"] - late["min"]) / (late["size"] - 1)).quantile([0.25, 0.5, 0.75])
    if pace_s < 0.9 or high - low > MAX_PACE_SPREAD * pace_s:
        return None
    return SegmentDuration(
        round(pace_s) if abs(pace_s / round(pace_s) - 1) < 0.04 else round(pace_s, 1), "the requests' pace"
    )


def logged_ladder(found: Identified, segments: pd.DataFrame, segment_s: float) -> LoggedLadder | None:
    by_size, declared = 8 * segments["bytes"] / segment_s, segments["declared"]
    # Some logs count only a header's bytes.
    has_sizes = by_size.mean() >= np.nanmax([LEAST_BITS_PER_S, declared.mean() / 4])
    known = segments.assign(rate=by_size if has_sizes else declared).dropna(subset="rate")
    if known.empty:
        return None
    rendition = _renditions(found, known)
    means = known["rate"].groupby(rendition).mean().sort_values()
    merged = (means > SAME_RUNG * means.shift(fill_value=0)).cumsum() - 1
    rung = rendition.map(merged)
    ladder = known["rate"].groupby(rung).mean().to_numpy()
    side = 8 * known["side_bytes"].mean() / segment_s * has_sizes
    source = "the segments' sizes" + ", with the audio's" * bool(side > 0.01 * ladder[0]) if has_sizes else "CMCD's br"
    return LoggedLadder(ladder + side, source, rung)


def _renditions(found: Identified, segments: pd.DataFrame) -> pd.Series:
    """A label that each segment shares with other titles' of its rung, or NaN. One for all if players had no choice.

    It is CMCD's br, or the path less the title, or failing those the track's rank in the titles that show the most.
    """
    tracks = segments.groupby(["video", "track"]).agg(
        rate=("rate", "mean"), size=("rate", "size"), br=("declared", "median")
    )
    tracks = tracks.sort_values("rate").reset_index("video")
    of_title = tracks.groupby("video")["size"]
    counts = of_title.transform("size")
    if tracks["size"][counts > 1].sum() > FEW_CHOOSE * len(segments):
        paths = [
            found.tracks.patterns[track].replace(found.video_names[video], "")
            for track, video in zip(tracks.index.tolist(), tracks["video"], strict=True)
        ]
        ranks = of_title.cumcount().where(counts == counts[counts <= MAX_RUNGS].max())
        for labels in (tracks["br"], pd.Series(paths, tracks.index), ranks):
            # Titles that each have labels of their own would give a rung for each.
            if 1 < labels.nunique() <= min(1.5 * counts.max(), MAX_RUNGS):
                return segments["track"].map(labels[~labels.index.duplicated()])
    return pd.Series(0, segments.index)


def title_lengths(found: Identified, arrivals: pd.DataFrame) -> pd.DataFrame | None:
    """By title: `segments`, and whether they were `seen` to end there. `arrivals` are all the log's.

    The furthest that anyone got is a title's length if several stopped just there, or if viewers mostly finish.
    The others are taken to be like the titles whose lengths are known and no less.
    """
    viewed = arrivals[arrivals["segments"] > 0]
    if viewed.empty:
        return None
    furthest = viewed.groupby("video")["segments"].transform("max")
    titles = viewed.assign(ends=viewed["segments"] == furthest).groupby("video")
    table = titles.agg(segments=("segments", "max"), viewings=("ends", "size"), endings=("ends", "sum"))
    is_known = table["endings"] >= ENDINGS_TO_KNOW
    table["segments"] = np.fmax(table["segments"], _numbered_lengths(found).reindex(table.index))
    # Over all titles, since those that are known were picked for their endings.
    finishing = (table["endings"] - 1).sum() / max((table["viewings"] - 1).sum(), 1)
    seen = is_known | (1 - (1 - finishing) ** table["viewings"] > 0.8)
    lengths = np.sort(table["segments"][seen]) if seen.any() else np.array([table["segments"].max()])
    table = table.reindex(pd.Index(arrivals["video"].unique(), name="video"))
    own, seen = table["segments"].fillna(0), seen.reindex(table.index, fill_value=False)
    typical = lengths[np.minimum((np.searchsorted(lengths, own) + len(lengths)) // 2, len(lengths) - 1)]
    return pd.DataFrame({"segments": own.where(seen, np.maximum(own, typical)), "seen": seen})


def _numbered_lengths(found: Identified) -> pd.Series:
    """From the lowest and highest numbers, which also show what a viewer skipped. Not where they are times."""
    parts = []
    for start in range(0, len(found.log), ROWS_AT_ONCE):
        rows = start + np.flatnonzero(found.tracks.kinds[found.track[start : start + ROWS_AT_ONCE]] == SEGMENT)
        numbers = found.numbers[taken(found.log["name"], rows)]
        parts.append(pd.DataFrame({"video": found.video[rows], "number": numbers}).drop_duplicates())
    ends = pd.concat(parts).groupby("video")["number"].agg(["min", "max", "nunique"])
    lengths = ends["max"] - ends["min"] + 1
    return lengths.where(lengths <= 10 * ends["nunique"]).set_axis(np.array(found.video_names, object)[ends.index])
