"""The strategies side by side."""

import math

from ...model.prediction import Metric
from ...what_if.arm import PredictedArm
from ...what_if.compare import WhatIf
from ..arms import band_name
from ..quantities import load, megabits, share
from ..wording import capital, number
from .effects import change_cell, name_cell, sdtp_cell
from .table import Cell, Row, Table

Cells = dict[Cell | str, Cell | str]  # by heading
NAME, TARGET, BITRATE, HITS = "Strategy", "Target", "Mean Mbit/s", "Byte hit ratio"


def strategy_table(result: WhatIf) -> Table:
    """The recommended one comes first, and the columns that matter most."""
    sdtp, ranked = Cell("SDTP"), result.recommendation
    arms = [*(ranked.ranked if ranked else result.arms), *filter(None, [result.without_shield])]
    rows = [{NAME: name_cell(result, arm), **_figures(result, arm, sdtp)} for arm in arms]
    if (leading := result.leading) and leading.effect:
        whole = leading.effect.whole
        rows.append({NAME: Cell("An unlimited CDN"), sdtp: sdtp_cell(whole.unlimited_sdtp)})
        rows[-1] |= {BITRATE: megabits(whole.unlimited_bits_per_s)} if whole.unlimited_bits_per_s else {}
    headings = list(dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key in row))
    cells = [Row([row.get(key, "–") for key in headings]) for row in rows]
    return Table("Strategies side by side", _caption(result), headings, cells, text_columns=2)


def _figures(result: WhatIf, arm: PredictedArm, sdtp_heading: Cell) -> Cells:
    status = "–" if arm is result.without_shield else result.standings[arm.name].status
    cells: Cells = {TARGET: Cell(status, strong=status == "holds")}
    if (found := arm.predicted) is None:
        return cells | {sdtp_heading: arm.status}
    whole, metrics = arm.effect and arm.effect.whole, [*found.other_bounds(), *found.metrics()]
    if whole and _shows_added_stalls(result):
        cells["Added SDTP"] = change_cell(whole.added_sdtp, share)
    if whole and whole.lost_bits_per_s:
        cells["Lost Mbit/s"] = change_cell(whole.lost_bits_per_s, megabits)
    cells[sdtp_heading] = sdtp = sdtp_cell(found.first)
    if found.interval and result.viewers.band != band_name([found]):
        cells[sdtp_heading] = Cell(sdtp.text, f"{sdtp.note}, simulated")
    if found.quality:
        cells[BITRATE] = megabits(found.quality.mean_bits_per_s)
        metrics = [metric for metric in metrics if not metric.is_minor]
    if ordinary := arm.ordinary_players:
        cells[Cell("SDTP of ordinary players", "simulated, 95% interval")] = sdtp_cell(ordinary.sdtp)
    if found.use:
        cells[HITS] = "–"  # its place; the metrics have its value
    cells["Peak load" if result.system.period else "Busiest load"] = load(found.busiest_load)
    cells["Mean stall\u00a0(s)"] = number(found.mean_stall_s, 2)
    cells.update((capital(metric.name) + "\u00a0(s)" * (metric.unit == "s"), _text(metric)) for metric in metrics)
    if found.quality:
        cells["Switches per viewing"] = number(found.quality.switches_per_viewing, 2)
    return cells


def _shows_added_stalls(result: WhatIf) -> bool:
    """Where nobody stalls on an unlimited CDN, they are the SDTP again."""
    stalls_anyway = any(arm.effect.whole.unlimited_sdtp.estimate for arm in result.arms if arm.effect)
    return stalls_anyway or result.target_in_use.counts_added_stalls


def _text(metric: Metric) -> str:
    if math.isnan(metric.value):
        return "–"
    is_share = metric.unit == "%" or metric.name.endswith("bound")
    return share(metric.value) if is_share else number(metric.value, 2)


def _caption(result: WhatIf) -> str:
    thresholds = {arm.sigma_s for arm in result.arms}
    sigma = f"{thresholds.pop():,.10g}\u00a0s" if len(thresholds) == 1 else "the threshold"
    words = f"The SDTP (stall duration tail probability) is the share of viewings that stall for over {sigma} in all."
    words += f" Under a figure: its {band_name(arm.curve for arm in result.arms if arm.curve)}."
    if any(arm.effect for arm in result.arms) and (result.has_ladder or _shows_added_stalls(result)):
        words += " Added and lost are against the same viewings on a CDN whose links never fill; bold is beyond noise."
    if result.has_ladder:
        words += (
            " Added stalls can be below 0, since players that are forced to step down stall less on a bad link of "
            "their own. Mean bitrate and switches a viewing are over all that was played."
        )
    return words
