"""Viewers' own links, as an experiment's `viewer_links`."""

import numpy as np
import pandas as pd

MIN_VIEWINGS = 20
SHARES = (5, 10, 20, 30, 35)  # in percent, slowest first. Stalls come from the slow end, so it is cut finer
THROUGHPUT_CAVEAT = (
    "A player measures the slower of its line and the CDN, so the lines are at least this fast. Where the CDN was "
    "the limit, they take the blame for its stalls, and an upgrade seems to gain less than it would."
)
Groups = list[dict[str, str]]


def links_by_throughput(segments: pd.DataFrame) -> Groups | None:
    """From each viewing's upper quartile of CMCD's `mtp`, which leaves out slow starts and most misses."""
    return _groups(segments.groupby("viewing")["throughput"].quantile(0.75).dropna().to_numpy())


def links_by_rung(segments: pd.DataFrame, ladder: np.ndarray) -> Groups | None:
    """Those on which players would choose the rungs that they did. `segments` has the column `rung`."""
    links = 1.2 * np.sqrt(ladder * np.append(ladder[1:], 4 * ladder[-1]))
    usual = segments.groupby("viewing")["rung"].quantile(0.5, "higher").dropna().to_numpy(int)
    if not len(usual):
        return None
    percent = np.diff((100 * np.bincount(usual, minlength=len(ladder)).cumsum() / len(usual)).round(), prepend=0)
    return [_group(share, rate) for share, rate in zip(percent, links, strict=True) if share]


def rate_text(bits_per_s: float) -> str:
    return f"{float(f'{bits_per_s / 1e6:.3g}'):g} Mbit/s"


def _groups(rates: np.ndarray) -> Groups | None:
    if len(rates) < MIN_VIEWINGS:
        return None
    medians = np.quantile(rates, (np.cumsum(SHARES) - np.divide(SHARES, 2)) / 100).clip(1e3, 1e12)
    merged = pd.Series(SHARES).groupby([float(f"{rate:.3g}") for rate in medians]).sum()
    return [_group(share, rate) for rate, share in zip(merged.index, merged, strict=True)]


def _group(percent: float, bits_per_s: float) -> dict[str, str]:
    return {"share": f"{percent:.0f}%", "rate": rate_text(bits_per_s)}
