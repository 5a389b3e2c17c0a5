"""Where the model and the log disagree, in words: the two figures, the likely cause and the setting to check."""

from collections.abc import Callable, Iterator

import numpy as np

from ..model.packets import GOODPUT
from ..what_if.log_check.check import BITRATE, HITS, ORIGIN, SDTP, STARTUP, TOLERANCES, VIEWERS, FigureCheck, LogCheck
from ..what_if.log_check.logged import MOST_CUT, Logged
from .log_check import FIGURES
from .quantities import load, share
from .wording import capital, listing

MOST_NAMED = 3
BUSY_LOAD = 0.5
RARE_TITLES = 0.02  # of the viewings; with more for titles seen once, as many are likely for titles never seen


def log_warnings(check: LogCheck) -> list[str]:
    """One for each figure, with the causes before their effects."""
    wrong: dict[str, list[FigureCheck]] = {}
    for one in check.comparisons:
        if one.verdict == "disagrees":
            wrong.setdefault(one.figure, []).append(one)
    warnings = []
    for figure in filter(wrong.__contains__, _CAUSES):
        first, *others = wrong[figure]
        places = [_place(one) for one in others[:MOST_NAMED]] + ["more"] * (len(others) > MOST_NAMED)
        also = f" It also disagrees at {listing(places)}." if others and not first.is_overall else ""
        causes = [FIGURES[one].name for one in _FOLLOWS_FROM.get(figure, ()) if _is_behind(wrong.get(one), first)]
        cause = (
            f"The likely cause is the difference in the {listing(causes)}." if causes else _CAUSES[figure](check, first)
        )
        if causes and figure == SDTP:
            cause += " If it stays once that is right, check `viewer_links` and the links’ rates."
        is_last_of_origin = figure == ORIGIN or (figure == HITS and ORIGIN not in wrong)
        warnings.append(f"{_both(first)}{_link_load(check, first) if is_last_of_origin else ''}{also} {cause}")
    return [*warnings, *_links_too_slow(check)]


def _place(one: FigureCheck) -> str:
    return f"cache '{one.cache}'" if one.cache else f"site '{one.site}'"


def _both(one: FigureCheck) -> str:
    assert one.predicted
    name, text = FIGURES[one.figure]
    where = "" if one.is_overall else f" at {_place(one)}"
    return (
        f"The {name}{where} is {text(one.logged.estimate)} in the log, but {text(one.predicted.estimate)} is predicted."
    )


def _is_above(one: FigureCheck) -> bool:
    """The log's figure."""
    return bool(one.predicted and one.logged.estimate > one.predicted.estimate)


def _is_behind(cause: list[FigureCheck] | None, effect: FigureCheck) -> bool:
    """Whether it is off in the direction that would explain the effect."""
    return any((_is_above(one) != (one.figure == HITS)) == _is_above(effect) for one in cause or ())


def _of_bitrate(check: LogCheck, one: FigureCheck) -> str:
    catalogue = check.day.point.settings.catalogue
    if catalogue.ladder is not None:
        pace = "faster" if _is_above(one) else "slower"
        return (
            f"Real viewers’ lines may be {pace}, or their players pick other rungs. Check `viewer_links`, "
            "`player.adaptation` and `catalogue.ladder`."
        )
    keys = "`catalogue.files`" if catalogue.files else "`catalogue.bitrate` and `catalogue.segment_duration`"
    return f"The real segments have other sizes. Check {keys}; if players adapt, give a `catalogue.ladder`."


def _of_hits(check: LogCheck, one: FigureCheck) -> str:
    """Also of the traffic from the origin."""
    point, strategy = check.day.point, check.predicted.arm.strategy
    set_up = f"each cache’s `capacity`, and whether they route and evict as {strategy} does (`today`)"
    if _is_above(one) == (one.figure == HITS):
        return f"The caches may hold more than stated, or the demand be spread too thinly. Check {set_up}."
    counts, wanted = check.day.rows["video"].value_counts(), int(point.catalogue.rates_per_s.any(axis=0).sum())
    if (once := (counts == 1).sum() / counts.sum()) > RARE_TITLES and wanted <= len(counts):
        return (
            f"The likely cause is demand for titles that the experiment lacks: only {wanted:,} titles have any, yet "
            f"{share(once)} of the log’s viewings are of a title seen once, and about as many will be of others. Make "
            f"`catalogue.demand` from a longer log, with the whole catalogue. Then check {set_up}."
        )
    tail = "that `catalogue.demand` covers the rarely watched titles"
    if (counted := point.catalogue.counted) and once > RARE_TITLES:
        longer = "a longer log narrows" if counted.is_size_known else "`catalogue.videos` or a longer log narrows"
        tail = f"the demand for rarely watched titles, an estimate that {longer}"
    causes = "The caches may hold less than stated, have begun empty, or let objects expire."
    return f"{causes} Check {set_up}. Then check {tail}."


