"""Everything that would stop a release from coming into force, found before anything changes."""

from __future__ import annotations

import math
import pwd
import re
import shutil
import socket
from pathlib import Path

from . import NodeError
from .pin_list import PinList, read_pin_list
from .program import Program
from .release import Release
from .service import Service, in_folder, make_folders, output_of


def require_ready(release: Release, may_restart: bool, drops_first: bool) -> None:
    installed, program = release.installed(), release.program
    if release.config_folder.exists() and (release.library / "installed").resolve() != release.config_folder.resolve():
        raise NodeError(f"{release.config_folder} is not FastTrack's. Name another folder in the deployment file.")
    if program:
        running = installed.program if installed and Service(release.role).pid else None
        _require_program(release, program)
        _require_free_ports([port for port in program.ports if not running or port not in running.ports])
        if (changed := restart_reason(release)) and not may_restart:
            raise NodeError(
                f"{program.title} takes {changed} only at a restart. Add --restart, which restarts one cache at a "
                "time. A store whose size changes starts empty; `capacity` in the deployment file fixes that size."
            )
        _require_disk(release, program)
    if release.pins and not drops_first and not _pins_fit(release, release.pins):
        raise NodeError(
            f"The new pins ({release.pins.total_bytes / 1e6:,.0f} MB) do not fit beside the old ones. Move fewer with "
            "`fasttrack replan`, or add --drop-first and accept misses until they are loaded. A larger `spare_room` in "
            "the deployment file avoids this, after one restart."
        )
    for address, port in release.needs:
        try:
            socket.create_connection((address, port), timeout=10).close()
        except OSError as error:
            raise NodeError(
                f"The origin does not answer at {address}:{port} ({error}). Check its address in the deployment file, "
                "and that it listens on the ports of origin/ports.conf."
            ) from None


def restart_reason(release: Release) -> str:
    """What a running server cannot take up as it runs."""
    installed, program = release.installed(), release.program
    if not (installed and installed.program and program and Service(release.role).pid):
        return ""
    if (installed.config_folder, installed.program.command) != (release.config_folder, program.command):
        return f"the place of {installed.program.title} in {installed.config_folder}"
    if installed.program.store != program.store:
        return "a new, empty store (for another store_folder or other key_parameters)"
    changed = [name for name in release.differing_files(installed) if name in program.read_at_start]
    return f"the changes in {', '.join(changed)}" if changed else ""


def other_lists(release: Release) -> dict[Path, PinList]:
    """Those of other plans whose pins may still be in the store."""
    return {path: read_pin_list(path) for path in release.loaded_lists.glob("*.jsonl") if path != release.noted_list}


def pin_room_bytes(release: Release) -> float:
    """Every plan's pins are spread evenly over its volumes, so the first volume is the fullest."""
    new = release.pins
    if not new or not new.store.volume_bytes:
        return math.inf
    taken = 0.0
    for old in other_lists(release).values():
        shared = old.bytes_shared_with(new)
        taken += old.total_bytes / old.store.volumes - shared / max(old.store.volumes, new.store.volumes)
    return new.store.volumes * (new.store.volume_bytes - taken)


def _pins_fit(release: Release, new: PinList) -> bool:
    if not new.store.folder or release.noted_list.exists():
        return new.total_bytes <= pin_room_bytes(release)
    held = [old.bytes_shared_with(new) for old in other_lists(release).values()]
    return new.total_bytes - max(held, default=0) <= shutil.disk_usage(Path(new.store.folder).parent).free


def _require_program(release: Release, program: Program) -> None:
    if not shutil.which(program.command[0]):
        raise NodeError(f"{program.command[0]} is not on the PATH. Install {program.title}.")
    if program.version and not re.search(program.version[1], said := output_of(program.version[0]).stdout):
        raise NodeError(
            f"These files are for {program.title}, but here is {said.strip().splitlines()[0]}. Set `version` in the "
            "deployment file, and export again."
        )
    try:
        pwd.getpwnam(program.user)
    except KeyError:
        raise NodeError(f"There is no user {program.user}. Name one as `user` in the deployment file.") from None
    make_folders(release.role, program)
    if (tested := output_of(*in_folder(program, program.test, release.folder))).returncode:
        faults = re.findall(r".*(?:ERROR|ALERT|emerg|Fatal).*", tested.stdout) or [tested.stdout.strip()]
        raise NodeError(f"{program.title} refuses its files: {' '.join(faults)[:800]}")


def _require_free_ports(ports: list[int]) -> None:
    for port in ports:
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("", port))
            except OSError:
                raise NodeError(
                    f"Another program has port {port}. FastTrack leaves it alone: free the port, or for a front end "
                    "set `front_end_port` in the deployment file."
                ) from None


def _require_disk(release: Release, program: Program) -> None:
    installed = release.installed()
    earlier = installed.program if installed else None
    needed = program.store_bytes - (earlier.store_bytes if earlier and earlier.store == program.store else 0)
    if program.store and needed > (free := shutil.disk_usage(Path(program.store[0]).parent).free):
        raise NodeError(
            f"The store needs {needed / 1e9:,.2f} GB more in {Path(program.store[0]).parent}, which has "
            f"{free / 1e9:,.2f} GB free. Set `store_folder` in the deployment file."
        )
