"""`fit`: the distribution of each group's segment times, and whether shifted-exponential is right for it."""

import logging
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd
from scipy import special

from ...argument_types import checked
from ...errors import InputError
from ...files import require_writable_folder, sparing
from ...model.distributions import DistributionName
from ...model.system import Link, System, load_system
from ...read.requests.reading import Reading, like
from ...read.segment_times import read_times
from ...read.tables.dropped_rows import Dropped
from ...read.tables.table import Paths, distinct_paths
from ...schema import suggest, validate
from ..plain_values import how_read, records
from .links import fit_link
from .other_distributions import Bins, FittedDistribution, fit_distributions
from .shifted_exponential import ShiftedExponential, TimeSample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

MIN_TIMES = 10
MAX_GROUPS = 1000
LEVEL = 0.01
CLOSE_KS = 0.02  # with enough times every distribution is rejected; nearer than this it is still of use
MIN_TO_CONFIRM = 50
_GROUP_COLUMNS = ["name", "n", "mean_s", "cv", "shift_s", "shift_low_s", "shift_high_s", "rate_per_s"]
_GROUP_COLUMNS += ["rate_low_per_s", "rate_high_per_s", "ks", "p_value", "verdict", "best_law", "step_s"]
_GROUP_COLUMNS += ["neighbour_correlation", "explanation"]


@dataclass(frozen=True, eq=False)
class Group:
    times_s: np.ndarray
    sample: TimeSample
    shifted: ShiftedExponential
    laws: list[FittedDistribution]


@dataclass(frozen=True, eq=False)
class Fit:
    """`groups` has a row for each group, and `laws` one for each group and distribution. Counts are of all rows."""

    rows: int
    failed: int
    elapsed_sum_ms: float
    left_out: dict[str, int]
    dropped: list[Dropped]
    groups: pd.DataFrame = field(repr=False)
    laws: pd.DataFrame = field(repr=False)
    _fitted: dict[str, Group] = field(repr=False)
    reading: Reading | None = None
    _input_files: Sequence[Path] = field(default=(), repr=False)

    def table(self) -> pd.DataFrame:
        return self.groups.copy()

    def summary(
        self, law: DistributionName = "exponential", *, share: float = 1.0, fixed_delay_s: float = 0.0
    ) -> dict[str, Any]:
        """What `--json` prints. The arguments shape each group's link."""
        _check_shape(law, share)
        groups = self._groups_with_laws()
        for group in groups:
            try:
                link = self.link(group["name"], law, share=share, fixed_delay_s=fixed_delay_s)
                group["link"] = link.model_dump(mode="json", exclude_none=True)
            except InputError as error:  # a fixed delay that suits the group of interest may be too long for another
                log.warning("%s That group gets no link.", error)
                group["link"] = None
            if group["verdict"] == "wrong":
                log.warning("'%s': %s", group["name"], group["explanation"])
        total_ms = self.elapsed_sum_ms if self.elapsed_sum_ms % 1 else int(self.elapsed_sum_ms)
        counts = {"rows": self.rows, "failed": self.failed, "elapsed_sum_ms": total_ms, "left_out": dict(self.left_out)}
        return counts | {"groups": groups} | how_read(self.dropped, self.reading)

    def _groups_with_laws(self) -> list[dict[str, Any]]:
        return [
            group | {"laws": records(self.laws[self.laws["group"] == group["name"]].drop(columns="group"))}
            for group in records(self.groups)
        ]

    @checked
    def save(self, folder: PathLike[str] | str) -> None:
        """Write the tables and plots."""
        from .fit_files import save_fit

        require_writable_folder(Path(folder))
        with sparing(self._input_files):
            save_fit(self.groups, self.laws, lambda name: (self.figure(name), self.curves(name)), Path(folder))

    @checked
    def with_links(
        self,
        system: System | PathLike[str] | str,
        links: str | Iterable[str],
        law: DistributionName = "exponential",
        *,
        share: float = 1.0,
        fixed_delay_s: float = 0.0,
    ) -> System:
        """A copy. Each link is CACHE.edge=GROUP or CACHE.origin=GROUP; with one group, its name may be left out."""
        source, system = ("system", system) if isinstance(system, System) else (system, load_system(Path(system)))
        caches = {cache.name: cache for cache in system.caches}
        verdicts = dict(zip(self.groups["name"], self.groups["verdict"], strict=True))
        for choice in [links] if isinstance(links, str) else links:
            parts = re.fullmatch(r"(.+?)\.(edge|origin)(?:_link)?(?:=(.*))?", choice)
            if not parts:
                raise InputError(f"--link '{choice}': write it as CACHE.edge=GROUP or CACHE.origin=GROUP.")
            cache, side, group = parts.groups()
            if cache not in caches:
                raise InputError(f"{source}: no cache is named '{cache}'. {suggest(cache, list(caches))}")
            link = self.link(group := self.group_named(group), law, share=share, fixed_delay_s=fixed_delay_s)
            if verdicts[group] == "wrong" and link.law is None:
                warning = "%s.%s gets a distribution that is wrong for '%s'. Use --law empirical."
                log.warning(warning, cache, side, group)
            caches[cache] = caches[cache].model_copy(update={f"{side}_link": link})
        return system.model_copy(update={"caches": list(caches.values())})

    def link(
        self,
        group: str | None = None,
        law: DistributionName = "exponential",
        *,
        share: float = 1.0,
        fixed_delay_s: float = 0.0,
    ) -> Link:
        """The whole link, for a system, on `share` of which the group was measured.

        `fixed_delay_s` is the part of a time that does not grow as the share shrinks; 0 is the cautious choice.
        """
        fitted = self._group(group)
        if not 0 <= fixed_delay_s <= fitted.shifted.shift_s:
            name, shift_s = self.group_named(group), fitted.shifted.shift_s
            raise InputError(f"The fixed delay must be from 0 to the fitted shift of '{name}', {shift_s:g} s.")
        _check_shape(law, share)
        if law != "exponential":
            return fit_link(fitted.times_s, law, share=share, shift_s=fixed_delay_s)
        transfer_s, rate = (fitted.shifted.shift_s - fixed_delay_s) * share, fitted.shifted.rate_per_s / share
        return validate(Link, {"shift_s": fixed_delay_s, "transfer_s": transfer_s, "rate_per_s": rate}, "the link")

    def curves(self, group: str | None = None) -> pd.DataFrame:
        """The measured quantiles and each distribution's, in seconds, which is what `figure` draws."""
        fitted = self._group(group)
        n = fitted.sample.n
        ranks = np.concatenate([np.linspace(1, n, 150), n + 1 - np.geomspace(1, n / 10, 30)])
        shares = (np.unique(ranks.round()) - 0.5) / n
        laws = {f"{law.name.replace(' ', '_')}_s": law.quantile(shares) for law in fitted.laws}
        return pd.DataFrame({"share": shares, "measured_s": fitted.sample.quantile(shares)} | laws)

    def figure(self, group: str | None = None) -> "Figure":
        """The CDF and the Q-Q plot."""
        from ...plot.own_data import fit_figure

        return fit_figure(self.curves(group), self.group_named(group), self._group(group).sample.n)

    def _group(self, name: str | None) -> Group:
        return self._fitted[self.group_named(name)]

    def group_named(self, name: str | None) -> str:
        """`name` if such a group was fitted, or for None the only group's name."""
        if not self._fitted:
            raise InputError("No group has been fitted.")
        if name is None and len(self._fitted) > 1:
            raise InputError(f"Name the group. {suggest('', list(self._fitted)[:20])}")
        if name is not None and name not in self._fitted:
            raise InputError(f"No fitted group is named '{name}'. {suggest(name, list(self._fitted))}")
        return name or next(iter(self._fitted))


