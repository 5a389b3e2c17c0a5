"""An experiment at one value of its sweep, and the model's system for it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..errors import UnstableError
from ..model.adaptation import decision_table
from ..model.cache_servers import CACHE_SERVERS
from ..model.distance import connect_s, slow_start_s
from ..model.failures import with_any_one_cache_down
from ..model.network import Shield
from ..model.own_adaptation import OwnAdaptation, tabulated
from ..model.packets import GOODPUT
from ..model.period import Period
from ..model.system import Cache, Ladder, Link, Player, Site, System
from ..own_planners import without_policies
from ..players.planner.planners import BySearch
from ..players.planner.rules import plan_everywhere_by
from ..runs.file_formats import CacheSetting
from ..runs.sweep_record import SweepPoint
from ..strategies import simple_rules
from ..viewers import viewers_of
from .build_viewer_links import LinksBySite
from .catalogue import Catalogue
from .counted_demand import as_known
from .model_videos import catalogue_keys
from .own_code import OwnCode
from .question import Question
from .settings import MAX_REPEATS, Settings, SiteSettings

TYPICAL_SIZES = 500  # so many stand for the catalogue when a distribution is fitted


@dataclass(frozen=True, eq=False)
class Point:
    """The settings at one value of the sweep."""

    value: SweepPoint
    settings: Settings
    catalogue: Catalogue
    viewer_links: LinksBySite = field(default_factory=dict)
    period: Period | None = None
    own: OwnCode = field(default_factory=OwnCode)

    def system(self, links: Sequence[tuple[Link, Link]], header_bytes: float = 0, speed_up: float = 1) -> System:
        """The model of this point, given each cache's edge link and origin link, and what a segment carries besides."""
        catalogue, sites, player = self.catalogue, self.settings.sites, self.settings.player
        mean_bytes = max(catalogue.mean_bytes + header_bytes, 1)
        placed = [(site, cache) for site in sites for cache in site.caches]
        wanted = self.settings.period
        premiere_weights = tuple(one.weight for one in wanted.premieres) if wanted and self.period else ()
        has_separate_fills = self.settings.has_network or self.period
        rates_per_s, ladder = catalogue.rates_per_s, None
        if catalogue.counted and not player:  # the queues' caches hold what the plan says, and learn nothing
            rates_per_s = as_known(rates_per_s, catalogue.counted.alike)
        if player and catalogue.ladder:
            ladder = Ladder(
                bits_per_s=catalogue.ladder,
                segment_bits=8 * mean_bytes,
                min_mean_bits_per_s=player.min_mean_bitrate,
                master=catalogue.master,
            )
        system = System(
            format=2 if player else 1,
            player=player
            and Player(
                buffer_s=player.buffer,
                own_adaptation=self._own_adaptation,
                adaptation=player.adaptation,
                patience_s=player.patience,
                failover_s=player.failover,
            ),
            ladder=ladder,
            segment_s=catalogue.segment_s,
            startup_s=self.settings.startup_delay,
            relay=self.settings.relay,
            **catalogue_keys(catalogue, header_bytes, mean_bytes, bool(player), premiere_weights),
            sites=[
                Site(
                    name=site.name,
                    arrival_rates_per_s=rates.tolist() + [0.0] * len(premiere_weights),
                    uplink_bits_per_s=site.uplink and GOODPUT * site.uplink,
                    viewer_links=self.viewer_links.get(site.name),
                    proxy=site.proxy,
                )
                for site, rates in zip(sites, rates_per_s, strict=True)
            ],
            caches=[
                Cache(
                    name=cache.name,
                    site=site.name,
                    capacity_segments=catalogue.room_of(cache.capacity),
                    hit_streams=cache.hit_streams or 0,
                    miss_streams=cache.miss_streams or 0,
                    edge_link=edge,
                    origin_link=origin,
                    connect_s=connect_s(round_trip_s, site.browsers),
                    slow_start_s=slow_start_s(round_trip_s, mean_bytes / edge.work_s, self._first_bytes, speed_up),
                    server=cache.server,
                    fill_poll_s=speed_up * poll_s if has_separate_fills and speed_up != 1 and poll_s else None,
                )
                for (site, cache), (edge, origin) in zip(placed, links, strict=True)
                for round_trip_s in [cache.edge_delay if player else 0]
                for poll_s in [CACHE_SERVERS[cache.server].fill_poll_s]
            ],
            segment_bits=8 * mean_bytes if has_separate_fills else None,
            origin_uplink_bits_per_s=GOODPUT * self.settings.origin.uplink if self.settings.origin else None,
            shield=self._shield(),
            viewer_links=self.viewer_links.get(None),
            period=self.period,
        )
        return with_any_one_cache_down(system) if wanted and wanted.failures is None else system

    def _shield(self) -> Shield | None:
        if not (shield := self.settings.shield):
            return None
        return Shield(
            capacity_segments=self.catalogue.room_of(shield.capacity),
            edge_bits_per_s=GOODPUT * shield.edge_link,
            origin_bits_per_s=GOODPUT * shield.origin_link,
            server=shield.server,
        )

    @property
    def _own_adaptation(self) -> OwnAdaptation | None:
        if not (self.own.adaptation and self.settings.player):
            return None
        catalogue = self.catalogue
        return tabulated(self.own.adaptation, catalogue.ladder, catalogue.segment_s, self.settings.player.buffer)

    @property
    def _first_bytes(self) -> float:
        """The mean size of a viewing's first segment."""
        ladder, player = self.catalogue.ladder, self.settings.player
        if not (player and player.adaptation):
            return self.catalogue.mean_bytes
        own, segment_s, master = self._own_adaptation, self.catalogue.segment_s, self.catalogue.master
        table = own.table if own else decision_table(player.adaptation, ladder, segment_s, player.buffer, master)
        return self.catalogue.mean_bytes * ladder[table.first_rung] / ladder[-1]

    def with_edge_rates(self, factor: float) -> "Point":
        def faster(site: SiteSettings) -> SiteSettings:
            caches = [cache.model_copy(update={"edge_link": cache.edge_link * factor}) for cache in site.caches]
            return site.model_copy(update={"caches": tuple(caches)})

        return replace(
            self, settings=self.settings.model_copy(update={"sites": tuple(map(faster, self.settings.sites))})
        )

    def question(self, system: System, effort: float = 1.0) -> Question:
        settings, counted = self.settings, self.catalogue.counted
        asked = settings.threshold, settings.objective, settings.seed, effort, self.value
        return Question(system, *asked, own_planners=self.own.planners, alike=counted.alike if counted else None)

    def cache_settings(self) -> tuple[CacheSetting, ...]:
        return tuple(
            CacheSetting(
                name=cache.name,
                site=site.name,
                edge_bits_per_s=cache.edge_link,
                origin_bits_per_s=cache.origin_link,
                edge_delay_s=cache.edge_delay,
                origin_delay_s=cache.origin_delay,
            )
            for site in self.settings.sites
            for cache in site.caches
        )

    @cached_property
    def warmup(self) -> int:
        """The viewings before the counted ones. Every arm has as many as the slowest to settle needs."""
        settings = self.settings
        if settings.warmup_viewings is not None:
            return settings.warmup_viewings
        system, viewers = self.nominal_system(), viewers_of(settings)
        plans = [
            plan_everywhere_by(system, rule)
            for name, rule in simple_rules(viewers).items()
            if name in settings.bases.values()
        ]
        for name, planner in self.own.planners.items():
            with suppress(UnstableError):
                if not isinstance(without_policies(planner), BySearch):
                    plans.append(self.question(system).optimized(name).plan)
        return max(settings.viewings // 10, math.ceil(viewers.settling_viewings(system, plans)))

    def arrival_seed(self, repeat: int) -> int:
        """The same for every strategy, and never that of another seed's repeat."""
        return self.settings.seed * MAX_REPEATS + repeat - 1

    def nominal_system(self) -> System:
        """From the stated rates, to refuse a hopeless load early and to size a run. No arm's plan uses it."""

        def link(bits_per_s: float) -> Link:
            return Link(shift_s=0, rate_per_s=max(GOODPUT * bits_per_s / 8 / max(self.catalogue.mean_bytes, 1), 1e-6))

        return self.system([(link(cache.edge_link), link(cache.origin_link)) for cache in self.settings.caches])
