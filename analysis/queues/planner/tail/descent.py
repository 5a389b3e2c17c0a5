"""Gradient descent on the tail, in coordinates in which every point keeps the plan's constraints."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, softmax

from ....model.distributions import Floats
from ....parallel import stop_if_cancelled
from ..layout import TINY, Layout, normalized
from ..problem import Problem
from ..site import MISS
from .objective import Score, Slopes, evaluate

MIN_TRAFFIC = 1e-30
SMALL_ACCESS = 0.1  # while videos are merged, a smaller chance of a cache pays for only part of a copy there
# Adam's 1 − β₁ and 1 − β₂. Its averages are short, since a descent has only a few hundred steps.
MOMENTUM_WEIGHT, POWER_WEIGHT = 0.15, 0.03
# The learning rate rises over the first steps, and then falls in a straight line to this part of itself.
RAMP_STEPS, LAST_RATE = 8, 0.02
CLIPPING = 0.2  # no part of a gradient passes 1 over this


@dataclass(frozen=True, eq=False)
class Descent:
    layout: Layout
    score: Score
    log_tails: list[float]  # of every step that led here


def descend(
    problem: Problem, start: Descent, steps: int, rate: float, *, max_copies: Floats | None = None, blur: float = 0.0
) -> Descent:
    """Adam with a falling learning rate; returns the best point seen. A chance of exactly 0 stays 0.

    With `max_copies` the problem is relaxed for searching: the number of streams is real, and a video takes
    room in a cache only as far as it is sent there.
    """
    space = Coordinates(problem, start.layout, max_copies)
    momentum, power = np.zeros_like(space.point), np.zeros_like(space.point)
    best, log_tails = None, list(start.log_tails)
    for step in range(1, steps + 1):
        stop_if_cancelled()
        left = 1 - step / steps
        layout = space.layout()
        smear = blur * max(0.0, 2 * left - 1)
        score, slopes = evaluate(problem, layout, space.traffic, smear)
        log_tails.append(score.log_tail)
        if smear == 0 and (best is None or score < best[1]):
            best = layout, score
        gradient = space.gradient(layout, slopes)
        # Gradient clipping: next to an overload one huge gradient would swamp Adam's averages.
        gradient /= max(1.0, -score.log_tail, CLIPPING * float(np.abs(gradient).max()))
        momentum += MOMENTUM_WEIGHT * (gradient - momentum)
        power += POWER_WEIGHT * (gradient**2 - power)
        scheduled = rate * min(step / RAMP_STEPS, LAST_RATE + left)
        pace = scheduled * (1 - (1 - POWER_WEIGHT) ** step) ** 0.5 / (1 - (1 - MOMENTUM_WEIGHT) ** step)
        space.point -= pace * momentum / (np.sqrt(power) + 1e-14)
    assert best is not None
    return Descent(*best, log_tails)


class Coordinates:
    """Logits for the chances and the cached fractions, and logarithms for copies and for share per unit of traffic.

    Shares that follow the traffic let requests move between streams without overloading them. The origin link is
    shared as the edge link is, since bandwidth on the faster link of a miss stream buys next to nothing.
    """

    def __init__(self, problem: Problem, start: Layout, max_copies: Floats | None) -> None:
        self.problem, self.start, self.max_copies = problem, start, max_copies
        site = problem.site
        self.traffic = start.traffic(site)
        fraction = np.clip(start.cached / site.lengths, 1e-9, 1 - 1e-9)
        part_of_traffic = normalized(self.traffic, (1, 2))
        used = (part_of_traffic > 0) & (start.share > 0)
        with np.errstate(divide="ignore"):
            blocks = [
                np.log(start.access),
                np.log(start.choice),
                np.log(fraction / (1 - fraction)),
                np.log(np.divide(start.share, part_of_traffic, out=np.ones(used.shape), where=used)),
                np.log(start.copies),
            ]
        self.point = np.concatenate([block.ravel() for block in blocks])
        pieces = np.split(self.point, np.cumsum([block.size for block in blocks])[:-1])
        self.access, self.choice, self.placement, self.share, self.copies = (
            piece.reshape(block.shape) for piece, block in zip(pieces, blocks, strict=True)
        )
        self.free = np.isnan(site.pinned) & (start.access > 0)
        self.pinned, self.free_lengths = np.nan_to_num(site.pinned), self.free * site.lengths
        self.room = np.maximum(site.capacities - self.pinned @ site.counts, 1e-9)
        self.relaxed = max_copies is not None and problem.access is None
        self.holders = site.counts * self.free  # how many videos pay for each cached segment
        self.may_fill = bool((self.free_lengths @ site.counts > self.room).any())
        self.squeeze = np.zeros(len(self.room))

    def layout(self) -> Layout:
        problem, start = self.problem, self.start
        access = start.access if problem.access is not None else softmax(self.access, 0)
        if self.relaxed and self.may_fill:
            self.holders = (problem.site.counts - 1 + (1 + SMALL_ACCESS) / (access + SMALL_ACCESS)) * access
        copies = start.copies
        if self.max_copies is not None and not problem.uses_every_stream:
            np.clip(self.copies, 0, np.log(self.max_copies), out=self.copies)
            copies = np.exp(self.copies)
        layout = Layout(access, self._cached(), softmax(self.choice, 2), copies, start.share, start.origin_share)
        self.traffic = layout.traffic(problem.site)
        if problem.split is not None:
            return layout
        share = normalized((self.traffic + MIN_TRAFFIC) * np.exp(np.clip(self.share, -100, 100)), (1, 2))
        return replace(layout, share=share, origin_share=normalized(share[:, MISS], 1))

    def _cached(self) -> Floats:
        """The logits' placement, all lowered together in each cache that it would overfill."""
        np.clip(self.placement, -30, 30, out=self.placement)
        for _ in range(60):
            self.fraction = expit(self.placement - self.squeeze[:, None])
            if not self.may_fill:
                break
            held = self.holders * self.free_lengths * self.fraction
            total = held.sum(axis=1) + TINY
            over = np.log(total / self.room)
            if (np.where(self.squeeze > 0, np.abs(over), over) < 1e-5).all():
                break
            slope = (held * (1 - self.fraction)).sum(axis=1) / total
            self.squeeze = np.maximum(self.squeeze + np.clip(over / (slope + 1e-12), -1.5, 1.5), 0)
        if self.may_fill:
            surplus = np.maximum(self.squeeze - 0.5, 0)
            self.placement -= surplus[:, None]
            self.squeeze -= surplus
        return self.pinned + self.free_lengths * self.fraction

    def gradient(self, layout: Layout, slopes: Slopes) -> Floats:
        site = self.problem.site
        by_traffic, by_share = slopes.traffic, np.zeros_like(layout.share)
        if self.problem.split is None:
            by_share, by_origin = slopes.log_share.copy(), slopes.log_origin_share
            by_share[:, MISS] += by_origin - layout.origin_share * by_origin.sum(axis=1, keepdims=True)
            by_share -= layout.share * by_share.sum(axis=(1, 2), keepdims=True)
            by_traffic = by_traffic + by_share / (self.traffic + MIN_TRAFFIC)
        parts, requests = layout.parts(site), (layout.access * site.rates_per_s)[:, None]
        by_segment = np.einsum("jsg,jsgv->jsv", by_traffic, layout.choice)
        by_access = slopes.access + (by_segment * parts).sum(axis=1) * site.rates_per_s
        by_choice = slopes.choice + by_traffic[..., None] * (parts * requests)[:, :, None]
        by_parts = slopes.parts + by_segment * requests
        growth = self.free_lengths * self.fraction * (1 - self.fraction)
        by_placement = (by_parts[:, 0] - by_parts[:, MISS]) * growth
        if self.may_fill:
            price = -by_placement.sum(axis=1) / ((self.holders * growth).sum(axis=1) + 1e-100)
            price = (np.maximum(price, 0) * (self.squeeze > 0))[:, None]
            by_placement += price * self.holders * growth
            if self.relaxed:
                more = site.counts - 1 + SMALL_ACCESS * (1 + SMALL_ACCESS) / (layout.access + SMALL_ACCESS) ** 2
                by_access += price * more * self.free_lengths * self.fraction
        blocks = (
            _softmax_slopes(layout.access, by_access, 0),
            _softmax_slopes(layout.choice, by_choice, 2),
            by_placement,
            by_share,
            slopes.log_copies,
        )
        return np.concatenate([block.ravel() for block in blocks])


def _softmax_slopes(chances: Floats, slopes: Floats, axis: int) -> Floats:
    return chances * (slopes - (chances * slopes).sum(axis=axis, keepdims=True))
