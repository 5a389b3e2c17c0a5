"""The CDN as inline SVG: the origin on top, then the shield, and a box for each site with a row for each cache."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from markupsafe import Markup

from ..model.links import AFTER_SITES, network_links
from ..players.cdn_effect import FULL_LOAD
from ..runs.grouping import grouped
from ..what_if.compare import WhatIf
from ..what_if.headroom import link_loads
from .quantities import link_rate, load, size
from .wording import count

MOST_ROWS, MOST_SITES = 6, 9
HIGH_LOAD = 0.85
WIDE, NARROW, WIDEST_SITE, COLUMNS = 1010, 350, 560, 3  # in pixels, as are all lengths
TRUNK_X, INDENT, GAP, PAD = 9, 20, 12, 8
NODE_HEIGHT, DROP, HEADER, ROW = 36, 32, 44, 44
LETTER = 7.8  # the width of an average one


@dataclass(frozen=True)
class _Link:
    bits_per_s: float | None
    load: float | None

    @property
    def level(self) -> str:
        """Its class in the style sheet."""
        return (
            "" if self.load is None else "full" if self.load >= FULL_LOAD else "high" if self.load >= HIGH_LOAD else ""
        )

    @property
    def rate_text(self) -> str:
        return link_rate(self.bits_per_s) if self.bits_per_s else ""

    @property
    def load_text(self) -> str:
        return "" if self.load is None else load(self.load) + " full" * (self.level == "full")


@dataclass(frozen=True)
class _Row:
    """One cache, or several that are alike."""

    name: str
    size: str
    origin: _Link
    edge: _Link
    failure: str = ""

    @property
    def highest_load(self) -> float:
        return max(self.origin.load or 0, self.edge.load or 0)


@dataclass(frozen=True)
class _Site:
    name: str
    uplink: _Link
    rows: list[_Row]
    left_out: int  # caches

    @property
    def height(self) -> int:
        return HEADER + ROW * len(self.rows) + 18 * bool(self.left_out) + 2


@dataclass(frozen=True)
class Drawing:
    wide: Markup
    narrow: Markup  # for a phone
    caption: str


def draw_cdn(result: WhatIf) -> Drawing:
    system, arm = result.system, result.answer and result.answer.arm
    loads = link_loads(system, arm) if arm else {}
    links = [_Link(result.hardware.bits_per_s.get(one.name), loads.get(one.name)) for one in network_links(system)]
    every = _sites(result, links)
    worst = sorted(every, key=_urgency, reverse=True)[:MOST_SITES]
    sites = [site for site in every if site in worst]
    caption = "Video flows from the origin down to each site, and from left to right through a cache to its viewers."
    if arm and loads:
        caption += (
            f" A link shows its rate and its {'peak load' if system.period else 'load'} with {arm.strategy}: orange "
            f"from {load(HIGH_LOAD)}, and red when full."
        )
        caption += (
            " Loads are means over the simulated periods, so the fullest link of any one period can be fuller."
            * (bool(system.period) and len(system.caches) > 1)
        )
    if sum(len(site.rows) + site.left_out for site in every) < len(system.caches):
        caption += " Caches that are alike share a row, with the highest of their loads."
    if len(sites) < len(every):
        caption += f" Only {'the fullest ' * bool(loads)}{len(sites)} of {len(every):,} sites are drawn."
    wide, narrow = (_svg(result, links[-AFTER_SITES:], sites, *page) for page in ((WIDE, COLUMNS), (NARROW, 1)))
    return Drawing(wide, narrow, caption)


def _urgency(site: _Site) -> tuple[bool, float]:
    return any(row.failure for row in site.rows), max([site.uplink.load or 0, *(row.highest_load for row in site.rows)])


def _sites(result: WhatIf, links: Sequence[_Link]) -> list[_Site]:
    system, sizes, caches = result.system, result.hardware.cache_bytes, len(result.system.caches)
    failures = {one.cache: "fails" for one in system.period.failures} if system.period else {}
    if result.answer and (worst := result.answer.arm.details.get("failed_cache")):
        failures = {worst: "worst to lose"}
    rows: dict[str, list[_Row]] = {site.name: [] for site in system.sites}
    for number, cache in enumerate(system.caches):
        room = size(sizes[cache.name]) if sizes else count(cache.capacity_segments, "segment")
        rows[cache.site].append(
            _Row(cache.name, room, links[caches + number], links[number], failures.get(cache.name, ""))
        )
    return [_Site(name, links[2 * caches + number], *_fewer(own)) for number, (name, own) in enumerate(rows.items())]


def _fewer(rows: list[_Row]) -> tuple[list[_Row], int]:
    """And how many caches they leave out."""
    if len(rows) <= MOST_ROWS:
        return rows, 0
    alike = grouped(rows, lambda row: (row.size, row.origin.bits_per_s, row.edge.bits_per_s, row.failure)).values()
    groups = sorted(alike, key=lambda own: (not own[0].failure, -max(row.highest_load for row in own)))
    return [_as_one(own) for own in groups[:MOST_ROWS]], sum(map(len, groups[MOST_ROWS:]))


def _as_one(rows: list[_Row]) -> _Row:
    if len(rows) == 1:
        return rows[0]
    origin = max((row.origin for row in rows), key=lambda link: link.load or 0)
    edge = max((row.edge for row in rows), key=lambda link: link.load or 0)
    return replace(rows[0], name=count(len(rows), "cache"), size=f"{rows[0].size} each", origin=origin, edge=edge)


def _svg(result: WhatIf, shared: Sequence[_Link], sites: list[_Site], page_width: int, columns: int) -> Markup:
    columns = math.ceil(len(sites) / math.ceil(len(sites) / columns))
    width = min((page_width - INDENT - GAP * (columns - 1) - 1) // columns, WIDEST_SITE)
    parts, y = _above_sites(result, shared)
    trunk_y = y
    for first in range(0, len(sites), columns):
        y, row = y + GAP, sites[first : first + columns]
        lefts = [INDENT + column * (width + GAP) for column in range(len(row))]
        parts.append(_tag("path", d=f"M{TRUNK_X} {trunk_y}V{y}H{lefts[-1] + 2 * PAD}", kind="wire"))
        drop = DROP if any(site.uplink.rate_text or site.uplink.load_text for site in row) else GAP
        for x, site in zip(lefts, row, strict=True):
            parts += _vertical(x + 2 * PAD, y, drop, site.uplink, "uplink") + _site(x, y + drop, width, site)
        trunk_y, y = y, y + drop + max(site.height for site in row)
    whole_width = INDENT + columns * (width + GAP) - GAP + 1
    title = _tag("title", "The CDN, with its links’ rates and loads")
    content = Markup("\n").join([title, *parts])
    return _tag("svg", content, viewBox=f"0 0 {whole_width} {y + 1}", width=whole_width, role="img", kind="cdn")


def _above_sites(result: WhatIf, shared: Sequence[_Link]) -> tuple[list[Markup], int]:
    """And where they end."""
    shield_edge, shield_origin, uplink = shared
    system, hardware = result.system, result.hardware
    parts = _node(1, 1, 150, "Origin", size(hardware.catalogue_bytes) if hardware.catalogue_bytes else "")
    y = 1 + NODE_HEIGHT
    if system.origin_uplink_bits_per_s:
        parts += _vertical(TRUNK_X, y, DROP, uplink, "origin’s uplink")
        y += DROP
    if shield := system.shield:
        room = (
            count(shield.capacity_segments, "segment") if hardware.shield_bytes is None else size(hardware.shield_bytes)
        )
        parts += _vertical(TRUNK_X, y, DROP, shield_origin, "shield’s origin link") + _node(
            1, y + DROP, 150, "Shield", room
        )
        y += DROP + NODE_HEIGHT
        parts += _vertical(TRUNK_X, y, DROP, shield_edge, "shield’s edge link")
        y += DROP
    return parts, y


def _site(x: int, y: int, width: int, site: _Site) -> list[Markup]:
    wire = max(84, width // 4)
    left, right, box = x + PAD, x + width - PAD - wire, width - 2 * (PAD + wire)
    parts = [
        _tag("rect", x=x, y=y, width=width, height=site.height, rx=6, kind="site"),
        _name(left, y + 19, site.name, width - 2 * PAD, "name"),
        _tag("text", "origin link", x=left + wire // 2, y=y + 36, kind="note middle"),
        _tag("text", "edge link", x=right + wire // 2, y=y + 36, kind="note middle"),
    ]
    for number, row in enumerate(site.rows):
        top = y + HEADER + number * ROW
        for start, link in ((left, row.origin), (right, row.edge)):
            parts += _horizontal(start, top + NODE_HEIGHT // 2, wire, link)
        parts += _node(
            left + wire, top, box, row.name, ", ".join(filter(None, [row.size, row.failure])), bool(row.failure)
        )
    if site.left_out:
        more = f"and {count(site.left_out, 'more cache')}"
        parts.append(_tag("text", more, x=x + width // 2, y=y + site.height - 8, kind="note middle"))
    return parts


def _node(x: int, y: int, width: int, name: str, note: str, fails: bool = False) -> list[Markup]:
    return [
        _tag("rect", x=x, y=y, width=width, height=NODE_HEIGHT, rx=4, kind="node fails" if fails else "node"),
        _name(x + width // 2, y + (15 if note else 23), name, width - 4, "name middle"),
        _tag("text", note, x=x + width // 2, y=y + 30, kind="note middle"),
    ]


def _vertical(x: int, y: int, length: int, link: _Link, name: str) -> list[Markup]:
    parts = [_tag("path", d=f"M{x} {y}v{length}", kind=f"wire {link.level}")]
    if link.rate_text or link.load_text:
        words = Markup(" ").join(
            [_tag("tspan", name, kind="note"), link.rate_text, _tag("tspan", link.load_text, kind=f"load {link.level}")]
        )
        parts.append(_tag("text", words, x=x + PAD, y=y + length // 2 + 5))
    return parts


def _horizontal(x: int, y: int, length: int, link: _Link) -> list[Markup]:
    return [
        _tag("path", d=f"M{x} {y}h{length}", kind=f"wire {link.level}"),
        _tag("text", link.rate_text, x=x + length // 2, y=y - 6, kind="middle"),
        _tag("text", link.load_text, x=x + length // 2, y=y + 15, kind=f"load middle {link.level}"),
    ]


def _name(x: int, y: int, name: str, width: int, kind: str) -> Markup:
    """One that does not fit keeps both ends, since names often differ only in the last letters."""
    half = int(width / LETTER - 1) // 2
    if len(name) <= 2 * half + 1:
        return _tag("text", name, x=x, y=y, kind=kind)
    return _tag("text", _tag("title", name) + f"{name[:half]}…{name[-half:]}", x=x, y=y, kind=kind)


def _tag(tag: str, content: str = "", kind: str = "", **attributes: object) -> Markup:
    """Content that is not Markup is escaped, so a user's name stays text."""
    attributes |= {"class": kind.strip()} if kind else {}
    pairs = Markup("").join(Markup(' {}="{}"').format(key, value) for key, value in attributes.items())
    return Markup("<{0}{1}>{2}</{0}>").format(tag, pairs, content)
