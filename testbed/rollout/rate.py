"""The rate at which each cache loads its pins."""

from fasttrack.analysis.units import parse_bitrate


def parse_loading_rate(text: str) -> float:
    if (rate := parse_bitrate(text)) < 1000:
        raise ValueError("give 1 kbit/s or more.")
    return rate
