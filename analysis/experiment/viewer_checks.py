"""Do the strategies and the streams suit the kind of viewer?"""

from ..model.adaptation import ADAPTATION_RULES
from ..schema import Place
from ..strategies import BY_URL, KNOWS_NO_NETWORK
from ..viewers import viewers_of
from .catalogue_settings import MASTER_KEYS
from .settings import MAX_PLAYERS_STREAMS, Settings
from .yaml_file import Document


def check_viewers(document: Document, settings: Settings) -> None:
    if ("player",) in document.lines and not settings.player:
        raise document.refusal(["player"], "it is empty. Put `buffer: 30 s` under it, or remove it for the queues.")
    if not settings.player:
        for place in [*settings.network_keys, *[["period"]] * bool(settings.period)][:1]:
            raise document.refusal(place, "the paper's queues have no such thing. Add `player: {buffer: 30 s}`.")
    if settings.has_network or settings.period:
        for name in _with_streams(settings)[:1]:
            problem = f"'{name}' {KNOWS_NO_NETWORK}. Remove it."
            raise document.refusal(["strategies", settings.strategies.index(name)], problem)
    for key in ("origin", "shield", "viewer_links", "period"):
        if (key,) in document.lines and not getattr(settings, key):
            raise document.refusal([key], "it is empty. Indent its keys under it, or remove it.")
    if settings.player and settings.relay != "cut-through":
        raise document.refusal(["relay"], "a cache passes a player's miss on as it comes. Remove this, or `player`.")
    for index, name in enumerate(settings.strategies):
        own, base = settings.own_strategies.get(name), settings.bases.get(name)
        if base and name not in settings.planners:
            raise document.refusal(["strategies", index], f"'{base}' {viewers_of(settings).only_for_others}.")
        for kind in own.policies if own and not settings.player else ():
            raise document.refusal(["strategies", index, kind], "it is for players. Add `player: {buffer: 30 s}`.")
    for site in settings.sites:
        for index, name in enumerate(settings.strategies):
            if settings.bases.get(name) in BY_URL and not site.proxy:
                problem = f"'{name}' needs a proxy, and site '{site.name}' has `proxy: false`. Remove one of the two."
                raise document.refusal(["strategies", index], problem)
    if settings.player and settings.objective != "tail" and "fasttrack" in settings.bases.values():
        problem = "the paper's bound does not hold for players. Remove it, or use `queued` in place of `fasttrack`."
        raise document.refusal(["objective"], problem)
    for key in ("watched", "retention"):
        if getattr(settings.catalogue, key) and not settings.player:
            raise document.refusal(["catalogue", key], "only players leave early. Add `player: {buffer: 30 s}`.")
    _check_adaptation(document, settings)
    for index, site in enumerate(settings.sites):
        if site.browsers and not settings.player:
            raise document.refusal(["sites", index, "browsers"], "a browser is a player. Add `player: {buffer: 30 s}`.")


def check_swept_section(document: Document, place: Place, section: str) -> None:
    if section == "player" and "player" not in document.content:
        raise document.refusal([*place, "setting"], "this experiment has no `player`. Add it, with `buffer: 30 s`.")
    if section in ("shield", "period") and section not in document.content:
        raise document.refusal([*place, "setting"], f"this experiment has no `{section}`. Add it.")


def check_least_bitrate(document: Document, settings: Settings, ladder: tuple[float, ...]) -> None:
    if ladder and settings.player and (settings.player.min_mean_bitrate or 0) > ladder[-1]:
        raise document.refusal(["player", "min_mean_bitrate"], "it is above the ladder's top rung. Lower it.")


def _with_streams(settings: Settings) -> list[str]:
    return [name for name, planner in settings.planners.items() if planner.uses_streams]


def _master_keys(settings: Settings) -> list[str]:
    return [key for key in MASTER_KEYS if key in settings.catalogue.model_fields_set]


def _check_adaptation(document: Document, settings: Settings) -> None:
    player, has_ladder = settings.player, settings.catalogue.ladder is not None
    if not has_ladder:
        for key in ("adaptation", "min_mean_bitrate"):
            if getattr(player, key, None) is not None:
                raise document.refusal(["player", key], "it has no effect without a `ladder` in the catalogue.")
        for key in _master_keys(settings):
            raise document.refusal(["catalogue", key], "it has no effect without a `ladder`. Remove it.")
        return
    if not (player and player.adaptation):
        problem = f"add `adaptation` under `player`, to say how rungs are picked: {', '.join(ADAPTATION_RULES)}."
        raise document.refusal(["catalogue", "ladder"], problem)
    for key in _master_keys(settings):
        readers = [name for name, rule in ADAPTATION_RULES.items() if MASTER_KEYS[key] in rule.reads]
        if player.adaptation not in readers and not settings.is_swept("adaptation"):
            problem = f"`{player.adaptation}` ignores it. Remove it, or set `adaptation` to {' or '.join(readers)}."
            raise document.refusal(["catalogue", key], problem)
    if settings.has_browsers and player.adaptation != "hls.js":
        problem = "a browser adapts as hls.js does. Set this to `hls.js`, or remove `browsers`."
        raise document.refusal(["player", "adaptation"], problem)
    for name in _with_streams(settings)[:1]:
        problem = f"'{name}' plans for one bitrate. Remove it, or the ladder."
        raise document.refusal(["strategies", settings.strategies.index(name)], problem)


def check_streams(document: Document, settings: Settings) -> None:
    planned = _with_streams(settings)
    if settings.player and not (planned or settings.own_strategies):
        return
    reason = f" '{planned[0]}' plans with streams." if settings.player and planned else ""
    for site_index, site in enumerate(settings.sites):
        for index, cache in enumerate(site.caches):
            place: list[str | int] = ["sites", site_index, "caches", index]
            if (planned or not settings.player) and (cache.hit_streams is None or cache.miss_streams is None):
                key = "hit_streams" if cache.hit_streams is None else "miss_streams"
                raise document.refusal([*place, key], f"this key is missing; add it.{reason}")
            if settings.player and (cache.hit_streams or 0) + (cache.miss_streams or 0) > MAX_PLAYERS_STREAMS:
                problem = (
                    f"with players a cache has {MAX_PLAYERS_STREAMS} hit and miss streams at most, in all. Use fewer."
                )
                raise document.refusal([*place, "hit_streams"], problem)
