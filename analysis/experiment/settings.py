"""The keys of an experiment file, in seconds, bits per second and requests per second."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from .. import units
from ..interfaces.planner import Planner
from ..model.cache import Relay
from ..model.cache_servers import USUAL_SERVER
from ..model.distributions import DistributionName
from ..model.player_records import USUAL_FAILOVER_S
from ..schema import Place, Record
from ..strategies import planners_for
from ..viewers import viewers_of
from .catalogue_settings import CapacitySetting, CatalogueSettings
from .code_settings import CodeSettings, OwnAdaptationSetting, OwnStrategySettings, StrategySettings, name_in
from .network_settings import CdnBitrate, OriginSettings, ShieldSettings, ViewerLinkSettings, ViewerLinksSetting
from .period_settings import PeriodSettings
from .sweep_settings import SweepSetting, SweepSettings, with_places
from .target_and_prices import PriceSettings, TargetSetting
from .values import Bitrate, Duration, Fraction, Frequency, Listed, Name, Server, Whole, Word, parse_whole, written

MAX_STREAMS = 400  # of each kind on a cache; each takes a port
MAX_PLAYERS_STREAMS = 63  # of both kinds together; players share one port, so each takes a DSCP value
MAX_REPEATS = 1000
MAX_CLIENTS = 200  # at one site
MAX_DELAY_S = 2
NOT_TODAY = "none"  # for `today`: the experiment is not the set-up that made its log


def _speed_up(text: str) -> float | None:
    return None if text.lower() == "auto" else units.parse_number(text.rstrip("x× "))


def _also_from(key: str, default: object) -> Any:
    """A second field for a key. The first holds its names, and this one the keys of those that are the user's own."""
    return Field(default=default, alias=key, exclude=True)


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
    adaptation: Annotated[str, name_in("adaptation")] | None = None
    own_adaptation: OwnAdaptationSetting = _also_from("adaptation", None)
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

    strategies: Annotated[tuple[Annotated[str, name_in("strategy")], ...], Listed, Field(min_length=1)]
    strategy_settings: OwnStrategySettings = _also_from("strategies", ())
    relay: Annotated[Relay, Word] = "cut-through"
    objective: Annotated[Literal["tail", "paper-bound"], Word] = "tail"
    law: Annotated[DistributionName, Word] = "exponential"
    viewings: Annotated[Whole, Field(ge=1, le=10_000_000)] = 1000
    warmup_viewings: Annotated[Whole, Field(le=10_000_000)] | None = None
    repeats: Annotated[Whole, Field(ge=1, le=MAX_REPEATS)] = 1
    seed: Whole = 1
    speed_up: Annotated[Annotated[float, Field(ge=0.01, le=10_000)] | None, written(_speed_up)] = None  # None: auto
    calibration: CalibrationSettings = CalibrationSettings()
    sweep: SweepSetting | None = None
    # Left out of every dump, so that a run may go on after they have changed.
    target: TargetSetting | None = Field(default=None, exclude=True)
    prices: PriceSettings | None = Field(default=None, exclude=True)
    today: str | None = Field(default=None, exclude=True)  # the strategy that made the log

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
    def adaptation(self) -> str | None:
        return self.player.adaptation if self.player else None

    @property
    def own_adaptation(self) -> CodeSettings | None:
        return self.player.own_adaptation if self.player else None

    @property
    def sweeps(self) -> list[tuple[Place, SweepSettings]]:
        """Each swept setting, after its place."""
        return with_places(self.sweep)

    def is_swept(self, key: str) -> bool:
        """In any section."""
        return any(sweep.path[-1] == key for _, sweep in self.sweeps)

    @property
    def own_strategies(self) -> dict[str, StrategySettings]:
        return {one.name: one for one in self.strategy_settings if one}

    @property
    def bases(self) -> dict[str, str]:
        """For each strategy, the registered one that makes its plan. One with its own plan or code has none."""
        own = self.own_strategies
        return {name: base for name in self.strategies if (base := own[name].base if name in own else name)}

    @property
    def planners(self) -> dict[str, Planner]:
        """Of those of `bases` that can serve its viewers."""
        possible = planners_for(viewers_of(self))
        return {name: possible[base] for name, base in self.bases.items() if base in possible}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key, names in (
            ("sites", [site.name for site in self.sites]),
            ("caches", [cache.name for cache in self.caches]),
            ("strategies", [name.lower() for name in self.strategies]),
        ):
            name, count = Counter(names).most_common(1)[0]
            if count > 1:
                raise ValueError(f"{key}: '{name}' is there {count} times; each needs a name of its own.")
        return self
