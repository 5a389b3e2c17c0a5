"""What `demand` says under its tables."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..measure.demand.experiment_file import churn_flag, flow_text
from ..measure.demand.viewer_links import THROUGHPUT_CAVEAT

if TYPE_CHECKING:
    from ..measure.demand.demand import Demand


def demand_paragraphs(result: "Demand") -> Iterator[str]:
    yield _unseen(result.unseen)
    if (period := result.period) and result.period_start:
        start, points = result.period_start.isoformat(" ", "seconds"), ", ".join(map(flow_text, period["demand"]))
        yield (
            f"The demand from {start} on, as factors on the rates above:\n"
            f"period: {{duration: {period['duration']}, demand: [{points}]}}"
        )
    if churn := result.churn:
        stretches = f"From one {churn['stretch_s'] / 3600:.2g} h to the next"
        yield (
            f"{stretches}, {churn['new_titles']:.0%} of the ten most popular titles were new and {churn['churn']:.0%} "
            f"rose from below. To judge plans on that: what-if {flag}"
            if (flag := churn_flag(churn))
            else f"{stretches}, no title clearly rose into the ten most popular."
        )
    if groups := result.viewer_links:
        yield f"Viewers' links, by CMCD's mtp. {THROUGHPUT_CAVEAT}\nviewer_links: [{', '.join(map(flow_text, groups))}]"


def _unseen(unseen: dict[str, Any]) -> str:
    seen = f"The whole log shows {unseen['titles_seen']:,} title{'s' * (unseen['titles_seen'] > 1)}"
    if not unseen["share"]:
        return f"{seen}, and none only once, so hardly any demand is for others."
    most = f"to {unseen['titles_high']:,}" if unseen["titles_high"] else "or more"
    share, low, high = (f"{100 * unseen[key]:.3g}%" for key in ("share", "share_low", "share_high"))
    return (
        f"{seen}. About {share} of the demand ({low} to {high}) is for others, and there are {unseen['titles_low']:,} "
        f"{most} in all. An experiment spreads that share over its catalogue's other titles."
    )
