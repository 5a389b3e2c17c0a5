"""What `capacity` refuses before it searches."""

from contextlib import suppress

from ..errors import InputError, UnstableError
from ..experiment.experiment import Experiment
from ..own_planners import FromFile, without_policies
from ..players.planner.planners import BySearch
from ..strategies import KNOWS_NO_NETWORK, STRATEGIES
from ..viewers import viewers_of
from ..what_if.quantities import SIZE
from ..what_if.variants import sites_lost_with_one_cache
from ..what_if.varied import VARIED
from .capacity_search import PointSearch


def check_experiment(loaded: Experiment, any_one_cache: bool, cheapest: bool) -> None:
    settings, document = loaded.settings, loaded.document
    if (cheapest or any_one_cache) and not viewers_of(settings).can_have_period:
        flag = "--cheapest" if cheapest else "--any-one-cache"
        raise InputError(f"{flag} is for players. Add `player: {{buffer: 30 s}}` to {document.path}.")
    if cheapest and not settings.prices:
        example = "`prices: {ports: 400 per Gbit/s, transit: 900 per Gbit/s, disks: 25 per TB, caches: 6000}`"
        raise InputError(f"{document.path}: --cheapest needs prices. Add your own, as in {example}.")
    if cheapest and loaded.sweep:
        raise document.refusal(["sweep"], "--cheapest upgrades one CDN. Remove the sweep.")
    for name in (name for name, planner in settings.planners.items() if planner.uses_streams and any_one_cache):
        raise document.refusal(["strategies"], f"'{name}' {KNOWS_NO_NETWORK}. Remove it, or --any-one-cache.")


def check_point(search: PointSearch) -> None:
    point, document = search.variants.point(), search.document
    for name in [] if _may_add_caches(search) else sites_lost_with_one_cache(point):
        at = [site.name for site in point.settings.sites].index(name)
        raise document.refusal(
            ["sites", at, "caches"],
            f"site '{name}' has one cache, and its viewers cannot use another site's. So it cannot survive the loss "
            "of any one cache, however fast its links are. Add a second, or price `caches` and use --cheapest.",
        )
    if varied := VARIED.get(search.vary or ""):
        if not varied.total(point):
            problem = f"it has no {varied.name} above 0 to scale. Give one, or vary something else."
            raise InputError(f"{document.path}: {problem}")
        if varied.is_demand and point.period and point.period.arrivals:
            problem = "period.arrivals lists real viewings, which cannot be scaled. Use --vary."
            raise InputError(f"{document.path}: {problem}")
    for name in search.strategies:
        _check_stored_plan(search, name)
        if _plans_streams(search, name) and not search.vary:
            raise InputError(
                f"--cheapest cannot size links for '{name}', which plans streams. Give another --strategy."
            )


def _may_add_caches(search: PointSearch) -> bool:
    prices = search.settings.prices
    return bool(not search.vary and prices and prices.caches and not search.links.calibration)


def _check_stored_plan(search: PointSearch, name: str) -> None:
    if not isinstance(planner := without_policies(search.variants.question().planner(name)), FromFile):
        return
    fixed = f"{search.document.path}: the plan of '{name}' is the file {planner.path.name}, which cannot follow"
    remedy = 'Give it as `python: "module:function"`, which plans for each size, or choose others with --strategy.'
    if search.vary and VARIED[search.vary].quantity is SIZE:
        raise InputError(f"{fixed} a changing {VARIED[search.vary].name}. {remedy}")
    prices, point = search.settings.prices, search.variants.point()
    stores = [kind for kind, varied in VARIED.items() if varied.quantity is SIZE and varied.stated(point)]
    if not search.vary and prices and (any(map(prices.of, stores)) or _may_add_caches(search)):
        raise InputError(f"{fixed} larger disks or added caches. {remedy} Or price only links.")


def _plans_streams(search: PointSearch, name: str) -> bool:
    """An own strategy plans for the stated values here, and so is refused for all that `what-if` refuses it for."""
    asked = search.variants.question()
    question = search.variants.point().question(asked.system, asked.effort)
    base = without_policies(question.planner(name))
    if name not in STRATEGIES and not (base.uses_streams or isinstance(base, BySearch)):
        with suppress(UnstableError):
            return not all(part.is_open for part in question.optimized(name).plan.caches)
    return base.uses_streams
