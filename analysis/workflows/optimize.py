"""A strategy's plan, as a result with a table and files."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from .. import optimize as planning
from ..errors import InputError
from ..files import require_writable
from ..model.plan import save_plan
from ..model.system import System, require_system
from ..players.planner.explanation import Explanation
from ..strategies import planners_for
from ..viewers import viewers_of
from .small_result import SmallResult
from .small_table import SmallTable


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(planning.Optimized, SmallResult):
    """One row."""

    _effort: float
    _files: dict[str, str | None]

    def summary(self, *, explain: bool = False, ordinary_players: bool = False) -> dict[str, Any]:
        """With both, which take simulations of their own, it is what `--json` prints."""
        summary = super().summary()
        if ordinary_players and (
            found := viewers_of(self.system).ordinary_players(self.system, self.plan, self.sigma_s)
        ):
            summary["ordinary_players"] = found.summary()
        if explain and self._explanation:
            summary["explanation"] = self._explanation.summary()
        return summary | self._files

    @cached_property
    def _explanation(self) -> Explanation | None:
        return self.explain(self._effort)

    def _small_table(self) -> SmallTable:
        return SmallTable.predicted(f"The plan of {self.strategy}", self.prediction, [self.summary()])

    def __repr__(self) -> str:
        """It predicts nothing, which would take a while."""
        return f"<PlanResult of '{self.strategy}' at σ = {self.sigma_s:g} s>"


def optimize(
    system: System,
    sigma_s: float,
    strategy: str = "fasttrack",
    objective: str = "tail",
    seed: int = 0,
    *,
    effort: float = 1.0,
    out: PathLike[str] | str | None = None,
    history: PathLike[str] | str | None = None,
) -> PlanResult:
    """The plan with the lowest P(stall > `sigma_s`) that `strategy` finds. The same arguments give the same plan.

    The arguments are the flags of `fasttrack optimize`. Raises an UnstableError if the strategy finds no stable plan.
    """
    require_system(system)
    plan_file, history_file = (Path(path) if path else None for path in (out, history))
    history_file = history_file or (plan_file and usual_history(system, strategy, objective, plan_file))
    _check_files(plan_file, history_file)
    found = planning.optimize(system, sigma_s, strategy, objective, int(seed), effort=effort)
    files = {key: str(path) if path else None for key, path in (("plan", plan_file), ("history", history_file))}
    result = PlanResult(**vars(found), _effort=effort, _files=files if plan_file or history_file else {})
    if plan_file:
        result.prediction  # noqa: B018 - a plan that cannot be predicted is not written
        save_plan(result.plan, plan_file)
    if history_file:
        result.save_history(history_file)
    return result


def usual_history(system: System, strategy: str, objective: str, plan_file: Path) -> Path | None:
    """The paper's algorithm writes one unasked."""
    planner = planners_for(viewers_of(system)).get(strategy)
    has_history = planner and planner.objective(objective) == "paper-bound"
    return plan_file.parent / f"{plan_file.stem}.history.csv" if has_history else None


def _check_files(plan_file: Path | None, history_file: Path | None) -> None:
    for flag, path in (("--out", plan_file), ("--history", history_file)):
        if path and path.is_dir():
            raise InputError(f"{flag} {path} is a folder; give a file name.")
        if path:
            require_writable(path)
    if plan_file and history_file and plan_file.resolve() == history_file.resolve():
        raise InputError(f"--history {history_file} would overwrite the file of --out; give another file name.")
