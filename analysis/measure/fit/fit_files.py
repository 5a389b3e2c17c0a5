"""The files that `fit` writes."""

import logging
import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ...csv_files import write_csv
from ...plot.figure_files import save_figure

log = logging.getLogger(__name__)

MAX_PLOTS = 12


def save_fit(
    groups: pd.DataFrame, laws: pd.DataFrame, drawn: Callable[[str], tuple[Figure, pd.DataFrame]], folder: Path
) -> None:
    write_csv(groups, folder / "groups.csv")
    parameters = [", ".join(f"{name}={value:.6g}" for name, value in law.items()) for law in laws["parameters"]]
    write_csv(laws.assign(parameters=parameters), folder / "laws.csv")
    largest = groups.sort_values("n", ascending=False, kind="stable")["name"]
    for number, name in enumerate(largest.head(MAX_PLOTS), start=1):
        slug = "-".join(re.findall(r"[a-z0-9]+", name.lower()))[:40] or "group"
        save_figure(*drawn(name), folder / f"fit-{number}-{slug}")
    if len(largest) > MAX_PLOTS:
        log.warning("Only the largest %d of %d groups are plotted.", MAX_PLOTS, len(largest))
    log.info("Wrote the tables and plots to %s.", folder)
