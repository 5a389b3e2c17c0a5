"""The counts that say most about a window's popularity: a wider sample's, as far as the window agrees with them."""

import numpy as np
from scipy import special

from .rare_titles import OFTEN

_SURE = 0.01
_CLEAR_ERRORS, _CLEAR_SHARE = 2.5, 0.02


def widened(own: np.ndarray, wider: np.ndarray) -> np.ndarray:
    """`own` viewings are some of the `wider` ones, by title. The result is in proportion to the former's popularity.

    A title whose own count is clearly another, as a premiere's is, keeps its own share. If the rest are clearly
    spread over fewer or more titles than a part of the wider sample would be, then that is of no use.
    """
    wider, is_alike = np.maximum(wider, own), np.ones(len(own), bool)
    for _ in range(5):
        if not 0 < (part := own[is_alike].sum() / max(wider[is_alike].sum(), 1)) < 1:
            return own
        # So many titles are rare that some would stand out by chance.
        level = np.where(np.maximum(own, part * wider) >= OFTEN, _SURE, _SURE / np.count_nonzero(wider))
        is_alike = 2 * np.minimum(special.bdtr(own, wider, part), special.bdtrc(own - 1, wider, part)) >= level
    if not own[is_alike].any() or _is_spread_otherwise(own[is_alike], wider[is_alike]):
        return own
    return np.where(is_alike, wider, np.round(own * wider[is_alike].sum() / own[is_alike].sum())).astype(np.int64)


def _is_spread_otherwise(own: np.ndarray, wider: np.ndarray) -> bool:
    """By the number of titles seen, against that in a random part of the same size."""
    if (part := own.sum() / wider.sum()) == 1:
        return False
    missed = (1 - part) ** wider
    variance = missed @ (1 - missed) - part * (wider @ missed) ** 2 / (wider.sum() * (1 - part))
    gap = abs(np.count_nonzero(own) - (1 - missed).sum())
    return bool(gap > max(_CLEAR_ERRORS * np.sqrt(max(variance, 0)), _CLEAR_SHARE * own.sum()))
