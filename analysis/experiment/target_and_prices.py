"""The keys that say what a CDN must achieve and what its parts cost. They change no prediction and no run."""

import re
from collections.abc import Callable
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from .. import units
from ..schema import Record
from .values import Listed, Name, written

MAX_PRICE = 1e15


def _one_value_is(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


def _stalls(text: str) -> float:
    if not 0 < (share := units.parse_fraction(text)) < 1:
        raise ValueError(f"give a share of viewings above 0 and under 100%, as in '1%', not {text!r}.")
    return share


def _lost_bitrate(text: str) -> float:
    if not 0 < (share := units.parse_fraction(text)) <= 1:
        raise ValueError(f"give a share above 0 and up to 100%, as in '5%', not {text!r}.")
    return share


class TargetSettings(Record):
    stalls: Annotated[float, written(_stalls)] | None = None
    lost_bitrate: Annotated[float, written(_lost_bitrate)] | None = None


def _money(text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        raise ValueError(f"{text!r} could mean {text.replace('.', '')} or {text}0. Write one of those.")
    if re.search(r"[^\d\s.,'’_eE+-]", text):
        raise ValueError(f"{text!r} is not a plain number. Write it as in '400', and name its unit in `currency`.")
    if not 0 < (price := units.parse_number(text)) <= MAX_PRICE:
        raise ValueError(f"give a price above 0 and up to {MAX_PRICE:g}, not {text!r}. Leave out what is not for sale.")
    return price


def _above_0(parse: Callable[[str], float]) -> BeforeValidator:
    def read(text: str) -> float:
        if not (amount := parse(text)):
            raise ValueError(f"give an amount above 0, not {text!r}.")
        return amount

    return written(read)


def _for_each(parse: Callable[[str], float], example: str) -> BeforeValidator:
    """Reads "400 per Gbit/s" or "900 / 10 Gbit/s", as the price of one bit a second or one byte."""

    def read(text: str) -> float:
        money, *rest = re.split(r"\s*(?:/|\bper\b)\s*", text, maxsplit=1, flags=re.IGNORECASE)
        try:
            (amount,) = rest
            share = 1 / parse(amount if re.match(r"[\d.]", amount) else f"1 {amount}")
        except (ValueError, ZeroDivisionError):
            fix = f"Write it as in '{example}', and put a currency or 'a month' in `currency`."
            raise ValueError(f"{text!r} does not say what the price buys. {fix}") from None
        return _money(money) * share

    return written(read)


class Price(Record):
    """Amounts are in bits a second or in bytes, and are those of one link or one store."""

    price: float  # of each that is added
    step: float | None = None  # what is added is a multiple of it
    sizes: tuple[float, ...] = ()  # the only ones on sale

    @model_validator(mode="after")
    def _has_one_kind_of_step(self) -> Self:
        if self.step and self.sizes:
            raise ValueError("give either `step` or `sizes`; remove one of the two.")
        return self


_Rate = Annotated[float, _above_0(units.parse_bitrate)]
_Size = Annotated[float, _above_0(units.parse_bytes)]


class LinkPrice(Price):
    price: Annotated[float, _for_each(units.parse_bitrate, "400 per Gbit/s")]
    step: _Rate | None = None
    sizes: Annotated[tuple[_Rate, ...], Listed, Field(max_length=100)] = ()


class DiskPrice(Price):
    price: Annotated[float, _for_each(units.parse_bytes, "25 per TB")]
    step: _Size | None = None
    sizes: Annotated[tuple[_Size, ...], Listed, Field(max_length=100)] = ()


_ForLinks = Annotated[LinkPrice, _one_value_is("price")] | None
_ForDisks = Annotated[DiskPrice, _one_value_is("price")] | None


class PriceSettings(Record):
    currency: Name | None = None
    ports: _ForLinks = None
    transit: _ForLinks = None
    disks: _ForDisks = None
    caches: Annotated[float, written(_money)] | None = None  # one more like a site's last, with its links and disk
    # Each takes the place of one of the first three, for one kind of thing.
    edge_link: _ForLinks = None
    origin_link: _ForLinks = None
    shield_edge_link: _ForLinks = None
    shield_origin_link: _ForLinks = None
    uplink: _ForLinks = None
    origin_uplink: _ForLinks = None
    cache_size: _ForDisks = None
    shield_size: _ForDisks = None

    def of(self, kind: str) -> Price | None:
        """`kind` is as `capacity --vary` names it. What has no price is not for sale."""
        general = self.disks if kind.endswith("size") else self.transit if kind.endswith("uplink") else self.ports
        own: Price | None = getattr(self, kind.replace("-", "_"))
        return own or general

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if not self.model_fields_set - {"currency"}:
            raise ValueError("give a price for `ports`, `transit`, `disks` or `caches`, as in `ports: 400 per Gbit/s`.")
        return self


TargetSetting = Annotated[TargetSettings, _one_value_is("stalls")]
