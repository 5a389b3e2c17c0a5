"""The stall thresholds that a user asks about."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .distributions import Floats

LONGEST_SIGMA_S = 1e9


def check_sigmas(sigmas_s: ArrayLike) -> Floats:
    sigmas = np.array(sigmas_s, dtype=float).ravel()
    if not len(sigmas):
        raise InputError("give at least one stall threshold (sigma).")
    for sigma in sigmas:
        if not 0 <= sigma <= LONGEST_SIGMA_S:
            raise InputError(f"a stall threshold (sigma) must be from 0 to {LONGEST_SIGMA_S:g} seconds, not {sigma:g}.")
    return sigmas
