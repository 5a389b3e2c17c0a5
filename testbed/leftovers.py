"""Every testbed that can be found: by its saved state, or by its marks where the state is lost."""

import json
import os
import sys
from functools import partial
from pathlib import Path
from typing import Any

from fasttrack.analysis.errors import FastTrackError

from . import lifecycle
from .experiment.experiment import load_experiment
from .providers.base import Leftover, ProviderName, Testbed

Place = tuple[ProviderName, dict[str, Any]]


def find_everything(cloud: str | None, experiment: Path | None) -> tuple[list[Leftover], list[str]]:
    """Returns what was found, and why some places could not be searched. A named place is searched alone."""
    saved: list[Testbed] = []
    problems = []
    for name in lifecycle.saved_names():
        try:
            saved.append(lifecycle.load_testbed(name))
        except FastTrackError as error:
            problems.append(str(error))

    def search(place: Place) -> dict[str, Leftover]:
        try:
            return {found.id: found for found in lifecycle.provider_for(*place).find_leftovers(saved)}
        except FastTrackError as error:
            problems.append(str(error))
            return {}

    named = _named_places(cloud, experiment)
    marked = {key: found for place in named or _usual_places(saved) for key, found in search(place).items()}
    for testbed in saved:
        home: Place = (testbed.provider, testbed.settings)
        if named and home not in named:
            if testbed.id not in marked and not (cloud and testbed.settings.get("cloud") == cloud):
                continue
            # It is taken down with its own settings, so the list to confirm must come from those too.
            marked |= {key: found for key, found in search(home).items() if key == testbed.id}
        nodes = f"{testbed.provider} nodes: {', '.join(spec.name for spec in testbed.specs)}"
        resources = marked[testbed.id].resources if testbed.id in marked else [nodes]
        marked[testbed.id] = Leftover(testbed.id, testbed.name, resources, partial(_take_down, testbed))
    return list(marked.values()), list(dict.fromkeys(problems))


def _named_places(cloud: str | None, experiment: Path | None) -> list[Place]:
    places: list[Place] = [("openstack", {"cloud": cloud})] if cloud else []
    if experiment:
        settings = load_experiment(experiment, as_first_release=True).settings  # no needless setting may stop this
        places.append((settings.provider, settings.provider_settings))
    return places


def _usual_places(saved: list[Testbed]) -> list[Place]:
    places: list[Place] = [(testbed.provider, testbed.settings) for testbed in saved]
    if sys.platform == "linux":
        places.append(("local", {}))
    if os.environ.get("OS_CLOUD") or os.environ.get("OS_AUTH_URL"):
        places.append(("openstack", {}))
    return list({json.dumps(place, sort_keys=True): place for place in places}.values())


def _take_down(testbed: Testbed) -> None:
    with lifecycle.in_use(testbed.name):
        lifecycle.take_down(testbed)
