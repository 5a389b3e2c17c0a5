"""A plan as the files that an operator deploys. The caches' and tc's rules are the ones that the testbed applies."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.files import delete, json_text, write_text
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.policies import refuse_own_code
from fasttrack.analysis.model.system import System

from ..experiment.topology import ORIGIN
from ..servers.cache_server import CACHE_PORT, LOADER_PORT
from ..servers.node.release import LIBRARY, ORIGIN_QUERY
from ..servers.rules import ONLY_SIMULATED
from ..servers.shipped_files import NODE_PACKAGE, render
from .cache_nodes import CacheNodes
from .deployment import Deployment
from .exported_node import ExportedNode
from .front_end_nodes import front_end_nodes
from .link_rates import rate_warnings
from .machines import MACHINES_FILE, DeployedMachine, Machines
from .shaping import Shaping, plan_shaping
from .video_paths import VideoPaths

README = Path(__file__).with_name("templates") / "README.txt.j2"
LISTING = ".fasttrack-export"  # names its files, so that the next one can remove what it no longer has


@dataclass(frozen=True)
class Export:
    files: dict[str, str]
    warnings: list[str]
    notes: list[str]


def export_of(system: System, plan: Plan, deployment: Deployment) -> Export:
    refuse_own_code(plan.own_code, ONLY_SIMULATED)
    paths, shaping = VideoPaths(system, deployment), plan_shaping(system, plan, deployment)
    nodes = [
        _origin_node(deployment, shaping),
        *CacheNodes(system, plan, deployment, paths, shaping),
        *front_end_nodes(system, plan, deployment, paths, shaping),
    ]
    warnings = rate_warnings(system, deployment)
    if names := paths.without_playlists:
        fate = "follow segment_path" if deployment.segment_path else "are routed by their folder alone"
        warnings.append(f"playlist_folder lacks {len(names):,} of the videos, such as {names[0]!r}. Those {fate}.")
    machines = Machines(
        machines=[DeployedMachine(name=node.name, role=node.role, ssh=node.ssh) for node in nodes],
        origin_is_shaped=bool(shaping.origin_ports),
    )
    files = {f"{node.name}/{name}": text for node in nodes for name, text in node.all_files.items()}
    files[MACHINES_FILE] = json_text(machines.model_dump())
    names_in_text = {
        "port": CACHE_PORT,
        "loader_port": LOADER_PORT,
        "package": NODE_PACKAGE,
        "query_file": ORIGIN_QUERY,
    }
    files["README.txt"] = render(
        README, nodes=nodes, deployment=deployment, shaping=shaping, warnings=warnings, **names_in_text
    )
    return Export(files, warnings, shaping.notes)


def write_export(export: Export, out: Path) -> None:
    files = export.files
    earlier = (out / LISTING).read_text(errors="replace").split() if (out / LISTING).is_file() else []
    if in_the_way := [name for name in files if name not in earlier and (out / name).exists()]:
        raise InputError(f"{out / in_the_way[0]} is not from an earlier export. Choose another folder with --out.")
    # It comes back last, so that half an export cannot be deployed.
    delete(out / MACHINES_FILE)
    write_text(out / LISTING, "".join(f"{name}\n" for name in dict.fromkeys([*earlier, *files])))
    for name in set(earlier) - set(files):
        if (out / name).resolve().is_relative_to(out.resolve()):
            delete(out / name)
            with suppress(OSError):
                (out / name).parent.rmdir()
    for name in sorted(files, key=MACHINES_FILE.__eq__):
        write_text(out / name, files[name], 0o777 if name.endswith(".sh") else 0o666)
    write_text(out / LISTING, "".join(f"{name}\n" for name in files))


def _origin_node(deployment: Deployment, shaping: Shaping) -> ExportedNode:
    origin = deployment.origin
    files = {
        "shaping.sh": shaping.scripts[ORIGIN],
        "ports.conf": "".join(f"Listen {port}\n" for port in shaping.origin_ports),
    }
    place = f"the origin, {origin.address}{'' if shaping.origin_ports else ', which needs no change'}"
    return ExportedNode(ORIGIN, ORIGIN, place, origin.ssh, str(LIBRARY / ORIGIN / "in-force"), files)
