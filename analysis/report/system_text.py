"""What system a prediction is for, in a few sentences."""

import numpy as np

from ..model.network import ViewerLink
from ..model.period import ANY_ONE_CACHE, Period
from ..model.server_limits import levers_left_out
from ..what_if.compare import WhatIf
from .quantities import length, link_rate, megabits, period_time, size, stated_share, video_rate, viewers
from .wording import count, listing, setting, swept

MOST_EVENTS = 4


def system_text(result: WhatIf) -> str:
    sentences = [_cdn(result), levers_left_out(result.system), _catalogue(result), _audience(result)]
    if period := result.system.period:
        sentences.append(period_text(period))
    if result.sweep:
        sentences.insert(0, f"At the sweep’s last point, {swept(result.sweep, result.arms[-1].point)}:")
    return " ".join(filter(None, sentences))


def _cdn(result: WhatIf) -> str:
    system, hardware = result.system, result.hardware
    words = f"{count(len(system.caches), 'cache')} at {count(len(system.sites), 'site')}"
    words += ", behind a shield" * bool(system.shield)
    if hardware.cache_bytes:
        edges = sum(list(hardware.bits_per_s.values())[: len(system.caches)])
        words += (
            f". Together the caches hold {size(sum(hardware.cache_bytes.values()))} and can send {link_rate(edges)}"
        )
    return f"{words}."


def _catalogue(result: WhatIf) -> str:
    system, hardware = result.system, result.hardware
    premieres = {one.video for one in system.period.premieres} if system.period else set()
    listed = np.array([video.name not in premieres for video in system.videos])
    listed = listed if listed.any() else ~listed
    lengths_s = system.segment_s * system.segments[listed]
    lengths = " to ".join(dict.fromkeys([length(lengths_s.min()), length(lengths_s.max())]))
    words = f"The catalogue has {count(len(lengths_s), 'title')} of {lengths}"
    if system.ladder:
        rungs = system.ladder.bits_per_s
        words += f", at {len(rungs)} bitrates from {megabits(rungs[0])} to {video_rate(rungs[-1])}"
    elif hardware.video_bits_per_s:
        words += f", at {video_rate(hardware.video_bits_per_s)}"
    return words + (f", and takes {size(hardware.catalogue_bytes)}." if hardware.catalogue_bytes else ".")


def _audience(result: WhatIf) -> str:
    system, arm = result.system, result.arms[-1] if result.sweep else result.leading
    at_once = float(system.rates_per_s.sum()) * system.segments_per_viewing * system.segment_s
    amount = f"About {viewers(at_once)} viewers watch at once on average"
    if system.period:
        amount = (
            f"Up to {viewers(arm.effect.peak_viewers)} viewers watch at once" if arm and arm.effect else "Viewers watch"
        )
    words = f"{amount}. They are modelled as {result.viewers.describe(system)}"
    words += f" and the adaptation rule {system.adaptation}" * bool(system.adaptation)
    if any(site.viewer_links for site in system.sites):
        return f"{words}, over links of their own that differ by site."
    return words + (f", over {_own_links(system.viewer_links)}." if system.viewer_links else ".")


def _own_links(links: tuple[ViewerLink, ...]) -> str:
    varying = sum(link.share for link in links if link.traces)
    return "links of their own" + f", of which {stated_share(round(varying, 4))} vary in speed" * bool(varying)


def period_text(period: Period) -> str:
    events = []
    if len(factors := {point.factor for point in period.demand}) > 1:
        events.append(
            f"demand moves between {setting(min(factors))} and {setting(max(factors))} times the stated rates"
        )
    events += [
        f"a premiere brings {count(one.viewings, 'viewing')} from {period_time(period, one.at_s)}"
        for one in period.premieres
    ]
    for one in period.failures:
        cache = "any one cache" if one.cache == ANY_ONE_CACHE else f"cache '{one.cache}'"
        until = f"to {period_time(period, one.until_s)}" if one.until_s < period.duration_s else "on"
        events.append(f"{cache} is down from {period_time(period, one.from_s)} {until}")
    if len(events) > MOST_EVENTS:
        events[MOST_EVENTS - 1 :] = [f"there are {len(events) - MOST_EVENTS + 1} more events"]
    duration = period_time(period, period.duration_s)
    return f"In a period of {duration}, {listing(events)}." if events else f"The period lasts {duration}."
