"""The files that `fit` and `stalls` write."""

import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..csv_files import write_csv
from ..errors import InputError
from ..files import delete, require_writable_folder, write_json
from ..measure.stalls.result import GROUPS, LoggedStalls, Stalls
from ..model.system import Link, load_system, save_system
from ..schema import suggest

if TYPE_CHECKING:
    from ..measure.fit.fitting import Fit

log = logging.getLogger(__name__)

MAX_PLOTS = 12


def save_fit(result: "Fit", folder: Path) -> None:
    from ..plot.figure_files import save_figure

    write_csv(result.groups, folder / "groups.csv")
    parameters = [", ".join(f"{name}={value:.6g}" for name, value in law.items()) for law in result.laws["parameters"]]
    write_csv(result.laws.assign(parameters=parameters), folder / "laws.csv")
    largest = result.groups.sort_values("n", ascending=False, kind="stable")["name"]
    for number, name in enumerate(largest.head(MAX_PLOTS), start=1):
        slug = "-".join(re.findall(r"[a-z0-9]+", name.lower()))[:40] or "group"
        save_figure(result.figure(name), result.curves(name), folder / f"fit-{number}-{slug}")
    if len(largest) > MAX_PLOTS:
        log.warning("Only the largest %d of %d groups are plotted.", MAX_PLOTS, len(largest))
    log.info("Wrote the tables and plots to %s.", folder)


def save_linked_system(
    source: Path, choices: Sequence[str], link_of: Callable[[str], Link], result: "Fit", target: Path
) -> None:
    """Each choice is CACHE.edge=GROUP or CACHE.origin=GROUP; with one group, its name may be left out."""
    system = load_system(source)
    caches = {cache.name: cache for cache in system.caches}
    verdicts = dict(zip(result.groups["name"], result.groups["verdict"], strict=True))
    for choice in choices:
        parts = re.fullmatch(r"(.+?)\.(edge|origin)(?:_link)?(?:=(.*))?", choice)
        if not parts:
            raise InputError(f"--link '{choice}': write it as CACHE.edge=GROUP or CACHE.origin=GROUP.")
        cache, side, group = parts.groups()
        if cache not in caches:
            raise InputError(f"{source}: no cache is named '{cache}'. {suggest(cache, list(caches))}")
        group = result.group_named(group)
        link = link_of(group)
        if verdicts[group] == "wrong" and link.law is None:
            log.warning("%s.%s gets a distribution that is wrong for '%s'. Use --law empirical.", cache, side, group)
        caches[cache] = caches[cache].model_copy(update={f"{side}_link": link})
    save_system(system.model_copy(update={"caches": list(caches.values())}), target)
    log.info("Wrote %s.", target)


def save_stalls(result: Stalls, folder: Path, group_sigma_s: float) -> None:
    from ..plot.figure_files import save_figure
    from ..plot.own_data import groups_figure

    # A sid is a viewer's token.
    write_csv(result.sessions.drop(columns="sid", errors="ignore").astype({"complete": int}), folder / "viewings.csv")
    write_csv(result.events, folder / "stalls.csv")
    if result.sessions["complete"].any():
        save_figure(result.figure(), result.tail(), folder / "sdtp")
    else:
        for ending in ("pdf", "png", "csv"):
            delete(folder / f"sdtp.{ending}")
    if isinstance(result, LoggedStalls) and result.sessions["complete"].any():
        tables = {group: result.by(group, group_sigma_s) for group in GROUPS}
        rows = [table.rename(columns={group: "name"}).assign(group=group) for group, table in tables.items()]
        save_figure(groups_figure(tables), pd.concat(rows).set_index("group").reset_index(), folder / "sdtp-by-group")
    else:
        for ending in ("pdf", "png", "csv"):
            delete(folder / f"sdtp-by-group.{ending}")
    log.info("Wrote the results to %s.", folder)


def save_p1203(viewings: dict[int, dict[str, Any]], folder: Path) -> None:
    require_writable_folder(folder)
    reports = {f"viewing-{session:06}.json": report for session, report in viewings.items()}
    if strays := sorted(file.name for file in folder.glob("viewing-*.json") if file.name not in reports):
        raise InputError(f"{folder}: holds another test's viewings, such as {strays[0]}. Name an empty folder.")
    for name, report in reports.items():
        write_json(folder / name, report)
    log.info("Wrote %d P.1203 files to %s.", len(reports), folder)
