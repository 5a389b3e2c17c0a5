"""The keys of an experiment file, in seconds, bits per second and requests per second."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from .. import units
from ..interfaces.planner import Planner
from ..model.adaptation import ADAPTATION_RULES
from ..model.cache_servers import USUAL_SERVER
from ..model.distributions import DistributionName
from ..model.system import USUAL_FAILOVER_S
from ..schema import Place, Record, suggest
from ..strategies import STRATEGIES, planners_for
from ..viewers import viewers_of
from .catalogue_settings import CapacitySetting, CatalogueSettings
from .network_settings import CdnBitrate, OriginSettings, ShieldSettings, ViewerLinkSettings, ViewerLinksSetting
from .period_settings import PeriodSettings
from .target_and_prices import PriceSettings, TargetSetting
from .values import Bitrate, Duration, Fraction, Frequency, Listed, Name, Server, Whole, Word, parse_whole, written

MAX_STREAMS = 400  # of each kind on a cache; each takes a port
MAX_PLAYERS_STREAMS = 63  # of both kinds together; players share one port, so each takes a DSCP value
MAX_REPEATS = 1000
MAX_CLIENTS = 200  # at one site
MAX_DELAY_S = 2


def _speed_up(text: str) -> float | None:
    return None if text.lower() == "auto" else units.parse_number(text.rstrip("x× "))


def _strategy(text: str) -> str:
    if text.lower() not in STRATEGIES:
        raise ValueError(f"there is no strategy {text!r}. {suggest(text, list(STRATEGIES))}")
    return text.lower()


def _adaptation(text: str) -> str:
    if (name := text.lower().replace("hlsjs", "hls.js")) not in ADAPTATION_RULES:
        raise ValueError(f"there is no adaptation rule {text!r}. {suggest(text, list(ADAPTATION_RULES))}")
    return name


class LinkRates(Record):
    name: Name
    edge_link: Bitrate
    origin_link: Bitrate


class CacheSettings(LinkRates):
    capacity: CapacitySetting
    server: Server = USUAL_SERVER
    # What each link adds to a round trip.
    edge_delay: Annotated[Duration, Field(le=MAX_DELAY_S)] = 0.0
    origin_delay: Annotated[Duration, Field(le=MAX_DELAY_S)] = 0.0
    # Only players under open sharing do without them.
    hit_streams: Annotated[Whole, Field(le=MAX_STREAMS)] | None = None
    miss_streams: Annotated[Whole, Field(le=MAX_STREAMS)] | None = None


class SiteSettings(Record):
    name: Name
    arrival_rate: Frequency | None = None
    clients: Annotated[Whole, Field(ge=1, le=MAX_CLIENTS)] = 1
    browsers: Annotated[Fraction, Field(le=1)] = 0.0  # the part of its viewers that are hls.js in Chromium
    uplink: CdnBitrate | None = None  # shared by its caches' misses
    viewer_links: ViewerLinksSetting | None = None  # in place of the experiment's
    proxy: bool = True  # in front of its caches; routing by URL needs one
    caches: Annotated[tuple[CacheSettings, ...], Field(min_length=1)]


class PlayerSettings(Record):
    buffer: Annotated[Duration, Field(gt=0)]
    adaptation: Annotated[str, written(_adaptation)] | None = None
    min_mean_bitrate: Annotated[float, Field(le=1e12), written(units.parse_bitrate)] | None = None
    patience: Annotated[Duration, Field(gt=0)] | None = None
    failover: Duration = USUAL_FAILOVER_S


class CalibrationSettings(Record):
    shares: tuple[Annotated[Fraction, Field(gt=0)], ...] | None = None
    segments: Annotated[Whole, Field(ge=8, le=10_000)] = 64

    @field_validator("shares")
    @classmethod
    def _fit_on_a_link(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if not 3 <= len(set(shares)) == len(shares) <= 20 or sum(shares) > 1 + 1e-9:
            raise ValueError("give 3 to 20 different shares that sum to 100% at most, as in [5%, 15%, 45%].")
        return shares


class SweepSettings(Record):
    setting: str
    values: Annotated[tuple[str, ...], Listed] = ()
    first: str | None = Field(default=None, alias="from")
    last: str | None = Field(default=None, alias="to")
    step: str | None = None

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        given = [end is not None for end in (self.first, self.last, self.step)]
        if any(given) if self.values else not all(given):
            raise ValueError("give either `values`, or all of `from`, `to` and `step`.")
        return self


class Settings(Record):
    format: Annotated[Literal[1, 2, 3], written(parse_whole)] = 1
    name: Name | None = None
    # No prediction depends on where the testbed is, so only the testbed checks these three.
    provider: str = "local"
    openstack: Any = None
    hosts: Any = None

    sites: Annotated[tuple[SiteSettings, ...], Field(min_length=1)]
    shield: ShieldSettings | None = None
    origin: OriginSettings | None = None
    viewer_links: ViewerLinksSetting | None = None
    period: PeriodSettings | None = None  # None: the steady state
    catalogue: CatalogueSettings
    total_arrival_rate: Annotated[Frequency, Field(gt=0)] | None = None
    player: PlayerSettings | None = None  # None: viewers wait in the paper's queues
    startup_delay: Duration
    threshold: Duration

    strategies: Annotated[tuple[Annotated[str, written(_strategy)], ...], Listed, Field(min_length=1)]
    objective: Annotated[Literal["tail", "paper-bound"], Word] = "tail"
    law: Annotated[DistributionName, Word] = "exponential"
    viewings: Annotated[Whole, Field(ge=1, le=10_000_000)] = 1000
    warmup_viewings: Annotated[Whole, Field(le=10_000_000)] | None = None
    repeats: Annotated[Whole, Field(ge=1, le=MAX_REPEATS)] = 1
    seed: Whole = 1
    speed_up: Annotated[Annotated[float, Field(ge=0.01, le=10_000)] | None, written(_speed_up)] = None  # None: auto
    calibration: CalibrationSettings = CalibrationSettings()
    sweep: SweepSettings | None = None
    # Left out of every dump, so that a run may go on after they have changed.
    target: TargetSetting | None = Field(default=None, exclude=True)
    prices: PriceSettings | None = Field(default=None, exclude=True)

    @property
    def caches(self) -> list[CacheSettings]:
        return [cache for site in self.sites for cache in site.caches]

    @property
    def has_other_servers(self) -> bool:
        """Than the usual one, which has every lever."""
        return any(store.server != USUAL_SERVER for store in (*self.caches, self.shield) if store)

    @property
    def has_browsers(self) -> bool:
        return any(site.browsers for site in self.sites)

    @property
    def viewer_groups(self) -> list[tuple[str | None, Place, tuple[ViewerLinkSettings, ...]]]:
        """Every `viewer_links`, after its site's name, if it has one, and its place."""
        lists: list[tuple[str | None, Place, tuple[ViewerLinkSettings, ...] | None]] = [
            (None, ["viewer_links"], self.viewer_links)
        ]
        for at, site in enumerate(self.sites):
            lists.append((site.name, ["sites", at, "viewer_links"], site.viewer_links))
        return [(name, place, groups) for name, place, groups in lists if groups]

    @property
    def network_keys(self) -> list[Place]:
        """The places of those in use."""
        shared: list[Place] = [[key] for key in ("origin", "shield") if getattr(self, key)]
        uplinks: list[Place] = [["sites", index, "uplink"] for index, site in enumerate(self.sites) if site.uplink]
        return shared + uplinks + [place for _, place, _ in self.viewer_groups]

    @property
    def has_network(self) -> bool:
        """Whether it has links besides the caches' own."""
        return bool(self.network_keys)

    @property
    def planners(self) -> dict[str, Planner]:
        """Of those of its strategies that can serve its viewers."""
        possible = planners_for(viewers_of(self))
        return {name: possible[name] for name in self.strategies if name in possible}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key, names in (
            ("sites", [site.name for site in self.sites]),
            ("caches", [cache.name for cache in self.caches]),
            ("strategies", list(self.strategies)),
        ):
            name, count = Counter(names).most_common(1)[0]
            if count > 1:
                raise ValueError(f"{key}: '{name}' is there {count} times; each needs a name of its own.")
        return self
