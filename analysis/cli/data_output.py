"""What `fit`, `stalls` and `demand` print."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import InputError
from ..measure.intervals import Interval
from ..measure.stalls.result import GROUPS, LoggedStalls, Stalls
from .output import print_json, print_table, sdtp_text

if TYPE_CHECKING:
    from ..measure.demand.demand import Demand
    from ..measure.fit.fitting import Fit
    from ..model.system import Link

log = logging.getLogger(__name__)

MAX_ROWS_SHOWN, MAX_HOURS_SHOWN = 20, 24


def show_fit(result: "Fit", link_of: Callable[[str], "Link"], as_json: bool) -> None:
    groups = _records(result.groups)
    for group in groups:
        group["laws"] = _records(result.laws[result.laws["group"] == group["name"]].drop(columns="group"))
    if as_json:
        for group in groups:
            group["link"] = _link(link_of, group["name"])
            if group["verdict"] == "wrong":
                log.warning("'%s': %s", group["name"], group["explanation"])
        total_ms = result.elapsed_sum_ms if result.elapsed_sum_ms % 1 else int(result.elapsed_sum_ms)
        counts = {"rows": result.rows, "failed": result.failed, "elapsed_sum_ms": total_ms}
        print_json(counts | {"left_out": result.left_out, "groups": groups} | _how_read(result))
        return
    others = "".join(f", {count:,} {kind}s" for kind, count in result.left_out.items())
    _show_reading(result)
    print(f"Read {result.rows:,} samples. Not fitted: {result.failed:,} failed{others}.")
    for group in groups:
        _show_group(group)


def _link(link_of: Callable[[str], "Link"], group: str) -> dict[str, Any] | None:
    """A fixed delay that suits the group of interest may be too long for another."""
    try:
        return link_of(group).model_dump(mode="json", exclude_none=True)
    except InputError as error:
        log.warning("%s That group gets no link.", error)
        return None


def _show_group(group: dict[str, Any]) -> None:
    shift = _interval(*(1000 * group[key] for key in ("shift_s", "shift_low_s", "shift_high_s")))
    rate = _interval(group["rate_per_s"], group["rate_low_per_s"], group["rate_high_per_s"] or math.inf)
    test = "" if group["p_value"] is None else f", p {'≤' if group['p_value'] <= 0.002 else '='} {group['p_value']:.2g}"
    name = _printable(group["name"])
    print(f"\n{name}: {group['n']:,} times, mean {1000 * group['mean_s']:.5g} ms, CV {group['cv']:.2g}")
    print(f"Shift (ms) {shift}, rate (1/s) {rate}, KS {group['ks']:.3f}{test}")
    print(group["explanation"], end="\n\n")
    print_table(
        ["distribution", "KS", "ΔAIC", "99th percentile (ms)", "parameters"],
        (
            [
                law["law"],
                f"{law['ks']:.3f}",
                f"{law['delta_aic']:.1f}",
                _figure(law["p99_s"] and 1000 * law["p99_s"]),
                ", ".join(f"{name} {value:.4g}" for name, value in law["parameters"].items()),
            ]
            for law in group["laws"]
        ),
    )


def show_stalls(result: "Stalls", sigmas_s: Sequence[float], group_sigma_s: float, as_json: bool) -> None:
    sessions, tail = result.sessions, result.tail(sigmas_s)
    complete = sessions[sessions["complete"]]
    means = {f"mean_{key}": _plain(complete[key].astype(float).mean()) for key in ("stall_s", "startup_s", "stalls")}
    if as_json:
        lists = {key: [_plain(value) for value in tail[key]] for key in tail.columns}
        rest = {"startup_delay_s": result.startup_delay_s, "sessions": _records(sessions)} | _how_read(result)
        if isinstance(result, LoggedStalls):
            rest |= {key: _plain(value) for key, value in result.playback().items()}
            rest |= {f"by_{group}": _records(result.by(group, group_sigma_s)) for group in GROUPS}
        print_json(lists | means | rest)
        return
    _show_reading(result)
    print(f"Found {len(sessions):,} viewings, {len(complete):,} of them complete.")
    if len(complete):
        print(
            f"With a start-up delay of {result.startup_delay_s:g} s, the mean viewing starts after "
            f"{means['mean_startup_s']:.3g} s and has {means['mean_stalls']:.3g} stalls, {means['mean_stall_s']:.3g} s "
            "in all."
        )
    titles = ["σ (s)", "SDTP", "95% from", "to"]
    if len(complete) < len(sessions):
        titles += ["with the incomplete: from", "to"]
    print()
    print_table(titles, (_figures(row[: len(titles)]) for row in tail.to_numpy()))
    if isinstance(result, LoggedStalls):
        _show_groups(result, group_sigma_s)
        return
    shown = sessions
    if len(sessions) > MAX_ROWS_SHOWN:
        shown = sessions.sort_values("stall_s", ascending=False, kind="stable").head(MAX_ROWS_SHOWN // 2)
        print(f"\nThe {len(shown)} longest stalls (--out and --json give every viewing):")
    print()
    keys = ["session", "thread", "video", "segments", "startup_s", "stalls", "stall_s", "problem"]
    print_table(
        ["viewing", "thread", "video", "segments", "start-up (s)", "stalls", "stall (s)", "incomplete because"],
        (_figures(row.values()) for row in _records(shown[keys])),
    )


def _show_groups(result: LoggedStalls, sigma_s: float) -> None:
    def cells(row: dict[str, Any]) -> list[str]:
        sdtp = sdtp_text(Interval(row["sdtp"], row["ci_low"], row["ci_high"]), "")
        figures = [row["startup_s"], 100 * (row["rebuffering_ratio"] or 0.0), row["stalls_per_viewing"]]
        return [
            f"{row['viewings']:,}",
            sdtp,
            *_figures([*figures, row["mean_bits_per_s"] and row["mean_bits_per_s"] / 1e6]),
        ]

    sessions, titles = result.sessions, ["viewings", f"SDTP at {sigma_s:g} s (95%)", "start-up (s)", "rebuffering (%)"]
    if not (complete := sessions[sessions["complete"]]).empty:
        (sdtp,) = _records(result.tail([sigma_s]))
        overall = {key: _plain(value) for key, value in result.playback().items()} | sdtp | {"viewings": len(complete)}
        for group in GROUPS:
            table = result.by(group, sigma_s)
            shown = table.tail(MAX_HOURS_SHOWN) if group == "hour" else table.head(MAX_ROWS_SHOWN // 2)
            print(f"\n{len(shown)} of {len(table):,} (--out and --json give all):" if len(shown) < len(table) else "")
            rows = [[_printable(row[group]), *cells(row)] for row in _records(shown)] + [["(all)", *cells(overall)]]
            print_table([group, *titles, "stalls per viewing", "Mbit/s"], rows)
    print(
        f"\nNot counted as stalls: {sessions['pauses'].sum():,} pauses and {sessions['seeks'].sum():,} seeks. A log "
        "shows no stall after a viewing's last request, and no viewer whose requests never came."
    )


def show_demand(result: "Demand", as_json: bool) -> None:
    seconds = (result.end - result.start).total_seconds()
    if as_json:
        window = {"from": result.start.isoformat(), "to": result.end.isoformat(), "duration_s": seconds}
        tables = {"sites": _records(result.sites), "rates": _records(result.rates)}
        print_json(
            window
            | {
                "viewings": len(result.arrivals),
            }
            | _how_read(result)
            | tables
        )
        return
    _show_reading(result)
    start, end = (moment.isoformat(" ", "seconds") for moment in (result.start, result.end))
    print(f"{len(result.arrivals):,} viewings from {start} to {end} ({seconds:,.0f} s).\n")
    verdicts = {True: "plausible", False: "no", None: "too few to tell"}
    sites = _records(result.sites.drop(columns="p_value"))
    print_table(
        ["site", "viewings", "rate (1/s)", "dispersion", "Poisson"],
        (_figures((site | {"poisson": verdicts[site["poisson"]]}).values()) for site in sites),
    )
    shown = result.rates
    if len(shown) > MAX_ROWS_SHOWN:
        print(f"\nThe {MAX_ROWS_SHOWN} highest of {len(shown):,} rates (--out and --json give all):")
        shown = shown.nlargest(MAX_ROWS_SHOWN, "viewings")
    print()
    titles = ["site", "video", "viewings", "rate (1/s)", "95% from", "to"]
    print_table(titles, (_figures(row.values()) for row in _records(shown)))


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so a figure that does not exist is null."""
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [{str(key): _plain(value) for key, value in row.items()} for row in frame.to_dict("records")]


def _how_read(result: "Fit | Stalls | Demand") -> dict[str, Any]:
    return {"dropped": [asdict(lost) for lost in result.dropped], "reading": result.reading and asdict(result.reading)}


def _show_reading(result: "Fit | Stalls | Demand") -> None:
    if result.reading:
        print(*map(_printable, result.reading.lines()), sep="\n", end="\n\n")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _figures(values: Iterable[object]) -> list[str]:
    return list(map(_figure, values))


def _figure(value: object) -> str:
    if _plain(value) is None:
        return "-"
    return (f"{value:.4g}" if value < 1e4 else f"{value:.0f}") if isinstance(value, float) else str(value)


def _interval(estimate: float, low: float, high: float) -> str:
    return f"{estimate:.5g} (95%: {low:.5g} to {high:.5g})"
