"""The deployment's link rates beside those that the plan was made for."""

import math
from statistics import median
from typing import NamedTuple

from fasttrack.analysis.model import rungs
from fasttrack.analysis.model.packets import GOODPUT
from fasttrack.analysis.model.system import System

from .deployment import Deployment

RATE_TOLERANCE = 0.1
MOST_NAMED = 6  # links in one warning


class _DeployedLink(NamedTuple):
    name: str
    bits_per_s: float
    work_s: float  # the system's time on it for a segment of size 1

    @property
    def segment_bits(self) -> float:
        """What it carries in that time."""
        return GOODPUT * self.bits_per_s * self.work_s


def rate_warnings(system: System, deployment: Deployment) -> list[str]:
    links, stated = _links(system, deployment), _stated_bits(system, deployment)
    bits, warnings = 8 * segment_bytes(system, deployment), []
    bitrate = rate_text(bits / system.segment_s)
    if not stated:
        warnings.append(
            f"The system does not say how large a segment is, so only the links' proportions were checked. The "
            f"deployment's links suit the plan if the video has about {bitrate}. Give its `bitrate` in the deployment "
            "file to have them checked."
        )
    elif deployment.bitrate and not _is_near(deployment.bitrate * system.segment_s, bits):
        warnings.append(
            f"The deployment's bitrate is {rate_text(deployment.bitrate)}, but the plan was made for {bitrate}, which "
            "is used here. Remove `bitrate`, or plan again for the real video."
        )
    if stated:
        wrong = [link for link in links if not _is_near(link.segment_bits, bits)]
    else:  # two links may each be near the median, and yet far from each other
        sizes = [link.segment_bits for link in links]
        tolerance = math.inf if _is_near(min(sizes), max(sizes)) else RATE_TOLERANCE / 2
        wrong = [link for link in links if not math.isclose(link.segment_bits, bits, rel_tol=tolerance)]
    if wrong:
        wrong.sort(key=lambda link: round(link.segment_bits / bits, 3))  # the slowest do the harm
        named = [
            f"{link.name} has {rate_text(link.bits_per_s)}, not {rate_text(bits / link.work_s / GOODPUT)}"
            for link in wrong[:MOST_NAMED]
        ]
        named += [f"and {len(wrong) - MOST_NAMED} more"] * (len(wrong) > MOST_NAMED)
        problem = "are not those that the plan was made for" if stated else "are not in the system's proportions"
        warnings.append(
            f"The deployment's link rates {problem}, so its prediction does not hold: {'; '.join(named)}. "
            "Correct them, or plan again with the real rates."
        )
    return warnings


def segment_bytes(system: System, deployment: Deployment) -> float:
    """Of a segment of size 1, which with a ladder is the top rung's mean one."""
    return (_stated_bits(system, deployment) or median(link.segment_bits for link in _links(system, deployment))) / 8


def rate_text(bits_per_s: float) -> str:
    rounded = float(f"{bits_per_s:.3g}")
    unit, prefix = next((pair for pair in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if rounded >= pair[0]), (1, ""))
    return f"{rounded / unit:g} {prefix}bit/s"


def _stated_bits(system: System, deployment: Deployment) -> float | None:
    if system.ladder:
        return rungs.segment_bits(system)
    return system.segment_bits or (deployment.bitrate and deployment.bitrate * system.segment_s)


def _links(system: System, deployment: Deployment) -> list[_DeployedLink]:
    return [
        _DeployedLink(f"the {key} of cache {cache.name!r}", getattr(deployed, key), getattr(cache, key).work_s)
        for cache, deployed in zip(system.caches, deployment.caches, strict=True)
        for key in ("edge_link", "origin_link")
    ]


def _is_near(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=RATE_TOLERANCE)
