"""How many titles a catalogue has, which a log shows only in part."""

import itertools

from ..measure.demand.rare_titles import TitleCount
from .catalogue_settings import UNKNOWN, CatalogueSettings
from .settings import Settings
from .yaml_file import Document

# Too few titles would let a cache hold them all, while too many only add a tail that hardly anyone watches.
MARGIN = 2.5


def assumed_titles(with_demand: TitleCount, in_percent: bool) -> int:
    """Where nothing says how many there are. A capacity in % would grow with a margin, so it gets none."""
    return with_demand.estimate if in_percent else min(round(MARGIN * with_demand.estimate), with_demand.high)


def has_capacity_in_percent(settings: Settings) -> bool:
    return any(store and store.capacity.fraction for store in (*settings.caches, settings.shield))


def is_size_known(wanted: CatalogueSettings) -> bool:
    return wanted.videos != UNKNOWN and bool(wanted.videos or wanted.files or wanted.titles)


def unlisted_names(document: Document, wanted: CatalogueSettings, listed: list[str], assumed: int) -> list[str]:
    """Names for the catalogue's titles that no table has."""
    if isinstance(wanted.videos, int):
        if (count := wanted.videos) < len(listed):
            problem = f"{wanted.titles or wanted.demand} alone has {len(listed):,} titles. Give that many or more."
            raise document.refusal(["catalogue", "videos"], problem)
    else:
        count = 0 if is_size_known(wanted) else assumed
    taken, stem = set(listed), "unseen" if wanted.demand else "video"
    names = (name for number in itertools.count(1) if (name := f"{stem}-{number}") not in taken)
    return list(itertools.islice(names, max(count - len(listed), 0)))


def check_capacities(document: Document, settings: Settings) -> None:
    stores = [(["shield"], settings.shield)] + [
        (["sites", at, "caches", index], cache)
        for at, site in enumerate(settings.sites)
        for index, cache in enumerate(site.caches)
    ]
    for place, store in stores if settings.catalogue.videos == UNKNOWN else ():
        if store and store.capacity.fraction:
            problem = "a part of a catalogue whose size is unknown is no size. Write it as in '2 TB'"
            raise document.refusal([*place, "capacity"], f"{problem}, or give the number of `videos`.")
