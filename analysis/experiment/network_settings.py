"""The keys of the network around the caches: viewers' own links, the shield and the origin."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .. import units
from ..model.cache_servers import USUAL_SERVER
from ..model.network import MAX_VIEWER_LINKS
from ..read.traces.columns import bits_per_s_in
from ..schema import Record, suggest
from .audiences import AUDIENCES
from .catalogue_settings import CapacitySetting
from .values import Bitrate, FileName, Fraction, Server, written

SHARE_ROUNDING = 0.0011  # three times 33.3% will do
CdnBitrate = Annotated[float, Field(ge=1e3, le=1e15), written(units.parse_bitrate)]


def _time_unit(text: str) -> float:
    if not (seconds := units.seconds_in(text)):
        raise ValueError(f"{text!r} is no unit of time. Write s, ms or us.")
    return seconds


def _rate_unit(text: str) -> float:
    if not (bits_per_s := bits_per_s_in(text)):
        raise ValueError(f"{text!r} is no clear unit of rate. Write bit/s, kbit/s, Mbit/s, kB/s or MB/s.")
    return bits_per_s


def _audience(text: str) -> str:
    if (name := re.sub(r"[\s_]+", "-", text.lower())) not in AUDIENCES:
        raise ValueError(f"there is no audience {text!r}. {suggest(text, list(AUDIENCES))}")
    return name


class ViewerLinkSettings(Record):
    share: Annotated[Fraction, Field(le=1)]
    rate: Bitrate | None = None
    audience: Annotated[str, written(_audience)] | None = None
    traces: FileName | None = None
    # Of the traces' columns that name none.
    time_unit: Annotated[float, written(_time_unit)] | None = None
    rate_unit: Annotated[float, written(_rate_unit)] | None = None

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        if [self.rate, self.audience, self.traces].count(None) != 2:
            raise ValueError("give one of `rate`, `audience` and `traces`, as in {share: 70%, rate: 50 Mbit/s}.")
        if (self.time_unit or self.rate_unit) and not self.traces:
            raise ValueError("`time_unit` and `rate_unit` are for `traces`. Remove them.")
        return self


def _lone_group_is_all(groups: Any) -> Any:
    match groups:
        case str() as name:
            return [{"share": "100%", "audience": name}]
        case dict() as group:
            return [{"share": "100%"} | group]
        case [dict() as group]:
            return [{"share": "100%"} | group]
    return groups


def _sum_to_all(groups: tuple[ViewerLinkSettings, ...]) -> tuple[ViewerLinkSettings, ...]:
    if abs((total := sum(group.share for group in groups)) - 1) > SHARE_ROUNDING:
        raise ValueError(f"the shares sum to {100 * total:.6g}%. Make them sum to 100%.")
    return groups


ViewerLinksSetting = Annotated[
    tuple[ViewerLinkSettings, ...],
    Field(min_length=1, max_length=MAX_VIEWER_LINKS),
    BeforeValidator(_lone_group_is_all),
    AfterValidator(_sum_to_all),
]


class OriginSettings(Record):
    uplink: CdnBitrate


class ShieldSettings(Record):
    capacity: CapacitySetting
    edge_link: CdnBitrate
    origin_link: CdnBitrate
    server: Server = USUAL_SERVER
