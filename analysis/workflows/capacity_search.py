"""The search at one point of an experiment, in a form that can be sent to a worker."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from ..errors import InputError
from ..experiment.settings import Settings
from ..experiment.yaml_file import Document
from ..model.system import system_json
from ..own_planners import code_of
from ..players.unlimited_periods import sharing_unlimited_periods
from ..runs.sweep_record import SweepPoint
from ..what_if.capacity_summary import capacity_rows, cheapest_summary
from ..what_if.cheapest import cheapest
from ..what_if.limits import capacity_limits, limit_of
from ..what_if.links import LinkSource
from ..what_if.strategy_trials import StrategyTrials
from ..what_if.target import Target
from ..what_if.variants import Changes, Variants
from ..what_if.varied import VARIED
from .arguments import Quantity
from .sweep_jobs import PointJob
from .target import target_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PointSearch:
    document: Document
    settings: Settings
    value: SweepPoint
    links: LinkSource
    effort: float
    always: Changes
    stalls: Quantity | None
    lost_bitrate: Quantity | None
    strategies: list[str]
    vary: str | None  # None: for the cheapest upgrade
    others: list[str]  # strategies that are only tried on the CDN as it stands, in place of an upgrade
    precision: float | None
    seconds: float | None

    @cached_property
    def variants(self) -> Variants:
        return Variants(self.document, self.settings, self.value, self.links, self.effort, self.always)

    @property
    def target(self) -> Target:
        return target_of(self.settings, self.variants.question().system, self.stalls, self.lost_bitrate)

    def job(self, name: str, is_sent: bool) -> PointJob[dict[str, Any]]:
        if not is_sent:
            return PointJob(name, self._inputs, self._found)
        # Its code and plans are in `loaded`, and a notebook's own functions could not be pickled.
        document = replace(self.document, path=self.document.path.absolute(), given={})
        return PointJob(name, self._inputs, partial(replace(self, document=document)._on_a_worker, self._digest))

    def _inputs(self) -> Iterator[str]:
        yield from (self._digest, self.document.text)
        yield repr([self.document.is_file, self.value, str(self.links), self.effort, self.always, self.target])
        yield repr([self.strategies, self.vary, self.others, self.precision, self.seconds])

    @cached_property
    def _digest(self) -> str:
        """Of what was made from the files and the code, which covers the files that they name in turn."""
        question, catalogue = self.variants.question(), self.variants.point().catalogue
        code = [code_of(question.planner(name)) for name in (*self.strategies, *self.others)]
        sizes = [catalogue.mean_bytes, catalogue.whole_bytes, catalogue.whole_segments]
        return hashlib.sha256(f"{system_json(question.system)}{sizes}{code}".encode()).hexdigest()

    def _on_a_worker(self, digest: str) -> dict[str, Any]:
        """Each value that is tried is read as the file would be, so a worker needs the files that it names."""
        remedy = "Give every worker the same files at the same paths, and the same plug-ins."
        try:
            is_same = self._digest == digest
        except KeyError as error:
            raise InputError(f"A worker lacks the strategy {error}. {remedy}") from None
        except (InputError, OSError) as error:
            raise InputError(f"A worker cannot read the experiment: {str(error).rstrip('.')}. {remedy}") from None
        if not is_same:
            raise InputError(f"A worker reads {self.document.path} differently, so its figures would differ. {remedy}")
        with sharing_unlimited_periods():
            return self._found()

    def _found(self) -> dict[str, Any]:
        return self._limits(self.vary) if self.vary else self._cheapest()

    def _limits(self, vary: str) -> dict[str, Any]:
        log.info("Searching for the limits of %s", ", ".join(self.strategies))
        search = partial(limit_of, self.variants, vary, self.target, self.precision, self.seconds)
        limits = capacity_limits(self.variants.question().system, self.strategies, search)
        return {"limits": capacity_rows(self.variants, VARIED[vary], limits)}

    def _cheapest(self) -> dict[str, Any]:
        prices = self.settings.prices
        assert prices
        if self.links.calibration:  # which knows only the run's own caches
            prices = prices.model_copy(update={"caches": None})
        own, others = (
            [StrategyTrials(self.variants, name, self.target, self.seconds) for name in names]
            for names in (self.strategies, self.others)
        )
        log.info("Searching for the cheapest upgrade")
        return cheapest_summary(self.variants, cheapest(own, others, prices), prices.currency)
