"""How much each title's viewings count in the figures."""

import difflib
import unicodedata
from collections import defaultdict

import numpy as np

from ..schema import suggest
from .catalogue_settings import CatalogueSettings
from .yaml_file import Document, plain_key


def title_weights(
    document: Document,
    wanted: CatalogueSettings,
    names: list[str],
    other_names: dict[str, str],
    from_table: np.ndarray | None,
    rates_per_s: np.ndarray,
) -> np.ndarray | None:
    """The key `weights` goes before the table of titles. None if neither gives any."""
    if not wanted.weights and from_table is None:
        return None
    weights = np.ones(len(names)) if from_table is None else from_table.copy()
    titles, named = _by_key(names, other_names) if wanted.weights else {}, set[int]()
    for key, weight in (wanted.weights or {}).items():
        found = titles.get(_as_key(key), [])
        if not found:
            problem = f"the catalogue has no title of this name. {_hint(key, names, titles)}"
        elif len(found) > 1:
            both = " and ".join(f"'{names[at]}'" for at in found[:2])
            problem = f"this could be {both}. Rename one, or give the weights in a table of `titles`."
        elif found[0] in named:
            problem = f"'{names[found[0]]}' has a weight above. Keep one."
        else:
            weights[found[0]] = weight
            named.add(found[0])
            continue
        raise document.refusal(["catalogue", "weights", key], problem)
    if not (rates_per_s @ weights).any():
        place = ["catalogue", "weights" if wanted.weights else "titles"]
        raise document.refusal(place, "every title with viewers has weight 0. Give at least one a weight above 0.")
    return weights


def _as_key(name: str) -> str:
    """Like any key of the file, a name may differ in letter case, spaces, dashes and underscores."""
    return plain_key(unicodedata.normalize("NFC", name))


def _by_key(names: list[str], other_names: dict[str, str]) -> dict[str, list[int]]:
    titles = defaultdict(list)
    for at, name in enumerate(names):
        titles[_as_key(name)].append(at)
    index = {name: at for at, name in enumerate(names)}
    return {_as_key(other): [index[name]] for other, name in other_names.items()} | titles


def _hint(key: str, names: list[str], titles: dict[str, list[int]]) -> str:
    if _as_key(key).startswith("premiere"):
        return "Give a premiere its `weight` in the `period`."
    near = difflib.get_close_matches(_as_key(key), titles, n=1)
    return f"Did you mean '{names[titles[near[0]][0]]}'?" if near else suggest(key, names[:20])
