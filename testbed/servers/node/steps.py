"""From one plan to the next: load, switch, drop. Each step can be stopped and repeated."""

from __future__ import annotations

import shutil
import subprocess
import time
from pathlib import Path

from . import NodeError
from .files import replace
from .loader import Loader, drop_pins, missing_pins
from .pin_list import PINS_FILE
from .pinned_store import name_of
from .readiness import other_lists, pin_room_bytes, require_ready, restart_reason
from .release import NODE_FILE, Release, log_folder, origin_query, run_folder
from .service import Service, output_of, served_status
from .supervisor import ALL_LOADED, first_load_marker, say_loaded


def say(text: str) -> None:
    """It fails once nobody listens, so a step ends soon after its connection does."""
    print(text, flush=True)


def ready(release: Release, may_restart: bool, drops_first: bool) -> None:
    require_ready(release, may_restart, drops_first)
    _shape(release, "ready")


def load(release: Release, bits_per_s: float | None, may_restart: bool) -> None:
    """Viewers are still served by the old plan."""
    if not (release.pins and release.program):
        return
    service, marker = Service(release.role), first_load_marker(release)
    if not service.pid or (may_restart and restart_reason(release)):
        replace(marker, b"")
        _start(release)
    _note_pins(release)
    loader = Loader(release.pins, bits_per_s or release.pins.store.bits_per_s, origin_query(), pin_room_bytes(release))
    objects = release.pins.objects

    def report() -> None:
        say(f"{loader.done:,} of {objects:,} pins")
        if marker.exists():
            say_loaded(release.role, loader.loaded_ranks)

    loader.run(report)
    if loader.failures:
        raise loader.error()
    marker.unlink(missing_ok=True)
    say(f"loaded {loader.fetched:,} of {objects:,} pins, {loader.fetched_bytes / 1e6:,.1f} MB")
    say_loaded(release.role, ALL_LOADED)


def switch(release: Release) -> None:
    service, program = Service(release.role), release.program
    if release.pins and not release.noted_list.exists():
        raise NodeError("This plan's pins are not loaded. Run the step `load` first.")
    if program and not service.pid:
        _start(release)
    elif reason := restart_reason(release):
        if release.pins:
            raise NodeError(f"The server takes {reason} only at a restart. Run the step `load` with --restart.")
        _start(release)
    elif program:
        release.install()
        service.reload(program)
        if program.drain_s is not None:
            _drain(release, service, program.drain_s)
    else:
        release.install()
    _shape(release, "apply")


def drop(release: Release, before_switch: bool) -> None:
    if not (release.pins and Service(release.role).pid):
        return
    installed = release.installed()
    if not before_switch and (not installed or installed.files[PINS_FILE] != release.files[PINS_FILE]):
        raise NodeError("Another plan is in force, and needs its pins. Run the step `switch` first.")
    _note_pins(release)
    for path, old in other_lists(release).items():
        say(f"dropped {drop_pins(old, release.pins, lambda: say('dropping')):,} pins")
        path.unlink()


def check(release: Release) -> list[str]:
    """What differs from this release."""
    installed, program = release.installed(), release.program
    if not installed:
        return ["No plan is installed."]
    found = [f"{installed.folder / name} differs." for name in release.differing_files(installed)]
    if (shaping := _shaping(release, "check")) and shaping.returncode:
        found += shaping.stdout.splitlines()
    if not program:
        return found
    stamp, status = served_status(program) if Service(release.role).pid else (None, "")
    if stamp is None:
        return [*found, f"{program.title} is not running, or does not answer on port {program.ports[0]}."]
    if stamp != program.stamp:
        found.append(f"{program.title} follows other rules.")
    found += [f"It takes {word[:-2]} for down." for word in status.split() if word.endswith("=0")]
    if release.pins:
        if missing := missing_pins(release.pins, lambda: say("checking")):
            examples = ", ".join(map(name_of, sorted(missing)[:3]))
            found.append(f"{len(missing):,} of {release.pins.objects:,} pins are missing, such as {examples}.")
        others = other_lists(release).values()
        if surplus := sum(not stays for old in others for _, _, stays in old.beside(release.pins)):
            found.append(f"Up to {surplus:,} pins of another plan have not been dropped.")
    return found


def remove(release: Release) -> None:
    """Everything of this role, the store too."""
    _uninstall(release)
    _shape(release, "remove")
    store = release.program.store if release.program else []
    for folder in (*store, run_folder(release.role), log_folder(release.role), str(release.library)):
        shutil.rmtree(folder, ignore_errors=True)


def _start(release: Release) -> None:
    assert release.program
    installed = release.installed()
    Service(release.role).stop()
    if installed and installed.program and installed.program.store != release.program.store:
        _uninstall(release)
    elif installed and installed.folder != release.config_folder.resolve():
        shutil.rmtree(installed.folder)
    release.install()
    Service(release.role).start(release, release.program)


def _uninstall(release: Release) -> None:
    Service(release.role).stop()
    if installed := release.installed():
        store = installed.program.store if installed.program else []
        for folder in (*map(Path, store), installed.folder, release.loaded_lists):
            shutil.rmtree(folder, ignore_errors=True)


def _drain(release: Release, service: Service, drain_s: float) -> None:
    """Until no viewer follows the old routes, since their pins go next. HAProxy's old workers end by themselves."""
    until_s = (release.config_folder / NODE_FILE).stat().st_mtime + drain_s
    for waits in range(10**6):
        if service.workers <= 1 and time.time() >= until_s:
            return
        if waits % 10 == 9:
            say("waiting for viewers to leave the old routes")
        time.sleep(0.2)


def _note_pins(release: Release) -> None:
    """Before any is loaded, so that a later plan drops them however far this one gets."""
    replace(release.noted_list, release.files[PINS_FILE])


def _shaping(release: Release, action: str) -> subprocess.CompletedProcess[str] | None:
    script = release.folder / "shaping.sh"
    return output_of(["sh", str(script), action]) if script.exists() else None


def _shape(release: Release, action: str) -> None:
    if (done := _shaping(release, action)) and done.returncode:
        raise NodeError(done.stdout.strip())
