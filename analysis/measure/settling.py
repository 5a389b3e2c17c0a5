"""How long a simulation takes to forget its empty start. It forgets exponentially, over a relaxation time."""

import logging

import numpy as np

from ..model.distributions import Floats

log = logging.getLogger(__name__)

RELAXATIONS_OF_WARM_UP = 5
RELAXATIONS_TO_TRUST = 50
NEGLIGIBLE_SHARE = 1e-3


def slowest(relaxations_s: Floats, shares_of_requests: Floats) -> int:
    """Which queue decides. Those that together carry a thousandth of the requests do not."""
    order = np.argsort(-relaxations_s)
    return int(order[min(int(np.searchsorted(np.cumsum(shares_of_requests[order]), NEGLIGIBLE_SHARE)), len(order) - 1)])


def warmup_viewings(relaxation: float, requests: int) -> int:
    """`relaxation` is in viewings."""
    return int(min(RELAXATIONS_OF_WARM_UP * relaxation + 100, max(requests, 100_000)))


def warn_if_too_few(needed: float, requests: int, queue: str) -> None:
    if requests < needed:
        log.warning(
            "%s requests are too few for the slowest %s to settle, so the intervals may be too narrow; "
            "use about %s or more.",
            f"{requests:,}",
            queue,
            f"{float(f'{needed * 1.05:.2g}'):,.0f}",
        )
