"""An earlier plan, updated for new demand within a budget of bytes to load."""

import json
import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..experiment.later_demand import as_later_stretch
from ..files import require_writable_folder, sparing
from ..model.carry_over import server_changes
from ..model.server_limits import missing_levers
from ..progress import working_on
from ..report.log_check import check_lines
from ..report.tables.columns import Column, JsonRow
from ..units import parse_bytes
from ..viewers import viewers_of
from ..what_if import replan as planning
from ..what_if.compare import Wanted
from ..what_if.forecast import demand_change
from ..what_if.links import link_source
from ..what_if.quantities import SIZE
from ..what_if.replan_folder import plan_folder, read_earlier, refuse_other_results, write_replan
from ..what_if.stored_plan import PLAN_FILES
from .arguments import QUICK_EFFORT, Quantity, parsed, precision_and_seconds
from .experiments import ExperimentSource, load_experiment
from .log_check import check_against_log, is_from_a_log, not_checked
from .result import PREDICTED, Result
from .target import target_of
from .true_demand import naming_the_other

log = logging.getLogger(__name__)


class ReplanResult(Result):
    """A row for the earlier plan, the new one and each rule, on the new demand."""

    def __init__(self, name: str, found: planning.Replan, earlier: Path, input_files: Sequence[Path]) -> None:
        self._name, self._found, self._earlier, self._input_files = name, found, earlier, input_files
        self.system, self.plan, self.moves = found.system, found.plan, found.moves
        self.folder: Path | None = None  # once it is saved

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        places = {"earlier": str(self._earlier)} | ({"folder": str(self.folder)} if self.folder else {})
        return self._found.summary() | places | {"moves": json.loads(self.moves.to_json(orient="records"))}

    def save(self, folder: PathLike[str] | str) -> None:
        """Write the `replan` folder."""
        _check_folder(Path(folder), self._earlier)
        with sparing(self._input_files), working_on(f"writing {folder}"):
            write_replan(self._found, Path(folder))
        self.folder = Path(folder)

    def _title(self) -> str:
        return self._name

    def _source(self) -> str:
        return f"{PREDICTED} Ranges: {viewers_of(self.system).band}."

    def _rows(self) -> Iterable[JsonRow]:
        return [arm.summary() for arm in self._found.arms]

    def _main_columns(self) -> Sequence[Column]:
        return [
            Column("strategy", "Plan"),
            Column("predicted", "SDTP", ("predicted_low", "predicted_high")),
            Column("added_sdtp", "Added SDTP", ("added_sdtp_low", "added_sdtp_high")),
            Column("byte_hit_ratio", "Byte hit ratio"),
            Column("busiest_load", "Busiest load"),
        ]

    def _warning(self, row: JsonRow) -> str:
        return "" if row["status"] == "ok" else str(row["status"])

    def _answer(self) -> Sequence[str]:
        loads = f"The new plan loads {SIZE.text(self._found.bytes_of('load'), 3)}."
        return [*check_lines(self._found.log_check), self._found.change, loads, *self._found.warnings]


def replan(
    experiment: ExperimentSource,
    earlier: PathLike[str] | str,
    move: Quantity,
    *,
    out: PathLike[str] | str | None = None,
    strategy: str | None = None,
    predict: bool = True,
    calibration: PathLike[str] | str | None = None,
    effort: float = QUICK_EFFORT,
    precision: Quantity | None = None,
    time_limit: Quantity | None = None,
) -> ReplanResult:
    """The arguments are the flags of `fasttrack replan`, and `earlier` is `--from`. A number to `move` is in bytes."""
    budget_bytes = parsed("--move", move if isinstance(move, str) else f"{move:f} B", parse_bytes)
    wanted = Wanted(*precision_and_seconds(precision, time_limit))
    if not 0 < effort <= 1000:
        raise InputError(f"--effort: give a number above 0 and at most 1000, not {effort:g}.")
    source = plan_folder(Path(earlier), strategy)
    if out is not None:
        _check_folder(Path(out), source)
    loaded, links = load_experiment(experiment), link_source(Path(calibration) if calibration else None)
    with working_on(f"reading {source}"):
        before, path = read_earlier(source), loaded.document.path
    if loaded.sweep:
        raise loaded.document.refusal(["sweep"], "`replan` makes one plan, for one demand. Remove the sweep.")
    point, system, kept = as_later_stretch(loaded.points[None], links.system(loaded.points[None]), before.system)
    question, warnings = point.question(system, effort), [f"{path}: {warning}" for warning in kept]
    with working_on("planning again"), naming_the_other(path):
        found = planning.replan(before, question, point.catalogue.mean_bytes, budget_bytes)
    if changes := server_changes(before.system, system):
        more = f", and {len(changes) - 1} more have another server" * (len(changes) > 1)
        warnings.append(
            f"{path}: {changes[0]} now{more}. The moves take the earlier pins as held, so load all of a "
            "store's pins if it starts empty."
        )
    if predict:
        arms = planning.predict_replan(before, found.plan, question, wanted)
        found = replace(found, arms=arms, target=target_of(loaded.settings, system, None, None))
        if not found.arm(planning.EARLIER):
            why = f"it {missing}" if (missing := missing_levers(system, before.plan)) else "its pins no longer fit"
            warnings.append(f"{path}: the earlier plan is not predicted, since {why}.")
        as_stated = arms if point is loaded.points[None] else []
        found = replace(found, log_check=check_against_log(loaded, links, effort, wanted, as_stated, before))
    elif is_from_a_log(loaded):
        found = replace(found, log_check=not_checked("--no-predict leaves that out"))
    for warning in warnings:
        log.warning("%s", warning)
    found = replace(found, change=demand_change(before.system, system), warnings=loaded.demand_warnings() + warnings)
    result = ReplanResult(loaded.name, found, source, [*loaded.input_files, *(source / name for name in PLAN_FILES)])
    if out is not None:
        result.save(out)
    return result


def _check_folder(folder: Path, earlier: Path) -> None:
    require_writable_folder(folder)
    refuse_other_results(folder, earlier)
