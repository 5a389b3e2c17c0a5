"""Which strategies `what-if` and `capacity` compare."""

from collections.abc import Sequence

from ..errors import InputError
from ..experiment.experiment import Experiment
from ..experiment.settings import Settings
from ..schema import Place, suggest
from ..strategies import BY_URL, KNOWS_NO_NETWORK, ON_REQUEST, STRATEGIES, STRONG_RULES, strategy_names
from ..viewers import viewers_of


def strategies_to_compare(experiment: Experiment, asked: Sequence[str]) -> list[str]:
    """Unless others are asked for, the experiment's own and the usual ones that need no streams."""
    settings, viewers = experiment.settings, viewers_of(experiment.settings)
    planners = experiment.planners
    has_ladder = settings.catalogue.ladder is not None
    has_streams = all(None not in (cache.hit_streams, cache.miss_streams) for cache in settings.caches)
    without_streams = [name for name, planner in planners.items() if not planner.uses_streams]
    has_network = settings.has_network or settings.period
    possible = list(planners) if has_streams and not (has_ladder or has_network) else without_streams
    for name in asked:
        if name in planners and (missing := experiment.missing_levers(name)):
            problem = f"--strategy '{name}' {missing}. Choose another, or {missing.other_server}."
            raise experiment.document.refusal(_server_place(settings, missing.cache), problem)
        if name in ("all", *possible):
            continue
        if name not in (known := list(dict.fromkeys([*strategy_names(), *planners]))):
            raise InputError(f"--strategy: there is no strategy '{name}'. {suggest(name, ['all', *known])}")
        if name not in planners:
            raise InputError(f"--strategy: '{name}' {viewers.only_for_others}, in {experiment.document.path}.")
        if has_ladder:
            raise InputError(f"--strategy: '{name}' plans for one bitrate, and the catalogue has a ladder.")
        if has_network:
            raise InputError(f"--strategy: '{name}' {KNOWS_NO_NETWORK}. Use one of {', '.join(possible)}.")
        lacking = "`hit_streams` and `miss_streams` on every cache"
        raise InputError(f"--strategy: '{name}' needs {lacking}. Add that to {experiment.document.path}.")
    usual = [name for name in without_streams if name in STRATEGIES and name not in ON_REQUEST]
    if has_network:  # each arm takes long there, and the weak rules tell nothing new
        usual = ["fasttrack", *STRONG_RULES]
    if not all(site.proxy for site in settings.sites):
        possible, usual = ([name for name in names if name not in BY_URL] for names in (possible, usual))
    # Code runs only where it is named.
    every = [name for name in possible if name in (*STRATEGIES, *settings.strategies, *asked)]
    chosen = every if "all" in asked else dict.fromkeys(asked or [*settings.strategies, *usual])
    return [name for name in chosen if not experiment.missing_levers(name)]


def _server_place(settings: Settings, cache: str | None) -> Place:
    for at, site in enumerate(settings.sites):
        for index, one in enumerate(site.caches):
            if one.name == cache:
                return ["sites", at, "caches", index, "server"]
    return ["shield", "server"]
