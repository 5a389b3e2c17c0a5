"""Where `replan` finds the earlier plan, and the folder that it writes. Only its own earlier results are replaced."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..csv_files import write_csv
from ..errors import InputError
from ..files import json_text, replacing, uninterrupted
from ..model.plan import load_plan, plan_json
from ..model.system import load_system, system_json
from ..players.replan.policy import PlanPolicy
from ..schema import suggest, validate
from .replan import REPLAN_FORMAT, REPLANNED, EarlierPlan, Replan
from .stored_plan import PLAN_FILES

SUMMARY, MOVES = "summary.json", "moves.csv"


def plan_folder(folder: Path, strategy: str | None) -> Path:
    """The one with system.json and plan.json. A prediction's folder has one for each strategy."""
    if folder.name in PLAN_FILES and folder.is_file():
        folder = folder.parent
    if _has_a_plan(folder):
        if strategy:
            raise InputError(f"--strategy chooses among the plans of a what-if, and {folder} has one. Leave it out.")
        return folder
    names = sorted(place.name for place in folder.glob("plans/*") if _has_a_plan(place))
    if not names:
        problem = "holds no plan" if folder.is_dir() else "is no folder"
        raise InputError(
            f"--from: {folder} {problem}. Give that of a what-if or a replan, or one with system.json and plan.json."
        )
    if (name := strategy or "fasttrack") not in names:
        raise InputError(f"{folder} has no plan '{name}'; choose one with --strategy. {suggest(name, names)}")
    return folder / "plans" / name


def _has_a_plan(folder: Path) -> bool:
    return all((folder / name).is_file() for name in PLAN_FILES)


def read_earlier(folder: Path) -> EarlierPlan:
    system = load_system(folder / "system.json")
    plan, summary = load_plan(folder / "plan.json", system, require_stable=False), _own_summary(folder)
    if plan.routing == "shortest-queue":
        raise InputError(
            f"--from: the plan in {folder} joins the shortest queue, which is only simulated, so no caches run it. "
            "Choose another plan, as with --strategy fasttrack."
        )
    if not (summary and summary.get("policy")):
        return EarlierPlan(system, plan)
    policy = validate(PlanPolicy, summary["policy"], folder / SUMMARY)
    if not policy.suits(system):
        raise InputError(f"{folder / SUMMARY} is for another CDN than the system.json beside it. Remove it.")
    return EarlierPlan(system, plan, policy)


def refuse_other_results(folder: Path, earlier: Path) -> None:
    if not folder.exists():
        return
    if folder.samefile(earlier):
        raise InputError(f"--out: {folder} holds the earlier plan, which the moves begin from. Choose another folder.")
    if any(folder.iterdir()) and not _own_summary(folder):
        raise InputError(f"{folder} holds something other than an earlier `replan`. Choose another folder with --out.")


def _own_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        if summary["kind"] != REPLANNED:
            return None
        is_newer = summary["format"] > REPLAN_FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if is_newer:
        raise InputError(f"{folder / SUMMARY}: this FastTrack reads format {REPLAN_FORMAT} of it; upgrade it.")
    return dict(summary)


def write_replan(result: Replan, folder: Path) -> None:
    """No file is replaced until all are written, so that a full disk never leaves a plan beside another's system."""
    texts = {"system.json": system_json(result.system), "plan.json": plan_json(result.plan)}
    texts[SUMMARY] = json_text(result.summary())
    with uninterrupted(), ExitStack() as drafts:
        write_csv(result.moves, drafts.enter_context(replacing(folder / MOVES)))
        for name, text in texts.items():
            drafts.enter_context(replacing(folder / name)).write_text(text, encoding="utf-8")
