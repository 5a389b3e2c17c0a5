"""The one registry of strategies. A strategy is a planner for each kind of viewer that it can serve."""

from .interfaces.planner import Planner
from .interfaces.viewers import Viewers
from .own_planners import Installed
from .players.planner import rules
from .players.planner.planners import ByRule, BySearch
from .plugins.loading import installed_names
from .queues.planner import baselines
from .queues.planner.planners import WithStreams
from .queues.shortest_queue.planner import ShortestQueue


def _paper(baseline: baselines.Baseline) -> dict[str, Planner]:
    """Players get the plan that is made for the queues, with its streams."""
    return dict.fromkeys(("queues", "players"), WithStreams(baseline))


# Figures take their styles from this order, so add new ones at the end.
STRATEGIES: dict[str, dict[str, Planner]] = {
    "fasttrack": {"queues": WithStreams(baselines.Baseline()), "players": BySearch()},
    "pea": _paper(baselines.Baseline(access=baselines.equal_access)),
    "psp": _paper(baselines.Baseline(access=baselines.access_by_speed)),
    "chf": _paper(baselines.Baseline(placement=baselines.hottest_placement)),
    "peb": _paper(baselines.Baseline(split=baselines.equal_split)),
    "pec": _paper(baselines.Baseline(placement=baselines.equal_placement)),
    "fixed-t": _paper(baselines.Baseline(t=0.01)),
    "unmanaged": {"players": ByRule(rules.unmanaged)},
    "hashed": {"players": ByRule(rules.hashed)},
    "least-busy": {"players": ByRule(rules.least_busy)},
    "queued": {"players": WithStreams(baselines.Baseline())},
    "bounded-load": {"players": ByRule(rules.bounded_load)},
    "url-hashed": {"players": ByRule(rules.url_hashed)},
    "hashed-second-hit": {"players": ByRule(rules.SecondHit(rules.hashed))},
    "bounded-load-second-hit": {"players": ByRule(rules.SecondHit(rules.bounded_load))},
    "url-hashed-second-hit": {"players": ByRule(rules.SecondHit(rules.url_hashed))},
    "simple": {"players": BySearch(only_simple_plans=True)},
    "shortest-queue": {"queues": ShortestQueue()},
}
STRONG_RULES = ("hashed", "bounded-load", "url-hashed")  # what a good operator runs
ONLY_ROUTE = ("unmanaged", "least-busy", *STRONG_RULES)  # and are alike in all else
# Variants, which are compared only when they are named.
ON_REQUEST = ("hashed-second-hit", "bounded-load-second-hit", "url-hashed-second-hit", "simple")
BY_URL = ("url-hashed", "url-hashed-second-hit")  # which need a proxy at every site
KNOWS_NO_NETWORK = "plans streams, which know no viewers' links, uplinks, shield or period"


def planners_for(viewers: Viewers) -> dict[str, Planner]:
    """By the name of each strategy that can serve them. Those of installed packages come last."""
    built_in = {name: planners[viewers.name] for name, planners in STRATEGIES.items() if viewers.name in planners}
    return built_in | {name: Installed(name) for name in installed_names("strategy") if name not in STRATEGIES}


def strategy_names() -> list[str]:
    return list(dict.fromkeys([*STRATEGIES, *installed_names("strategy")]))


def simple_rules(viewers: Viewers) -> dict[str, rules.Rule]:
    """The strategies that need no search."""
    return {name: planner.rule for name, planner in planners_for(viewers).items() if isinstance(planner, ByRule)}


def strategy_number(name: str) -> int:
    """Its place in STRATEGIES, or −1 for one from a later version."""
    return list(STRATEGIES).index(name) if name in STRATEGIES else -1
