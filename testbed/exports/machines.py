"""machines.json: where each folder of an export goes."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.schema import Record, load_json

from .deployment import Login

MACHINES_FILE = "machines.json"


class DeployedMachine(Record):
    name: Annotated[str, Field(pattern=r"^\w[\w-]*$")]  # of its folder
    role: Annotated[str, Field(pattern="^(origin|cache|front-end)$")]
    ssh: Login | None


class Machines(Record):
    format: Literal[1] = 1
    machines: list[DeployedMachine]
    origin_is_shaped: bool


def load_machines(folder: Path) -> Machines:
    if not (folder / MACHINES_FILE).is_file():
        raise InputError(f"{folder} has no {MACHINES_FILE}. Name a folder that this `fasttrack export` has finished.")
    return load_json(Machines, folder / MACHINES_FILE)
