"""The paper's simulation figures, as a result with a table."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..study.cases import PAPER_VIDEOS
from ..study.study import Study, run_study
from .arguments import listed


@dataclass(frozen=True)
class StudyResult(Study):
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        files = {name: [str(path) for path in paths] for name, paths in self.files.items()}
        return {"files": files, "unstable": self.unstable, "cpu_s": self.cpu_s}

    def table(self) -> pd.DataFrame:
        """The rows of every figure's CSV, after its name."""
        tables = {
            name: pd.read_csv(path) for name, paths in self.files.items() for path in paths if path.suffix == ".csv"
        }
        return pd.concat(tables, names=["figure"]).reset_index(level=0).reset_index(drop=True)


def study(
    out: PathLike[str] | str,
    figures: str | Iterable[str] = (),
    *,
    videos: int = PAPER_VIDEOS,
    requests: int = 1_000_000,
    seed: int = 0,
    effort: float = 1.0,
    jobs: int = 1,
) -> StudyResult:
    """The arguments are the flags of `fasttrack study`. Cases that `out` already holds are not computed again."""
    counts = {"videos": int(videos), "requests": int(requests), "seed": int(seed), "jobs": int(jobs)}
    return StudyResult(**vars(run_study(Path(out), listed(figures), effort=effort, **counts)))