def _check_shape(law: str, share: float) -> None:
    if law not in (laws := get_args(DistributionName)):
        raise InputError(f"There is no distribution '{law}'. {suggest(str(law), laws)}")
    if not 0 < share <= 1:
        raise InputError(f"A share of a link is above 0 and at most 1, not {share:g}.")


def fit(
    paths: Paths, *, by: str | Sequence[str] | None = None, column: str | None = None, unit: str | None = None
) -> Fit:
    """Fit the segment times in JTLs or plain tables.

    `by` names the columns that make a group: the label by default, and `[]` for one group. `column` and `unit` name
    a table's times where its header does not.
    """
    times = read_times(files := distinct_paths(paths), [by] if isinstance(by, str) else by, column, unit)
    fitted, summaries, comparisons = {}, [], []
    for name, times_s in _enough(times.groups).items():
        sample = TimeSample.of(times_s, times.coarsest_step_s)
        if sample.values[-1] - sample.values[0] <= 1e-9 * sample.mean_s:
            log.warning("'%s': every time is %g s. That is not shifted-exponential: no rate fits.", name, sample.mean_s)
            continue
        shifted, bins = ShiftedExponential.fit(sample), Bins(sample)
        fitted[name] = group = Group(times_s, sample, shifted, fit_distributions(sample, shifted, bins))
        comparison = _comparison(group, bins)
        comparisons += [{"group": name} | row for row in comparison]
        summaries.append({"name": name} | _summary(group, comparison))
    groups = pd.DataFrame(summaries, columns=_GROUP_COLUMNS)
    laws = pd.DataFrame(comparisons, columns=["group", "law", "ks", "delta_aic", "p99_s", "parameters"])
    total_ms = round(times.elapsed_sum_ms, 6)
    reading = Reading(" and ".join(times.formats), "", "", like("each row that is not left out", times.example))
    counts = times.rows, times.failed, total_ms, dict(times.left_out)
    return Fit(*counts, times.dropped, groups, laws, fitted, reading, files)


