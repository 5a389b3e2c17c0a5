"""What `replan` prints."""

from pathlib import Path

import pandas as pd

from ..interfaces.viewers import TextTable
from ..measure.intervals import Interval
from ..players.text import scale_sentence
from ..what_if.arm import PredictedArm
from ..what_if.quantities import SIZE
from ..what_if.replan import EARLIER, REPLANNED, Replan
from ..what_if.replan_folder import MOVES
from .log_check_output import show_log_check
from .output import print_blocks, sdtp_text

TITLES_SHOWN = 10
AGAINST_EARLIER = {
    "gains": "Moving pays: the new plan does better than the earlier one.",
    "gains nothing": "Moving does not pay: the earlier plan does as well.",
    "loses": "Moving does not pay: the earlier plan does better. Keep it, or plan afresh with `what-if`.",
    "cannot tell": "It is too close to tell whether moving pays. A longer --time-limit may settle it.",
}
AGAINST_THE_RULE = {
    "gains": "The new plan beats the best rule, {}.",
    "gains nothing": "The rule {} does as well as the new plan, and needs no moves.",
    "loses": "The rule {} does better than the new plan. Raise --move, or use the rule.",
    "cannot tell": "It is too close to tell whether the new plan beats the best rule, {}.",
}


def show_replan(result: Replan, folder: Path) -> None:
    show_log_check(result.log_check)
    wrote = f"Wrote system.json, plan.json and {MOVES} to {folder}."
    blocks = [result.change, _first_loads(result.moves), _by_cache(result.moves), _totals(result)]
    print_blocks(filter(None, [*blocks, *_predictions(result), wrote]))


def _size(size_bytes: float) -> str:
    return SIZE.text(size_bytes, 3) if size_bytes else "0 B"


def _first_loads(moves: pd.DataFrame) -> TextTable | None:
    loads = moves[moves["action"] == "load"]
    rows = [
        [title, ", ".join(own["cache"].unique()), _size(own["bytes"].sum())]
        for title in loads["title"].unique()[:TITLES_SHOWN]
        for own in [loads[loads["title"] == title]]
    ]
    return TextTable(["load first", "into", "size"], rows) if rows else None


def _by_cache(moves: pd.DataFrame) -> TextTable | None:
    rows = [
        [str(cache), *(_size(own.loc[own["action"] == action, "bytes"].sum()) for action in ("load", "drop"))]
        for (_, cache), own in moves[moves["bytes"].notna()].groupby(["site", "cache"])
    ]
    return TextTable(["cache", "loads", "drops"], rows) if rows else None


def _totals(result: Replan) -> str:
    loaded, dropped, titles = result.bytes_of("load"), result.bytes_of("drop"), result.rerouted_titles
    words = f"The new plan loads {_size(loaded)} of the {_size(result.budget_bytes)} allowed, drops {_size(dropped)}, "
    words += f"and changes the routes of {titles:,} title{'s' * (titles != 1)}."
    if not (policy := result.policy):
        return f"{words} Its streams' shares are new too."
    if not (any(policy.pinned_shares.values()) or policy.shield_pinned_share):
        return f"{words} The earlier plan pins nothing: its caches fill themselves."
    return words


def _predictions(result: Replan) -> list[TextTable | str]:
    rule = result.best_rule
    arms = [arm for arm in (result.arm(EARLIER), result.arm(REPLANNED), rule) if arm]
    if not arms:
        return []
    rows = [_figures(arm) for arm in arms]
    headings = list(dict.fromkeys(name for row in rows for name in row))
    table = TextTable(headings, [[row.get(name, "") for name in headings] for row in rows])
    source = f"Predicted on the new demand, with the moves done, at σ = {arms[0].sigma_s:g} s."
    coarsest = min((dict(arm.details) for arm in arms), key=lambda details: details.get("scale", 1))
    answers = [f"{arm.name}: {arm.reason}" for arm in arms if arm.reason]
    if len(result.moves) and (found := result.against(result.arm(EARLIER))):
        answers.append(AGAINST_EARLIER[found.planning])
    if rule and (found := result.against(rule)):
        answers.append(AGAINST_THE_RULE[found.planning].format(rule.name))
    return [f"{source} {scale_sentence(coarsest)}".rstrip(), table, "\n".join(answers)]


def _figures(arm: PredictedArm) -> dict[str, str]:
    """By heading."""
    if not (found := arm.predicted):
        return {"plan": arm.name, "SDTP": arm.status}
    figures = {"plan": arm.name, "SDTP": sdtp_text(Interval(*found.first), arm.status)}
    if arm.effect:
        figures["added SDTP"] = "{:.3g} ({:.2g} to {:.2g})".format(*arm.effect.whole.added_sdtp)
    if arm.effect and (lost := arm.effect.whole.lost_bits_per_s):
        figures["lost Mbit/s"] = "{:.3f} ({:.3f} to {:.3f})".format(*(end / 1e6 for end in lost))
    if found.use:
        figures["byte hit ratio"] = f"{found.use.byte_hit_ratio:.1%}"
    return figures | {"busiest load": f"{found.busiest_load:.2f}"}
