"""What each field of a log means, by the names that servers and CDNs give it."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...errors import InputError
from ...schema import suggest
from ...units import seconds_in
from ..tables.table import key, stem_and_unit

if TYPE_CHECKING:
    import polars as pl

# The likeliest name comes first. `start` is when a request came, and `time` may be when its answer ended.
NAMES = {
    "start": "edgestarttimestamp timestart starttime startutc reqtimesec start timestartmsec timestartusec "
    "timestartsec",
    "time": "timestampms msec timestamp datetime timeiso8601 timestampiso8601 timelocal time ts arrivaltime "
    "arrival edgeendtimestamp timeend eventtime unixtime logtime strftime date t",
    "end": "edgeendtimestamp timeend endtime",
    "date": "date",
    "duration": "timetaken requesttime duration timeelapsed elapsed responsetime latency transfertimemsec",
    "wait": "turnaroundtimemsec",  # Akamai's time before the transfer
    "url": "clientrequesturi requesturi requesturl csuri url uri csuristem clientrequestpath requestpath reqpath path "
    "requestline request",
    "host": "clientrequesthost xhostheader httphost reqhost requesthost cshost host servername vhost authority",
    "query": "csuriquery querystring querystr args query",
    "method": "clientrequestmethod requestmethod httpmethod csmethod reqmethod method",
    "status": "edgeresponsestatus responsestatus status statuscode responsecode scstatus httpstatus httpcode "
    "downstreamstatus",
    "bytes": "edgeresponsebytes bodybytessent bytessent scbytes responsebodysize respbodybyteswritten respbodysize "
    "respbyteswritten responsebytes responsesize downstreamcontentsize sentbytes bytesout size bytes",
    "cache_status": "upstreamcachestatus cachecachestatus xedgeresponseresulttype xedgeresulttype "
    "xedgedetailedresulttype cachestatus cfcachestatus fastlyinfostate varnishhandling varnishhitmiss hitmiss "
    "cacheresult cachestate responsestate xcachestatus xcache cachehit hitinfo handling",
    "client": "client clientip clientid ip remoteaddr remoteip clientaddr clienthost cliip cip user "
    "downstreamremoteaddress userid viewer threadname",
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
_CMCD_NAME = re.compile(r"cmcd(request|object|status|session|data|headers?)?$")
# A key that has a field of its own is named as it is, or in words.
CMCD_KEY = "cmcd key:"
_CMCD_WORDS = {
    "sid": "sessionid",
    "cid": "contentid",
    "ot": "objecttype",
    "bl": "bufferlength",
    "d": "objectduration|duration",
    "br": "encodedbitrate|bitrate",
    "pr": "playbackrate",
    "bs": "bufferstarvation|bufferstarved",
    "su": "startup",
    "mtp": "measuredthroughput|throughput",
    "sta": "state|playerstate",
    "msd": "mediastartdelay",
    "bsa": "bufferstarvationabsolute",
    "bsda": "bufferstarvationdurationabsolute",
}
_RESPONSE_HEADER = re.compile(r"resp(onse)?_?headers\.|sent_http_|upstream_http_|sc\(|rs\(|resp\.http\.", re.IGNORECASE)
_UNITS_S = {"timeelapsed": 1e-6}  # Fastly's
MAX_OTHER_IDS = 3


@dataclass(frozen=True)
class LogOptions:
    log_format: str | None = None  # the server's own format string
    fields: Mapping[str, str] = field(default_factory=dict)  # the name of each role's field, where it is not guessed
    day_first: bool | None = None
    keep_queries: bool = False  # of segments too
    unused: Collection[str] = ()  # columns that need not be stored

    def __post_init__(self) -> None:
        for role in self.fields:
            if role not in (known := [*NAMES, "cmcd"]):
                raise InputError(f"--field: '{role}' is not a meaning that a field can have. {suggest(role, known)}")


class LogLayout(NamedTuple):
    name: str
    duration_unit_s: float = 1.0
    time_unit: str = ""
    delimiter: str = ","
    time_is_end: bool | None = True  # as is usual for the format, or None
    is_sure: bool = False  # that no server writes this format the other way


class LogBlock(NamedTuple):
    layout: LogLayout
    rows: "pl.DataFrame"  # each row's `line`, and its fields by their roles


LogBlocks = Iterator[LogBlock]


def roles_of(names: Sequence[str], options: LogOptions, path: Path) -> dict[str, str]:
    """The name of each role's field. A nested name, as request.uri, counts whole and by its last part."""
    by_key: dict[str, str] = {}
    cmcd = _cmcd_roles(names)
    bare = [_RESPONSE_HEADER.sub("", name) for name in names]
    for spellings in (map(key, bare), (key(name.rpartition(".")[2]) for name in bare), _stems(names)):
        for spelling, name in zip(spellings, names, strict=True):
            if name not in cmcd.values() and (spelling in KEYS["cache_status"] or not _RESPONSE_HEADER.match(name)):
                by_key.setdefault(spelling, name)
    roles = {role: found[0] for role, keys in KEYS.items() if (found := [by_key[k] for k in keys if k in by_key])}
    roles |= {
        OTHER_ID + name.lower(): name for name in [name for name in names if _ID_NAME.search(key(name))][:MAX_OTHER_IDS]
    }
    roles |= cmcd
    for role, name in options.fields.items():
        if (found_name := name if name in names else by_key.get(key(name))) is None:
            raise InputError(f"{path}: no field is named '{name}'. {suggest(name, names[:40])}")
        roles = {other: own for other, own in roles.items() if own != found_name or other in options.fields}
        roles[CMCD + found_name if role == "cmcd" else role] = found_name
    if "time" in options.fields or "start" in roles:
        roles.pop("start" if "time" in options.fields else "time", None)
    if "start" not in roles:
        roles.pop("end", None)
    if key(roles.get("time", "")) != "time" and "date" not in options.fields:
        roles.pop("date", None)
    return roles


