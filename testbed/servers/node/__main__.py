"""Brings the plan in this folder into force on this node. Take each step on every node before the next step."""

from __future__ import annotations

import argparse
import fcntl
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from . import NodeError, steps
from .release import DIFFERS, read_release, run_folder
from .supervisor import supervise

LOCK_WAIT_S = 20  # a step whose connection was lost takes a moment to notice


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog=f"python3 -m {__package__}", description=__doc__)
    parser.add_argument("step", choices=["ready", "load", "switch", "drop", "check", "remove", "run"])
    parser.add_argument("--rate", type=float, metavar="BITS_PER_S", help="of loading")
    parser.add_argument("--restart", action="store_true", help="if the server cannot take the change as it runs")
    parser.add_argument("--drop-first", action="store_true", help="the old pins go before the new ones are loaded")
    return parser.parse_args()


@contextmanager
def _alone(role: str) -> Iterator[None]:
    with Path(f"{run_folder(role)}.lock").open("a") as lock:
        for _ in range(10 * LOCK_WAIT_S):
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.1)
        else:
            raise NodeError("Another step is running on this node. Wait for it, or stop it.")
        yield


def _take_step(asked: argparse.Namespace) -> int:
    if os.geteuid():
        raise NodeError("Run this as root.")
    os.umask(0o022)
    os.environ["PATH"] += ":/usr/local/sbin:/usr/local/bin:/usr/sbin:/sbin"
    release = read_release(Path(__file__).resolve().parent.parent)
    if asked.step == "run":
        os._exit(supervise(release) & 0xFF)  # the loader's threads must not keep it
    if asked.step == "check":
        found = steps.check(release)
        steps.say("\n".join(DIFFERS + line for line in found) or "as planned")
        return 3 if found else 0  # Python itself ends with 1 or 2
    with _alone(release.role):
        {
            "ready": lambda: steps.ready(release, asked.restart, asked.drop_first),
            "load": lambda: steps.load(release, asked.rate, asked.restart),
            "switch": lambda: steps.switch(release),
            "drop": lambda: steps.drop(release, asked.drop_first),
            "remove": lambda: steps.remove(release),
        }[asked.step]()
    return 0


if __name__ == "__main__":
    try:
        sys.exit(_take_step(_arguments()))
    except (NodeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
