"""Every testbed that can be found: by its saved state, or by its marks where the state is lost."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from fasttrack.analysis.errors import FastTrackError, TestbedError

from . import lifecycle
from .experiment.place import read_place
from .providers.base import Leftover, ProviderName, Testbed

Place = tuple[ProviderName, dict[str, Any]]
PLACE_KEYS = ("cloud", "region", "machines")  # the settings that say where, and not what
STATE_ONLY = "its saved state"


@dataclass
class Search:
    found: dict[str, Leftover] = field(default_factory=dict)  # by id
    problems: list[str] = field(default_factory=list)  # places that were asked and did not answer
    left_out: list[str] = field(default_factory=list)  # places that were not asked

    def remove(self, when_gone: Callable[[str], object] | None = None) -> None:
        """Delete all that was found, and then raise any problems. `when_gone` gets each testbed's name."""
        problems = list(self.problems)
        for leftover in self.found.values():
            try:
                leftover.remove()
            except FastTrackError as error:
                problems.append(str(error))
                continue
            if when_gone:
                when_gone(leftover.name)
        if problems:
            raise TestbedError("\n".join(problems))


def find_everything(cloud: str | None, experiment: Path | None) -> Search:
    """A named place is searched alone."""
    whole, saved = Search(), []
    for name in lifecycle.saved_names():
        try:
            saved.append(lifecycle.load_testbed(name))
        except FastTrackError as error:
            whole.problems.append(str(error))
    searches: dict[str, Search] = {}

    def search_once(place: Place) -> Search:
        key = json.dumps(place, sort_keys=True)
        if key not in searches:
            searches[key] = _search(place, saved)
            whole.problems += searches[key].problems
        return searches[key]

    named = _named_places(cloud, experiment)
    places = named or _usual_places(saved)
    for place in places:
        whole.left_out += search_once(place).left_out
        whole.found |= {key: _as_listed(found, place, saved) for key, found in search_once(place).found.items()}
    for testbed in saved:
        if named and testbed.id not in whole.found and not any(_is_at(testbed, place) for place in named):
            continue
        # It is taken down with its own settings, so the list to confirm must come from those too.
        home: Place = (testbed.provider, testbed.settings)
        at_home = search_once(home)
        if testbed.id in at_home.found or not at_home.problems:
            listed = at_home.found[testbed.id].resources if testbed.id in at_home.found else [STATE_ONLY]
            leftover = Leftover(testbed.id, testbed.name, listed, partial(lifecycle.take_down, testbed))
            whole.found[testbed.id] = _as_listed(leftover, home, saved)
        elif testbed.id not in whole.found:
            stays = lifecycle.provider_for(*home).what_stays(testbed)
            whole.problems.append(f"The testbed '{testbed.name}' stays. {stays} Run `fasttrack down {testbed.name}`.")
    left_out = whole.left_out + ([] if named else _clouds_not_among(places))
    return Search(whole.found, list(dict.fromkeys(whole.problems)), list(dict.fromkeys(left_out)))


def _search(place: Place, saved: list[Testbed]) -> Search:
    search = Search()
    try:
        parts, search.left_out = lifecycle.provider_for(*place).parts_to_search()
    except FastTrackError as error:
        return Search(problems=[str(error)])
    for settings in parts:
        provider = lifecycle.provider_for(place[0], settings)
        where = f"Region {settings['region']}: " if settings.get("region") else ""
        try:
            search.found |= {found.id: found for found in provider.find_leftovers(saved)}
            search.problems += [where + reason for reason in provider.blind_spots()]
        except FastTrackError as error:
            search.problems.append(f"{where}{error}")
    return search


def _as_listed(leftover: Leftover, place: Place, saved: list[Testbed]) -> Leftover:
    """Its removal is refused if it has grown while the user read the list."""

    def remove() -> None:
        is_saved = any(testbed.id == leftover.id for testbed in saved)
        with lifecycle.in_use(leftover.name) if is_saved else nullcontext():
            again = _search(place, saved)
            now = again.found.get(leftover.id)
            if now is None and again.problems:
                raise TestbedError(
                    f"The testbed '{leftover.name}' could not be compared with its list, so none of it was deleted. "
                    + " ".join(again.problems)
                )
            if now and not set(now.resources) <= set(leftover.resources):
                raise TestbedError(
                    f"The testbed '{leftover.name}' has grown since it was listed, so none of it was deleted. "
                    "Something is still building it; run `fasttrack down --all` again when that has ended."
                )
            leftover.remove()

    return replace(leftover, remove=remove)


def _is_at(testbed: Testbed, place: Place) -> bool:
    provider, settings = place
    stated = [key for key in PLACE_KEYS if key in settings]
    return testbed.provider == provider and all(testbed.settings.get(key) == settings[key] for key in stated)


def _named_places(cloud: str | None, experiment: Path | None) -> list[Place]:
    places: list[Place] = [("openstack", {"cloud": cloud})] if cloud else []
    return [*places, read_place(experiment)] if experiment else places


def _usual_places(saved: list[Testbed]) -> list[Place]:
    places: list[Place] = [(testbed.provider, testbed.settings) for testbed in saved]
    if sys.platform == "linux":
        places.append(("local", {}))
    if os.environ.get("OS_CLOUD") or os.environ.get("OS_AUTH_URL"):
        places.append(("openstack", {}))
    return places


def _clouds_not_among(places: list[Place]) -> list[str]:
    from .providers.openstack.credentials import entry_name, entry_names  # slow to load

    try:
        searched = {entry_name(settings.get("cloud")) for provider, settings in places if provider == "openstack"}
        return [f"the cloud '{name}' (add --cloud {name})" for name in entry_names() if name not in searched]
    except FastTrackError as error:
        return [f"your clouds ({error})"]
