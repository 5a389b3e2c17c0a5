"""An experiment's groups of viewers, with their traces read."""

from functools import cache
from pathlib import Path

import numpy as np

from ..model.network import Trace, ViewerLink
from ..read.traces.columns import StatedUnits
from ..read.traces.steps import Steps
from ..read.traces.trace_files import read_traces
from ..schema import Place, validate
from .audiences import AUDIENCES
from .network_settings import ViewerLinkSettings
from .settings import Settings
from .yaml_file import Document

# By the site's name, and under None those of all other sites.
LinksBySite = dict[str | None, tuple[ViewerLink, ...]]


class ViewerLinkSource:
    """For all of one experiment's points. Each file is read once."""

    def __init__(self, document: Document) -> None:
        self._document, self._read = document, cache(_traces)

    def of(self, settings: Settings) -> LinksBySite:
        links: LinksBySite = {}
        for site, place, groups in settings.viewer_groups:
            total = sum(group.share for group in groups)
            links[site] = tuple(self._link(group, total, [*place, index]) for index, group in enumerate(groups))
        return links

    def _link(self, group: ViewerLinkSettings, total_share: float, place: Place) -> ViewerLink:
        share = round(group.share / total_share, 12)
        if group.audience:
            return ViewerLink(share=share, traces=_generated(group.audience))
        if not group.traces:
            return ViewerLink(share=share, bits_per_s=group.rate)
        if not (path := self._document.beside(group.traces)).exists():
            problem = f"there is no file or folder {path}. Give its path from the experiment file's folder."
            problem += f" For the generated ones, write `audience: {group.traces}`." * (group.traces in AUDIENCES)
            raise self._document.refusal([*place, "traces"], problem)
        return ViewerLink(share=share, traces=self._read(path, StatedUnits(group.time_unit, group.rate_unit)))


def _traces(path: Path, units: StatedUnits) -> tuple[Trace, ...]:
    return tuple(validate(Trace, _rounded(steps), path) for steps in read_traces(path, units))


@cache
def _generated(audience: str) -> tuple[Trace, ...]:
    return tuple(Trace.model_validate(_rounded(steps)) for steps in AUDIENCES[audience].traces())


def _rounded(steps: Steps) -> dict[str, list[float] | None]:
    """To whole microseconds and bits, which are short in `system.json`."""
    return {
        "durations_s": steps.durations_s.round(6).tolist(),
        "bits_per_s": steps.bits_per_s.round().tolist(),
        "latencies_s": None if steps.latencies_s is None else np.round(steps.latencies_s, 6).tolist(),
    }