def _enough(groups: dict[str, list[np.ndarray]]) -> dict[str, np.ndarray]:
    sizes = {name: sum(map(len, parts)) for name, parts in groups.items()}
    few = [name for name, size in sizes.items() if size < MIN_TIMES]
    if not sum(sizes.values()):
        log.warning("Too few samples to fit: none is left once failures, playlists and transactions are set aside.")
    elif few:
        named = ", ".join(f"'{name:.60}' ({sizes[name]})" for name in few[:3])
        more = f" and {len(few) - 3:,} more groups" if len(few) > 3 else ""
        pool = " `--by none` pools the groups." if len(sizes) > 1 else ""
        log.warning("Too few samples to fit %s%s: a group needs %d.%s", named, more, MIN_TIMES, pool)
    largest = sorted(sizes.keys() - few, key=lambda name: (-sizes[name], name))
    if len(largest) > MAX_GROUPS:
        log.warning("Only the largest %d of %d groups are fitted. Group by another column.", MAX_GROUPS, len(largest))
    return {name: np.concatenate(groups[name]) for name in sorted(largest[:MAX_GROUPS])}


def _comparison(group: Group, bins: Bins) -> list[dict[str, Any]]:
    aics = [law.aic(bins) for law in group.laws]
    return [
        {
            "law": law.name,
            "ks": group.sample.distance(law.cdf),
            "delta_aic": aic - min(aics),
            "p99_s": float(law.quantile(np.array(0.99))),
            "parameters": law.parameters,
        }
        for law, aic in zip(group.laws, aics, strict=True)
    ]


def _summary(group: Group, comparison: list[dict[str, Any]]) -> dict[str, Any]:
    sample, shifted = group.sample, group.shifted
    centred = group.times_s - sample.mean_s
    summary: dict[str, Any] = {
        "n": sample.n,
        "mean_s": sample.mean_s,
        "cv": sample.deviation_s / sample.mean_s,
        "ks": comparison[0]["ks"],
        "p_value": math.nan if sample.is_too_coarse else shifted.p_value(sample),
        "best_law": None if sample.is_too_coarse else min(comparison, key=lambda row: row["delta_aic"])["law"],
        "step_s": sample.step_s,
        "neighbour_correlation": float(centred[1:] @ centred[:-1] / (centred @ centred)),
    }
    summary |= zip(("shift_s", "shift_low_s", "shift_high_s"), shifted.shift_interval(sample), strict=True)
    summary |= zip(("rate_per_s", "rate_low_per_s", "rate_high_per_s"), shifted.rate_interval(sample), strict=True)
    summary["verdict"], summary["explanation"] = _verdict(group, summary)
    if abs(correlation := summary["neighbour_correlation"]) > max(0.2, 4 / math.sqrt(sample.n)):
        summary["explanation"] += (
            f" Neighbouring times are correlated ({correlation:.2f}), but the intervals, the test and the model take "
            "them as independent."
        )
    return summary


def _verdict(group: Group, summary: dict[str, Any]) -> tuple[str, str]:
    sample, ks, rejected = group.sample, summary["ks"], summary["p_value"] < LEVEL
    if sample.is_too_coarse:
        return "unclear", (
            f"No fit can be judged: nearly all times are within a tick ({sample.step_s * 1000:g} ms) of the smallest. "
            "They are as good as constant, and the rate means little."
        )
    advice = (
        " Do not rely on this shift and rate. If the times mix links, or hits and misses, part them with --by; "
        "otherwise use --law empirical."
    )
    if rejected and ks > CLOSE_KS:
        steady = " The times are nearly constant." if summary["cv"] < 0.1 else ""
        return (
            "wrong",
            f"Shifted-exponential is wrong for these times: its CDF is off by {ks:.0%}.{steady}{advice}",
        )
    # The distance between CDFs hardly sees the far tail, which is what makes stalls.
    far_s = float(group.shifted.quantile(0.999)) + sample.step_s
    slow, expected = int(sample.counts[sample.values > far_s].sum()), sample.n / 1000
    if slow > 2 * expected and special.gammainc(slow, expected) < LEVEL / 10:
        return "wrong", (
            f"Shifted-exponential is wrong for the slowest times: {slow:,} are over {far_s:.3g} s, where it expects "
            f"{expected:.1f}.{advice}"
        )
    if rejected:
        return "close", f"Shifted-exponential is not exact, but its CDF is never off by more than {ks:.1%}."
    if sample.n < MIN_TO_CONFIRM:
        return (
            "unclear",
            f"Shifted-exponential is not rejected, but {sample.n} times are too few to tell distributions apart.",
        )
    return "fits", "Shifted-exponential fits these times."