def _of_traffic(check: LogCheck, one: FigureCheck) -> str:
    rows, least = check.day.rows, TOLERANCES[VIEWERS][1] / 2
    log = Logged(rows if one.is_overall else rows[rows["site"] == one.site])
    if not log.has_segments:
        return (
            "The log does not show how far viewers watched, nor their bitrate. Check `catalogue.retention`, without "
            "which all watch to the end, and the catalogue’s bitrate."
        )
    if log.cut_share > MOST_CUT:
        return (
            f"The log’s end cuts {share(log.cut_share)} of the viewings short, so how far viewers watch is partly a "
            "guess. Make `catalogue.watched` from a log that goes on after the window."
        )
    if _is_above(one) and log.other_share > least:
        return (
            f"{share(log.other_share)} of the log’s bytes are no video segments, but audio, adverts or other files. "
            "They load the same links, so add them to the catalogue’s bitrate."
        )
    return "Viewings may be longer or shorter than modelled. Check the titles’ durations and `player.patience`."


def _of_stalls(check: LogCheck, one: FigureCheck) -> str:
    point = check.day.point
    if not _is_above(one):
        return (
            "The links may be faster than stated, or players wait longer before they start. Check the links’ rates, "
            "`viewer_links`, `startup_delay` and `player.buffer`."
        )
    bursts = " Viewers also came in bursts: play them with `period.arrivals`."
    bursts *= bool(point.catalogue.irregular_arrivals) and not check.day.is_period
    if not point.settings.viewer_groups:
        return (
            "The likely cause is viewers’ own lines, which the experiment leaves out and no plan improves. Describe "
            f"them in `viewer_links`, and check the links’ rates and `startup_delay`.{bursts}"
        )
    return (
        "Viewers’ lines or the CDN’s links may be slower than stated. Check `viewer_links`, the links’ rates, "
        f"`startup_delay` and `player.buffer`.{bursts}"
    )


_CAUSES: dict[str, Callable[[LogCheck, FigureCheck], str]] = {
    BITRATE: _of_bitrate,
    HITS: _of_hits,
    VIEWERS: _of_traffic,
    ORIGIN: _of_hits,
    SDTP: _of_stalls,
    STARTUP: _of_stalls,
}
_FOLLOWS_FROM = {VIEWERS: [BITRATE], ORIGIN: [HITS, VIEWERS], SDTP: [VIEWERS, ORIGIN], STARTUP: [SDTP]}


def _link_rates(check: LogCheck, figure: str, sites: list[str]) -> float:
    """What the links of these sites can carry in all, in bits of content a second."""
    rates = [
        sum(cache.edge_link for cache in site.caches)
        if figure == VIEWERS
        else min(sum(cache.origin_link for cache in site.caches), site.uplink or np.inf)
        for site in check.day.point.settings.sites
        if site.name in sites or not check.day.sites
    ]
    settings, shared = check.day.point.settings, np.inf
    if figure == ORIGIN and (settings.shield or settings.origin):
        shared = settings.shield.edge_link if settings.shield else settings.origin.uplink if settings.origin else shared
    return GOODPUT * min(sum(rates), shared)


def _link_load(check: LogCheck, wrong: FigureCheck) -> str:
    """Said only where those links are busy, in the log or in the model."""
    for one in check.comparisons:
        if (one.figure, one.site, one.cache) == (ORIGIN, wrong.site, wrong.cache) and one.predicted:
            rate = _link_rates(check, ORIGIN, [one.site] if one.site else check.sites_with(ORIGIN))
            loads = [found.estimate / rate for found in (one.logged, one.predicted)]
            if max(loads) > BUSY_LOAD:
                return " The log’s misses would take {} of the stated links to the origin, not {}.".format(
                    *map(load, loads)
                )
    return ""


def _links_too_slow(check: LogCheck) -> Iterator[str]:
    """The figures may agree, and yet be more than the stated links could ever have carried."""
    for figure, keys in ((VIEWERS, "`edge_link`"), (ORIGIN, "`origin_link` and `uplink`")):
        name, text = FIGURES[figure]
        for one in (one for one in check.comparisons if one.figure == figure and one.verdict != "disagrees"):
            rate = _link_rates(check, figure, [one.site] if one.site else check.sites_with(figure))
            if one.logged.low > rate * (1 + TOLERANCES[VIEWERS][1]):
                where = "" if one.is_overall else f" at {_place(one)}"
                yield (
                    f"{capital(name)}{where} is {text(one.logged.estimate)} in the log, but the stated links carry "
                    f"{text(rate)} at most. The real ones are likely to be faster: check {keys}."
                )
                break
