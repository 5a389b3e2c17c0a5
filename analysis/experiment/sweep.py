"""The settings at each point of a sweep."""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .. import units
from ..runs.file_formats import Sweep
from ..schema import suggest, validate
from .period_settings import parse_factor
from .settings import Settings, SweepSettings
from .viewer_checks import check_swept_section
from .yaml_file import Document, plain_key

MAX_POINTS = 1000


@dataclass(frozen=True)
class Unit:
    name: str
    parse: Callable[[str], float]


NUMBER = Unit("", units.parse_signed)
SECONDS = Unit("s", units.parse_duration)
MILLISECONDS = Unit("ms", lambda text: units.parse_duration(text) * 1000)
PER_SECOND = Unit("/s", units.parse_frequency)
MEGABITS = Unit("Mbit/s", lambda text: units.parse_bitrate(text) / 1e6)
PERCENT = Unit("%", lambda text: units.parse_fraction(text) * 100)
GIGABYTES = Unit("GB", lambda text: units.parse_bytes(text) / 1e9)
SEGMENTS = Unit("segments", lambda text: units.parse_number(text.lower().partition("segment")[0]))

# By section, every setting that can be swept.
SWEEPABLE = {
    "": {"total_arrival_rate": PER_SECOND, "startup_delay": SECONDS, "threshold": SECONDS}
    | dict.fromkeys(["viewings", "warmup_viewings", "seed", "speed_up"], NUMBER),
    "catalogue": {"duration": SECONDS, "segment_duration": SECONDS, "bitrate": MEGABITS, "size_variation": PERCENT}
    | dict.fromkeys(["videos", "size_correlation", "popularity_skew"], NUMBER),
    "player": {"buffer": SECONDS, "min_mean_bitrate": MEGABITS, "patience": SECONDS, "failover": SECONDS},
    "calibration": {"segments": NUMBER},
    "sites": {"arrival_rate": PER_SECOND, "uplink": MEGABITS},
    "caches": {"edge_link": MEGABITS, "origin_link": MEGABITS, "capacity": PERCENT}
    | dict.fromkeys(["edge_delay", "origin_delay"], MILLISECONDS)
    | dict.fromkeys(["hit_streams", "miss_streams"], NUMBER),
    "origin": {"uplink": MEGABITS},
    "shield": {"edge_link": MEGABITS, "origin_link": MEGABITS, "capacity": PERCENT},
    "viewer_links": {"rate": MEGABITS, "share": PERCENT},
    "period": {"duration": SECONDS},
    "period.demand": {"at": SECONDS, "factor": Unit("", parse_factor)},
    "period.premieres": {"at": SECONDS, "over": SECONDS, "viewings": NUMBER},
    "period.failures": {"from": SECONDS, "until": SECONDS},
}
NAMED = ("sites", "caches")
NUMBERED = ("viewer_links", "period.demand", "period.premieres", "period.failures")


def sweep_points(document: Document, sweep: SweepSettings) -> tuple[Sweep, dict[float | None, Settings]]:
    section, _, key = _swept(document, sweep)
    check_swept_section(document, section)
    unit = _unit(sweep, section, key)
    points: dict[float | None, Settings] = {}
    for value in _values(document, sweep, unit):
        source = f"{document.path}, with {sweep.setting} swept to {value:g} {unit.name}".strip()
        points[value] = validate(Settings, content_at(document, sweep, value), source)
    return Sweep(setting=sweep.setting, unit=unit.name), points


def content_at(document: Document, sweep: SweepSettings, value: float) -> Any:
    """A copy of the file's, with this value written in."""
    (section, name, key), content = _swept(document, sweep), copy.deepcopy(document.content)
    for holder in _holders(document, content, section, name):
        holder[key] = f"{value:.12g} {_unit(sweep, section, key).name}".strip()
        if key == "share":
            _share_the_rest(document, content[section], holder)
    return content


