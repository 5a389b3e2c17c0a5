"""What `fit`, `stalls` and `demand` print."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ..measure.intervals import Interval
from ..measure.plain_values import plain_value, records
from ..measure.stalls.result import GROUPS, LoggedStalls, Stalls, group_sigma
from .demand_output import demand_paragraphs
from .output import print_table, sdtp_text

if TYPE_CHECKING:
    from ..measure.demand.demand import Demand
    from ..measure.fit.fitting import Fit


MAX_ROWS_SHOWN, MAX_HOURS_SHOWN = 20, 24


def show_fit(result: "Fit") -> None:
    others = "".join(f", {count:,} {kind}s" for kind, count in result.left_out.items())
    _show_reading(result)
    print(f"Read {result.rows:,} samples. Not fitted: {result.failed:,} failed{others}.")
    for group in result._groups_with_laws():
        _show_group(group)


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


def show_stalls(result: "Stalls", sigmas_s: Sequence[float] | None) -> None:
    sessions, tail = result.sessions, result.table(sigmas_s)
    complete, means = sessions[sessions["complete"]], result._means()
    _show_reading(result)
    print(f"Found {len(sessions):,} viewings, {len(complete):,} of them complete.")
    if len(complete):
        print(
            f"With a start-up delay of {result.startup_delay_s:g} s, the mean viewing starts after "
            f"{means['mean_startup_s']:.3g} s and has {means['mean_stalls']:.3g} stalls, {means['mean_stall_s']:.3g} s "
            "in all."
        )
    titles = ["σ (s)", "SDTP", "95% from", "to"]
    if (tail["all_low"] < tail["all_high"]).any() and isinstance(result, LoggedStalls):
        titles += ["with the incomplete and unexplained: from", "to"]
    elif len(complete) < len(sessions):
        titles += ["with the incomplete: from", "to"]
    print()
    print_table(titles, (_figures(row[: len(titles)]) for row in tail.to_numpy()))
    if isinstance(result, LoggedStalls):
        _show_groups(result, group_sigma(sigmas_s))
        return
    shown = sessions
    if len(sessions) > MAX_ROWS_SHOWN:
        shown = sessions.sort_values("stall_s", ascending=False, kind="stable").head(MAX_ROWS_SHOWN // 2)
        print(f"\nThe {len(shown)} longest stalls (--out and --json give every viewing):")
    print()
    keys = ["session", "thread", "video", "segments", "startup_s", "stalls", "stall_s", "problem"]
    print_table(
        ["viewing", "thread", "video", "segments", "start-up (s)", "stalls", "stall (s)", "incomplete because"],
        (_figures(row.values()) for row in records(shown[keys])),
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
        (sdtp,) = records(result.tail([sigma_s]))
        overall = (
            {key: plain_value(value) for key, value in result.playback().items()} | sdtp | {"viewings": len(complete)}
        )
        for group in GROUPS:
            table = result.by(group, sigma_s)
            shown = table.tail(MAX_HOURS_SHOWN) if group == "hour" else table.head(MAX_ROWS_SHOWN // 2)
            print(f"\n{len(shown)} of {len(table):,} (--out and --json give all):" if len(shown) < len(table) else "")
            rows = [[_printable(row[group]), *cells(row)] for row in records(shown)] + [["(all)", *cells(overall)]]
            print_table([group, *titles, "stalls per viewing", "Mbit/s"], rows)
    print(
        f"\nNot counted as stalls: {sessions['pauses'].sum():,} pauses and {sessions['seeks'].sum():,} seeks. A log "
        "shows no stall after a viewing's last request, and no viewer whose requests never came."
    )


def show_demand(result: "Demand") -> None:
    seconds = (result.end - result.start).total_seconds()
    _show_reading(result)
    start, end = (moment.isoformat(" ", "seconds") for moment in (result.start, result.end))
    print(f"{len(result.arrivals):,} viewings from {start} to {end} ({seconds:,.0f} s).\n")
    verdicts = {True: "plausible", False: "no", None: "too few to tell"}
    sites = records(result.sites.drop(columns="p_value"))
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
    print_table(titles, (_figures(row.values()) for row in records(shown)))
    for paragraph in demand_paragraphs(result):
        print(f"\n{paragraph}")


def _show_reading(result: "Fit | Stalls | Demand") -> None:
    if result.reading:
        print(*map(_printable, result.reading.lines()), sep="\n", end="\n\n")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _figures(values: Iterable[object]) -> list[str]:
    return list(map(_figure, values))


def _figure(value: object) -> str:
    if plain_value(value) is None:
        return "-"
    return (f"{value:.4g}" if value < 1e4 else f"{value:.0f}") if isinstance(value, float) else str(value)


def _interval(estimate: float, low: float, high: float) -> str:
    return f"{estimate:.5g} (95%: {low:.5g} to {high:.5g})"
