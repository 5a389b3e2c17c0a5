"""How far each strategy is from the best that any placement could reach."""

from ...players.analytic.peak_loads import PeakLoads
from ...what_if.compare import WhatIf
from ...what_if.hardware import LinkGroup, group_name
from ..quantities import load, share
from ..wording import capital
from .table import Cell, Row, Table

GROUPS_SHOWN = 6
FAR = 0.05  # under the best hit ratio


def bound_text(result: WhatIf) -> str:
    if not (bound := result.bound):
        return ""
    words = f"By analysis, no placement could reach a byte hit ratio above {share(bound.byte_hit_ratio)}."
    if result.answer and (own := result.answer.arm.peak_loads):
        words += (
            f" On the same terms {result.answer.arm.strategy} reaches {share(own.byte_hit_ratio)}, which is "
            f"{_points(own.byte_hit_ratio - bound.byte_hit_ratio, 1)}."
        )
        if own.byte_hit_ratio < bound.byte_hit_ratio - FAR:
            words += " More hits are not always better: copies of a title cost hits, and spread its load."
    reasons = ["real players step down when a link is full"] * result.has_ladder
    reasons += ["viewers who wait for the same segment share its fill"] * result.system.has_separate_fills
    return f"{words} Simulated hit ratios can differ, since {', and '.join(reasons) or 'the analysis is approximate'}."


def bound_table(result: WhatIf) -> Table:
    bound, ranked = result.bound, result.recommendation
    if not (bound and ranked):
        return Table("", "", [], [])
    plans = {arm.strategy: arm.peak_loads for arm in ranked.ranked if arm.peak_loads}
    best, own_loads = _by_group(bound), [_by_group(own) for own in plans.values()]
    hits = [
        Cell(share(own.byte_hit_ratio), _points(own.byte_hit_ratio - bound.byte_hit_ratio, 1)) for own in plans.values()
    ]
    rows = [Row(["Byte hit ratio", share(bound.byte_hit_ratio), *hits])]
    fullest = sorted(best, key=lambda group: -max(loads.get(group, 0) for loads in (best, *own_loads)))
    for group in fullest[:GROUPS_SHOWN]:
        cells = [
            Cell(load(own[group]), _points(own[group] - best[group], 0), own[group] > 1) if group in own else Cell("–")
            for own in own_loads
        ]
        name = f"Load on {group_name(result.system, group)}"
        rows.append(Row([capital(name), Cell(load(best[group]), strong=best[group] > 1), *cells]))
    rungs = ", with players at the rungs that they take on an unlimited CDN" * result.has_ladder
    caption = (
        f"Loads are {'at their peak' if result.system.period else 'means'}{rungs}. Bold is more than the links carry."
    )
    if len(fullest) > GROUPS_SHOWN:
        caption += f" These are the {GROUPS_SHOWN} highest of {len(fullest)}; summary.json has all."
    return Table("Distance from the bound", caption, ["By analysis", "Any placement, at best", *plans], rows)


def _by_group(loads: PeakLoads) -> dict[LinkGroup, float]:
    return {LinkGroup(link.kind, link.site): link.load for link in loads.links}


def _points(gap: float, decimals: int) -> str:
    points = f"{abs(100 * gap):.{decimals}f}"
    if not abs(float(points)) > 0:
        return "at the bound"
    return f"{points} point{'s' * (points != '1')} {'more' if gap > 0 else 'less'}"
