"""One node's part in a rehearsal. It runs in the folder of plan.json, and writes down what happens.

A server changes viewers' rates, reads its links' counters, and may fail. A front end changes viewers' latencies, and
notes which caches it takes for alive. changes.tsv has the commands, each after its time.
"""

from __future__ import annotations

import http.client
import json
import os
import re
import socket
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

from .clock import ScheduleClock
from .failures import FailingCache, nft

COUNTERS_EVERY_S, STATUS_EVERY_S, LATENESS_EVERY_MS = 2.0, 0.05, 2000
# Links' classes have numbers of up to three digits, and their children of four.
_LINK = re.compile(r"^class htb fa57:(\w{1,3}) .*? ceil (\S+) .*\n\s*Sent (\d+) bytes", re.MULTILINE)


def make_changes(clock: ScheduleClock, send: Callable[[list[str]], None]) -> None:
    late_ms, told_ms = list[float](), 0.0
    with Path("changes.tsv").open() as lines:
        for at_ms, changes in groupby((line.rstrip().split("\t") for line in lines), lambda change: int(change[0])):
            clock.wait_until(at_ms)
            send([command for _, command in changes])
            late_ms.append(round(clock.now_ms - at_ms, 1))
            if clock.now_ms > told_ms + LATENESS_EVERY_MS:
                clock.note("changes", late_ms=late_ms)
                late_ms, told_ms = [], clock.now_ms
    clock.note("changes", late_ms=late_ms)


def read_counters(clock: ScheduleClock, interface: str) -> None:
    while True:
        asked_ms = clock.now_ms
        listing = subprocess.check_output(["tc", "-s", "class", "show", "dev", interface], text=True)
        links = {int(number, 16) - 1: [rate, int(sent)] for number, rate, sent in _LINK.findall(listing)}
        clock.note("links", asked_ms=round(asked_ms, 1), links=links)
        time.sleep(COUNTERS_EVERY_S)


def watch_caches(clock: ScheduleClock, port: int) -> None:
    front_end, known = http.client.HTTPConnection("127.0.0.1", port), ""
    while True:
        front_end.request("GET", "/fasttrack/status")
        if (status := front_end.getresponse().read().decode()) != known:
            clock.note("caches", up={name: up == "1" for name, up in (one.split("=") for one in status.split())})
        known = status
        time.sleep(STATUS_EVERY_S)


def in_background(clock: ScheduleClock, work: Callable[..., None], *arguments: object) -> None:
    def noting_errors() -> None:
        try:
            work(clock, *arguments)
        except Exception as error:
            clock.note("error", text=str(error))

    threading.Thread(target=noting_errors, daemon=True).start()


def as_server(plan: dict[str, Any]) -> None:
    subprocess.run(["tc", "-batch", "classes"], check=True)
    tc = subprocess.Popen(["tc", "-batch", "-"], stdin=subprocess.PIPE, text=True)
    cache = FailingCache(Path(plan["home"]), plan["daemon"], plan["port"])
    if plan["table"]:
        nft(plan["table"])

    def send(commands: list[str]) -> None:
        print(*commands, sep="\n", file=tc.stdin, flush=True)

    with suppress(OSError):  # a late change gives a viewer the wrong rate
        os.setpriority(os.PRIO_PROCESS, tc.pid, -10)
    clock = ScheduleClock()
    in_background(clock, make_changes, send)
    in_background(clock, read_counters, plan["interface"])
    in_background(clock, cache.fail, plan["failures"])


def as_front_end(plan: dict[str, Any]) -> None:
    def send(commands: list[str]) -> None:
        for command in commands:
            with socket.socket(socket.AF_UNIX) as haproxy:
                haproxy.connect(plan["socket"])
                haproxy.sendall(f"{command}\n".encode())
                if refusal := haproxy.recv(1024).strip():
                    raise OSError(refusal.decode())

    clock = ScheduleClock()
    in_background(clock, make_changes, send)
    in_background(clock, watch_caches, plan["port"])


def main() -> None:
    plan = json.loads(Path("plan.json").read_text())
    (as_front_end if "socket" in plan else as_server)(plan)
    threading.Event().wait()


if __name__ == "__main__":
    main()
