"""How a server is tested, started and given new rules."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Program:
    """{folder} stands for the folder that has its files."""

    title: str
    command: list[str]  # that runs it in the foreground
    test: list[str]  # that checks its files
    user: str  # who it serves as
    ports: list[int]  # the first answers /fasttrack/status
    stamp: str  # a digest of its rules, which that answer has in X-Rules
    environment: dict[str, str] = field(default_factory=dict)
    version: tuple[list[str], str] | None = None  # a command, and a pattern for what it must print
    reload_signal: str | None = None  # None: it notices new rules by itself
    read_at_start: list[str] = field(default_factory=list)  # files that it never reads again
    store: list[str] = field(default_factory=list)
    store_bytes: int = 0
    own_folders: list[str] = field(default_factory=list)  # that its user writes to
    drain_s: float | None = None  # of a front end: how long viewers may still follow the old routes
