"""provenance.json: what ran, from which seeds, with which programs, on which machines."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from fasttrack.analysis.files import write_json
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.analysis.version import FIRST_RELEASE, code_version

from ..experiment.runnable import RunnableExperiment
from ..tools.jmeter_home import jmeter_home, jmeter_version

PACKAGES = {"Ansible": "ansible-core", "NumPy": "numpy", "SciPy": "scipy"}


def first_provenance(experiment: RunnableExperiment) -> dict[str, Any]:
    return {
        "format": 1,
        "experiment": experiment.settings.model_dump(mode="json", by_alias=True),
        "identity": experiment.identity(),
        "seeds": {
            "experiment": experiment.settings.seed,
            "arrivals": {arm.name: experiment.points[arm.point].arrival_seed(arm.repeat) for arm in experiment.arms()},
        },
        "started": _now(),
        "versions": _own_versions(),
        "nodes": [],
        "resumed": [],
    }


def record_nodes(run: RunFolder, nodes: list[dict[str, Any]], first_arm: str, others: dict[str, str]) -> None:
    """A resumed run may have other machines and versions, so each start gets its own entry."""
    versions = _own_versions() | {"JMeter": jmeter_version(jmeter_home())} | others
    found = [pair for node in nodes for pair in [*node["versions"].items(), ("kernel", node["kernel"])]]
    for program in dict(found):
        versions[program] = ", ".join(sorted({number for name, number in found if name == program}))
    provenance = run.provenance()
    if provenance["nodes"]:
        provenance["resumed"].append({"started": _now(), "from_arm": first_arm, "versions": versions, "nodes": nodes})
    else:
        provenance |= {"versions": versions, "nodes": nodes}
    write_json(run.provenance_file, provenance)


def has_arms_from_first_release(run: RunFolder) -> bool:
    if not (any(run.path.glob("arms/*")) and run.provenance_file.exists()):
        return False
    return run.provenance()["versions"]["FastTrack"] == FIRST_RELEASE


def _own_versions() -> dict[str, str]:
    packages = {name: version(package) for name, package in PACKAGES.items()}
    return {"FastTrack": code_version(), **packages, "Python": platform.python_version()}


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
