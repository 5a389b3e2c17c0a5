"""The bytes that max-min fair sharing would have given each transfer, in the time that it really ran."""

import numpy as np

from ...compiling import compiled
from ...model.distributions import Floats, Ints

ENDED = -1.0  # in place of a cap


@compiled
def fair_totals(at_ms: Floats, transfer: Ints, cap: Floats, paths: Ints, is_ordinary: Ints, speeds: Floats) -> Floats:
    """The first three are the changes in order of time: a transfer begins with a cap, gets another one, or has ended.

    `paths` has each one's links. Returns as [figure, transfer]: its bytes, the time for which its cap limited it, and
    the time of all others that ran beside it: in its own tier, and in the ordinary one if it is urgent.
    """
    totals, caps = np.zeros((4, len(paths))), np.full(len(paths), ENDED)
    active, unsettled, count = np.zeros(len(paths), np.int64), np.zeros(len(paths), np.int64), 0
    left, users, in_tier = np.zeros(len(speeds)), np.zeros(len(speeds)), np.zeros(2)
    for change in range(len(at_ms) - 1):
        own = transfer[change]
        if caps[own] == ENDED:
            active[count], count = own, count + 1
            in_tier[is_ordinary[own]] += 1
        elif cap[change] == ENDED:
            for place in range(count):
                if active[place] == own:
                    active[place] = active[count - 1]
            count -= 1
            in_tier[is_ordinary[own]] -= 1
        caps[own], span_ms = cap[change], at_ms[change + 1] - at_ms[change]
        if span_ms == 0:
            continue
        for link in range(len(speeds)):
            left[link] = speeds[link]
        for tier in range(2):
            waiting = 0
            for one in active[:count]:
                if is_ordinary[one] == tier:
                    unsettled[waiting], waiting = one, waiting + 1
                    totals[2, one] += span_ms * (in_tier[tier] - 1)
                    totals[3, one] += span_ms * in_tier[1] * (1 - tier)
                    for link in paths[one]:
                        users[link] += 1
            while waiting:
                waiting = _settle_some(unsettled[:waiting], caps, paths, left, users, totals, span_ms)
    return totals


@compiled
def _settle_some(
    unsettled: Ints, caps: Floats, paths: Ints, left: Floats, users: Floats, totals: Floats, span_ms: float
) -> int:
    """Those whose caps are under the lowest fair share, or else those on that link. Returns how many are left."""
    level, narrowest, has_capped = np.inf, -1, False
    for link in range(len(left)):
        if users[link] and left[link] / users[link] < level:
            level, narrowest = max(left[link], 0.0) / users[link], link
    for one in unsettled:
        has_capped |= caps[one] <= level
    waiting = 0
    for one in unsettled:
        is_on_it = False
        for link in paths[one]:
            is_on_it |= link == narrowest
        if caps[one] <= level if has_capped else is_on_it:
            rate = min(caps[one], level)
            totals[0, one] += rate * span_ms
            totals[1, one] += span_ms * has_capped
            for link in paths[one]:
                left[link] -= rate
                users[link] -= 1
        else:
            unsettled[waiting], waiting = one, waiting + 1
    return waiting