def _swept(document: Document, sweep: SweepSettings) -> tuple[str, str, str]:
    """`setting` is KEY, SECTION.KEY, or, for one of several, SECTION.NAME.KEY, or SECTION.NUMBER.KEY from 1."""
    *before, key = sweep.setting.split(".")
    if len(before) > 1 and plain_key(before[0]) == "period":
        before[:2] = [".".join(map(plain_key, before[:2]))]
    section, name, key = plain_key(before[0]) if before else "", ".".join(before[1:]), plain_key(key)
    if key not in SWEEPABLE.get(section, {}) or (name and section not in NAMED + NUMBERED):
        known = [f"{part}.{setting}".lstrip(".") for part, settings in SWEEPABLE.items() for setting in settings]
        problem = f"'{sweep.setting}' cannot be swept. {suggest(sweep.setting, known)}"
        raise document.refusal(["sweep", "setting"], problem)
    return section, name, key


def _unit(sweep: SweepSettings, section: str, key: str) -> Unit:
    if key != "capacity":
        return SWEEPABLE[section][key]
    first = sweep.first or sweep.values[0]
    return SEGMENTS if "segment" in first.lower() else GIGABYTES if units.names_a_size(first) else PERCENT


def _values(document: Document, sweep: SweepSettings, unit: Unit) -> list[float]:
    try:
        values = [unit.parse(text) for text in sweep.values]
        if sweep.first and sweep.last and sweep.step:
            first, last, step = (unit.parse(text) for text in (sweep.first, sweep.last, sweep.step))
            if step <= 0 or last < first:
                raise ValueError("`to` must be at least `from`, and `step` above 0.")
            count = math.floor(min((last - first) / step, MAX_POINTS) + 1e-9) + 1
            values = [first + index * step for index in range(count)]
        rounded = sorted(float(f"{value:.10g}") for value in values)
        if len(set(rounded)) < len(rounded):
            raise ValueError("a value is listed twice. To run each again, set `repeats`.")
        if not 1 <= len(rounded) <= MAX_POINTS:
            raise ValueError(f"give 1 to {MAX_POINTS:,} values.")
    except ValueError as error:
        raise document.refusal(["sweep"], str(error)) from None
    return rounded


def _holders(document: Document, content: Any, section: str, name: str) -> Iterator[dict[str, Any]]:
    if section in NUMBERED:
        yield _numbered(document, content, section, name)
        return
    if section not in NAMED:
        yield content.setdefault(section, {}) if section else content
        return
    items = content["sites"] if section == "sites" else [cache for site in content["sites"] for cache in site["caches"]]
    names = [item["name"] for item in items]
    if name and name not in names:
        raise document.refusal(["sweep", "setting"], f"none of the {section} is named '{name}'. {suggest(name, names)}")
    yield from (item for item in items if name in ("", item["name"]))


def _numbered(document: Document, content: Any, section: str, number: str) -> dict[str, Any]:
    for step in section.split("."):
        content = content.get(step, {})
    if isinstance(content, str):
        problem = f"`{content}` has no times to sweep. Write {{cache: {content}, from: 5 min, until: 15 min}}."
        raise document.refusal(["sweep", "setting"], problem)
    items = content if isinstance(content, list) else [content] * bool(content)
    if not items:
        raise document.refusal(["sweep", "setting"], f"this experiment has no `{section}`. Add it.")
    if (number or "1" * (len(items) == 1)) not in map(str, range(1, len(items) + 1)):
        problem = f"say which of the {len(items)} in `{section}`, counting from 1, as in {section}.1.KEY."
        raise document.refusal(["sweep", "setting"], problem)
    return items[int(number or 1) - 1]


def _share_the_rest(document: Document, groups: Any, swept: dict[str, Any]) -> None:
    """The other groups keep their proportions."""
    others = [group for group in groups if group is not swept] if isinstance(groups, list) else []
    shares = [units.parse_fraction(group["share"]) for group in others]
    if not any(shares):
        raise document.refusal(["sweep", "setting"], "no other group has a share that could take the rest. Add one.")
    rest = max(1 - units.parse_fraction(swept["share"]), 0)
    for group, share in zip(others, shares, strict=True):
        group["share"] = f"{100 * rest * share / sum(shares):.9f}%"
