"""What each field of a log means, by the names that servers and CDNs give it."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...schema import suggest
from ...units import seconds_in
from ..tables.table import key, stem_and_unit

# The likeliest name comes first. `start` is when a request came, and `time` may be when its answer ended.
NAMES = {
    "start": "edgestarttimestamp timestart starttime startutc reqtimesec",
    "time": "timestampms msec timestamp datetime timeiso8601 timestampiso8601 timelocal time ts start arrivaltime "
    "arrival edgeendtimestamp timeend eventtime logtime date t",
    "date": "date",
    "duration": "timetaken requesttime duration timeelapsed elapsed responsetime",
    "url": "clientrequesturi requesturi requesturl csuri url uri csuristem clientrequestpath requestpath reqpath path "
    "requestline request",
    "query": "csuriquery querystring querystr args query",
    "method": "clientrequestmethod requestmethod httpmethod csmethod reqmethod method",
    "status": "edgeresponsestatus responsestatus status statuscode responsecode scstatus httpstatus httpcode "
    "downstreamstatus",
    "bytes": "edgeresponsebytes bodybytessent bytessent scbytes responsebodysize size bytes",
    "client": "client clientip clientid ip remoteaddr remoteip clientaddr clienthost cliip cip user "
    "userid viewer threadname",
    "agent": "clientrequestuseragent httpuseragent requestuseragent csuseragent useragent agent ua",
    "session": "session sessionid viewing viewingid",
    "video": "video videoid title content contentid asset",
    "segment": "segment segmentnumber seg chunk",
    "site": "site",
    "cache": "xedgelocation edgecolocode fastlyserver fastlypop serverdatacenter pop colo cache scomputername hostname",
}
KEYS = {role: tuple(names.split()) for role, names in NAMES.items()}
# Fields that may tell viewers apart, and those that hold CMCD. A log may have several of each.
OTHER_ID, CMCD = "id:", "cmcd:"
_ID_NAME = re.compile(
    r"forwardedfor|xff$|realip|trueclientip|connectingip|playbacksessionid|cookie|remoteuser|username"
)
_CMCD_NAME = re.compile(r"cmcd(request|object|status|session)?$")
MAX_OTHER_IDS = 3


@dataclass(frozen=True)
class LogOptions:
    log_format: str | None = None  # Apache's LogFormat or nginx's log_format
    fields: Mapping[str, str] = field(default_factory=dict)  # the name of each role's field, where it is not guessed
    day_first: bool | None = None

    def __post_init__(self) -> None:
        for role in self.fields:
            if role not in (known := [*NAMES, "cmcd"]):
                raise InputError(f"--field: '{role}' is not a meaning that a field can have. {suggest(role, known)}")


class LogLayout(NamedTuple):
    name: str
    duration_unit_s: float = 1.0
    time_unit: str = ""
    delimiter: str = ","
    time_is_end: bool | None = True  # None: the format does not say


class LogBlock(NamedTuple):
    layout: LogLayout
    lines: np.ndarray
    columns: dict[str, Any]  # by role: texts, or numbers where the format has them


LogBlocks = Iterator[LogBlock]


def roles_of(names: Sequence[str], options: LogOptions, path: Path) -> dict[str, str]:
    """The name of each role's field. A nested name, as request.uri, counts whole and by its last part."""
    by_key: dict[str, str] = {}
    for spellings in (map(key, names), (key(name.rpartition(".")[2]) for name in names), _stems(names)):
        for spelling, name in zip(spellings, names, strict=True):
            if not re.match(r"resp(onse)?_?headers\.", name, re.IGNORECASE):
                by_key.setdefault(spelling, name)
    roles = {role: found[0] for role, keys in KEYS.items() if (found := [by_key[k] for k in keys if k in by_key])}
    roles |= {
        OTHER_ID + name.lower(): name for name in [name for name in names if _ID_NAME.search(key(name))][:MAX_OTHER_IDS]
    }
    roles |= {CMCD + name: name for name in names if _CMCD_NAME.search(key(name))}
    for role, name in options.fields.items():
        if (found_name := name if name in names else by_key.get(key(name))) is None:
            raise InputError(f"{path}: no field is named '{name}'. {suggest(name, names[:40])}")
        roles = {other: own for other, own in roles.items() if own != found_name or other in options.fields}
        roles[CMCD + found_name if role == "cmcd" else role] = found_name
    if "time" in options.fields or "start" in roles:
        roles.pop("start" if "time" in options.fields else "time", None)
    if key(roles.get("time", "")) != "time" and "date" not in options.fields:
        roles.pop("date", None)
    return roles


def require_time_and_url(roles: Mapping[str, str], names: Sequence[str], path: Path, kind: str) -> None:
    for wanted, either in (("time", {"time", "start"}), ("url", {"url", "video"})):
        if either.isdisjoint(roles):
            raise InputError(
                f"{path}: this is {kind}, but no field has a usual name for the {wanted}. Name it with "
                f"--field {wanted}=NAME. Its fields include {', '.join(f'{name:.40}' for name in names[:12])}."
            )


def duration_unit_s(name: str, otherwise: float) -> float:
    return seconds_in(stem_and_unit(name)[1]) or otherwise


def usual_unit_s(durations: np.ndarray) -> float:
    """Seconds come with decimals, as CloudFront's and nginx's do. Whole numbers are milliseconds, as IIS's are."""
    return 1.0 if any(re.search("[.e]", str(cell)) for cell in durations[:1000].tolist()) else 1e-3


def _stems(names: Iterable[str]) -> Iterator[str]:
    """Of times whose names end in their unit."""
    timed = {*KEYS["start"], *KEYS["time"], *KEYS["duration"]}
    return (stem if stem in timed and seconds_in(unit) else "" for stem, unit in map(stem_and_unit, names))