def _cmcd_roles(names: Sequence[str]) -> dict[str, str]:
    keys, ends = {name: key(name) for name in names}, {name: key(name.rpartition(".")[2]) for name in names}
    roles = {CMCD + name: name for name in names if _CMCD_NAME.search(keys[name])}
    are_bare = {"sid", "bl"} <= set(ends.values())
    for short, words in _CMCD_WORDS.items():
        spelling = re.compile(rf"cmcd(request|object|status|session)?({short}|{words})(ms|kbps)?$")
        if own := [name for name in names if spelling.search(keys[name]) or (are_bare and ends[name] == short)]:
            roles[CMCD_KEY + short] = own[0]
    return roles


def require_time_and_url(roles: Mapping[str, str], names: Sequence[str], path: Path, kind: str) -> None:
    for wanted, either in (("time", {"time", "start"}), ("url", {"url", "video"})):
        if either.isdisjoint(roles):
            raise InputError(
                f"{path}: this is {kind}, but no field has a usual name for the {wanted}. Name it with "
                f"--field {wanted}=NAME. Its fields include {', '.join(f'{name:.40}' for name in names[:12])}."
            )


def named_layout(kind: str, unit_s: float, names: Iterable[str], roles: Mapping[str, str]) -> LogLayout:
    """Most logs with named fields have an answer's end. Fastly's usual formats and Google's have the start."""
    time, keys = key(roles.get("time", "")), " ".join(map(key, names))
    if re.search("start|end|^msec$", time) or re.search(r"\bxedge|\bscwin32", keys):  # nginx, CloudFront and IIS
        return LogLayout(kind, unit_s, time_is_end="start" not in time, is_sure=True)
    return LogLayout(kind, unit_s, time_is_end=not re.search("fastly|timeelapsed|httprequestlatency", keys))


def duration_unit_s(name: str, values: Iterable[object] = (0.0,)) -> float:
    """If its name has none: seconds come with decimals, as CloudFront's do, and milliseconds without, as IIS's do."""
    if named_s := seconds_in(stem_and_unit(name)[1]) or _UNITS_S.get(key(name.rpartition(".")[2])):
        return named_s
    return 1.0 if re.search(r"\d[.es]", " ".join(map(str, values))) else 1e-3


def _stems(names: Iterable[str]) -> Iterator[str]:
    """Of times whose names end in their unit."""
    timed = {*KEYS["start"], *KEYS["time"], *KEYS["duration"]}
    return (stem if stem in timed and seconds_in(unit) else "" for stem, unit in map(stem_and_unit, names))
