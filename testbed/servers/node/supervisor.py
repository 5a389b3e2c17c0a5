"""Running the server. A cache may start with an empty store, so its pins are loaded beside it."""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
from pathlib import Path

from . import NodeError
from .files import replace
from .loader import Loader, wait_for_port
from .pin_list import PINS_FILE
from .release import Release, origin_query, run_folder
from .service import Service, make_folders

ALL_LOADED = 10**9
RETRY_S = 60


class _NewPlanError(Exception):
    """Its pins were loaded before it came into force."""


def say_loaded(role: str, ranks: int) -> None:
    """The cache passes this on to the front end."""
    replace(Path(run_folder(role), "loaded"), f"{ranks}".encode())


def first_load_marker(release: Release) -> Path:
    """While it exists, the step `load` is in charge of the pins."""
    return release.library / "first-load"


def supervise(release: Release) -> int:
    assert release.program
    make_folders(release.role, release.program)
    if release.pins:
        say_loaded(release.role, 0)
    loads = release.pins and not first_load_marker(release).exists()
    server = Service(release.role).spawn(release, release.program)
    signal.signal(signal.SIGTERM, lambda *_: server.terminate())
    if loads:
        threading.Thread(target=_load_until_done, args=[release], daemon=True).start()
    return server.wait()


def _load_until_done(release: Release) -> None:
    assert release.pins
    listed = (release.folder / PINS_FILE).stat().st_ino

    def report() -> None:
        if (release.folder / PINS_FILE).stat().st_ino != listed:
            raise _NewPlanError
        say_loaded(release.role, max(loader.loaded_ranks, most))

    most = 0
    while True:
        loader = Loader(release.pins, release.pins.store.bits_per_s, origin_query())
        try:
            report()
            wait_for_port(release.pins.store.port)
            loader.run(report, most_failures=math.inf)
            # A few objects that the origin has lost must not keep viewers away.
            most = ALL_LOADED if len(loader.failures) <= 0.01 * loader.done else most
            say_loaded(release.role, most)
            if not loader.failures:
                return
            raise loader.error()
        except _NewPlanError:
            say_loaded(release.role, ALL_LOADED)
            return
        except NodeError as error:
            print(f"{error} Trying again in {RETRY_S} s.", file=sys.stderr, flush=True)
        time.sleep(RETRY_S)
