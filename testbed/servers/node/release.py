"""One node's folder of an export, and where its parts go on the machine."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from . import NodeError
from .files import contents, replace
from .pin_list import PINS_FILE, PinList, read_pin_list
from .program import Program

NODE_FILE = "node.json"
FORMAT = 1
LIBRARY = Path("/var/lib/fasttrack")
ORIGIN_QUERY = LIBRARY / "origin-query"  # the operator's own, since it is a secret
NOT_INSTALLED = ("preload.txt",)
DIFFERS = "differs: "  # begins each finding of the step `check`


def run_folder(role: str) -> str:
    return f"/run/fasttrack-{role}"


def log_folder(role: str) -> str:
    return f"/var/log/fasttrack-{role}"


@dataclass(frozen=True)
class Release:
    folder: Path
    role: str  # cache, front-end or origin
    config_folder: Path  # where its files are while it is in force
    program: Program | None
    needs: list[tuple[str, int]]  # addresses and ports that must answer

    @property
    def library(self) -> Path:
        return LIBRARY / self.role

    @property
    def loaded_lists(self) -> Path:
        """It has a copy of each list whose pins may be in the store."""
        return self.library / "loaded"

    @property
    def noted_list(self) -> Path:
        return self.loaded_lists / f"{hashlib.sha256(self.files[PINS_FILE]).hexdigest()[:16]}.jsonl"

    @cached_property
    def pins(self) -> PinList | None:
        return read_pin_list(self.folder / PINS_FILE) if (self.folder / PINS_FILE).exists() else None

    @cached_property
    def files(self) -> dict[str, bytes]:
        return files_to_install(self.folder)

    def installed(self) -> Release | None:
        """The one that is in force for this role."""
        link = self.library / "installed"
        return read_release(link.resolve()) if (link / NODE_FILE).exists() else None

    def differing_files(self, other: Release) -> list[str]:
        return [name for name in sorted({*self.files, *other.files}) if self.files.get(name) != other.files.get(name)]

    def install(self) -> None:
        link, present = self.library / "installed", contents(self.config_folder)
        if link.resolve() != self.config_folder.resolve():
            self.library.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.symlink_to(self.config_folder)
        for name in sorted(self.files, key=NODE_FILE.__eq__):
            if present.get(name) != self.files[name]:
                replace(self.config_folder / name, self.files[name], 0o755 if name.endswith(".sh") else 0o644)
        for name in present.keys() - self.files.keys():
            (self.config_folder / name).unlink()


def files_to_install(folder: Path) -> dict[str, bytes]:
    return {name: content for name, content in contents(folder).items() if name not in NOT_INSTALLED}


def read_release(folder: Path) -> Release:
    content = json.loads((folder / NODE_FILE).read_text(encoding="utf-8"))
    if content["format"] > FORMAT:
        raise NodeError(f"{folder} is from a later FastTrack. Use the program that is in that folder.")
    program = Program(**content["program"]) if content["program"] else None
    return Release(folder, content["role"], Path(content["config_folder"]), program, content["needs"])


def origin_query() -> str:
    return ORIGIN_QUERY.read_text(encoding="utf-8").strip().lstrip("?") if ORIGIN_QUERY.exists() else ""
