"""How many titles a catalogue has, which a log shows only in part."""

import itertools

from ..measure.demand.rare_titles import TitleCount
from .catalogue_settings import UNKNOWN, CatalogueSettings
from .settings import Settings
from .yaml_file import Document


def is_size_known(wanted: CatalogueSettings) -> bool:
    return wanted.videos != UNKNOWN and bool(wanted.videos or wanted.files or wanted.titles)


def unlisted_names(
    document: Document, wanted: CatalogueSettings, listed: list[str], with_demand: TitleCount | None
) -> list[str]:
    """Names for the catalogue's titles that no table has."""
    if isinstance(wanted.videos, int):
        if (count := wanted.videos) < len(listed):
            problem = f"{wanted.titles or wanted.demand} alone has {len(listed):,} titles. Give that many or more."
            raise document.refusal(["catalogue", "videos"], problem)
    else:
        count = with_demand.estimate if with_demand and not is_size_known(wanted) else 0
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
