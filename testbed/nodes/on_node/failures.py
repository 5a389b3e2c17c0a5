"""A cache's server is killed, comes back empty, and loads its pins again.

Its port refuses or drops packets meanwhile, as a lost machine's would. Otherwise the kernel would go on sending what
the server had handed it, and the server's slow start-up would decide when the cache is back.
"""

from __future__ import annotations

import math
import subprocess
from pathlib import Path
from typing import Any

from ...servers.node.files import replace
from ...servers.node.loader import wait_for_port
from ...servers.node.pin_list import PINS_FILE, read_pin_list
from ...servers.node.pinned_store import PinnedStore
from ...servers.node.supervisor import ALL_LOADED
from .clock import ScheduleClock

NOT_RELOADED = -1  # the rank of playlists and test traffic, which the model does not have
TABLE = "ip fasttrack"
UNBLOCK = f"flush chain {TABLE} arriving; flush chain {TABLE} leaving"


def nft(commands: str) -> None:
    subprocess.run(["nft", "--file", "-"], input=commands + "\n", text=True, check=True)


def nft_at(clock: ScheduleClock, at_ms: float, commands: str) -> None:
    """It is started beforehand, which takes a slow guest half a second."""
    with subprocess.Popen(["nft", "--file", "-"], stdin=subprocess.PIPE, text=True) as waiting:
        clock.wait_until(at_ms)
        waiting.communicate(commands + "\n")
    if waiting.returncode:
        raise subprocess.CalledProcessError(waiting.returncode, waiting.args)


class FailingCache:
    def __init__(self, home: Path, daemon: str, port: int) -> None:
        self._home, self._daemon, self._port = home, daemon, port

    def say_loaded(self, ranks: int = ALL_LOADED) -> None:
        (self._home / "run").mkdir(mode=0o755, exist_ok=True)
        replace(self._home / "run/loaded", str(ranks).encode())

    def fail(self, clock: ScheduleClock, failures: list[dict[str, Any]]) -> None:
        for number, failure in enumerate(failures, start=1):
            nft_at(clock, failure["from_ms"], self._blocking(failure["silent"]))
            clock.note("down")
            subprocess.run([self._daemon, "stop", "cache"], check=True)
            self.say_loaded(0)
            clock.wait_until(failure["restart_ms"])
            subprocess.run([self._daemon, "ensure", "cache", "-", "/bin/sh", self._home / "etc/start.sh"], check=True)
            wait_for_port(self._port)
            nft_at(clock, failure["until_ms"], UNBLOCK)
            clock.note("back")
            self._reload(clock, failures[number]["from_ms"] if number < len(failures) else math.inf)

    def _blocking(self, is_silent: bool) -> str:
        arriving = f"add rule {TABLE} arriving iifname != lo tcp dport {self._port}"
        if is_silent:
            return f"{arriving} drop; add rule {TABLE} leaving oifname != lo tcp sport {self._port} drop"
        return f"{arriving} jump refusing"

    def _reload(self, clock: ScheduleClock, until_ms: float) -> None:
        """One fill at a time, as the model has it."""
        pins = read_pin_list(self._home / "etc" / PINS_FILE)
        store = PinnedStore(pins.store)
        for run in (run for run in pins.runs if run.rank != NOT_RELOADED):
            self.say_loaded(run.rank)
            for pin in run.pins():
                if clock.now_ms >= until_ms:
                    return
                store.add(pin)
        self.say_loaded()
        clock.note("loaded")
