"""summary.json and the plans in a `what-if` folder. Only what an earlier prediction wrote there is replaced."""

import json
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..files import delete, write_json
from .compare import LATEST_FORMAT, WhatIf
from .stored_plan import PLAN_FILES


def refuse_other_files(folder: Path, arms: Iterable[str]) -> None:
    """A prediction for these arms must never replace a measurement, or anything else."""
    earlier = _earlier_plans(folder)
    for path in (folder / "plans" / arm / name for arm in arms if arm not in earlier for name in PLAN_FILES):
        if path.exists():
            raise InputError(
                f"{path} is not from an earlier prediction, and this one would overwrite it. "
                "Move it, or choose another folder with --out."
            )


def write_results(result: WhatIf, folder: Path) -> None:
    """In this order, summary.json lists every plan of ours at any moment."""
    stale = _earlier_plans(folder) - {arm.name for arm in result.arms if arm.plan}
    for place in [place for place in folder.glob("plans/*") if place.name in stale]:
        for name in PLAN_FILES:
            delete(place / name)
        if not (place.is_symlink() or any(place.iterdir())):
            place.rmdir()
    write_json(folder / "summary.json", result.summary())
    for arm in result.arms:
        if arm.plan:
            arm.plan.write(folder / "plans" / arm.name)


def _earlier_plans(folder: Path) -> set[str]:
    """The arms for which the prediction in this folder wrote a plan."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return set()
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        if summary["kind"] == "predicted" and summary["format"] <= LATEST_FORMAT:
            return {arm["name"] for arm in summary["arms"] if not arm["overloaded"]}
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(f"{folder} holds something other than an earlier prediction. Choose another folder with --out.")
