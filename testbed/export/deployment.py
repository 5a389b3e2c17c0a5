"""The deployment file: what an export needs to know about a real CDN, beyond its system and plan."""

import re
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fasttrack.analysis.experiment.settings import MAX_PLAYERS_STREAMS, LinkRates
from fasttrack.analysis.experiment.values import Whole
from fasttrack.analysis.experiment.yaml_file import read_document
from fasttrack.analysis.model.system import System
from fasttrack.analysis.schema import Record, suggest, validate

from ..nodes.cache_rules import FIRST_ORIGIN_PORT
from ..nodes.segment_paths import SegmentPaths


def _matching(pattern: str, example: str) -> AfterValidator:
    """These go into configuration files and scripts as they are."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"{text!r} will not do here. Write it as in {example}.")
        return text

    return AfterValidator(check)


Port = Annotated[Whole, Field(ge=1, le=65535)]
Folder = Annotated[str, _matching(r"(/[\w.-]+)+", "/etc/haproxy, with no spaces")]


class Interface(Record):
    address: IPv4Address
    interface: Annotated[str, _matching(r"\w[\w.-]{0,14}", "eth0")] = "eth0"
    mtu: Annotated[Whole, Field(ge=576, le=65536)] = 1500


class DeployedOrigin(Interface):
    port: Port = 80

    @model_validator(mode="after")
    def _leaves_the_classes_ports(self) -> Self:
        if 0 <= self.port - FIRST_ORIGIN_PORT < MAX_PLAYERS_STREAMS:
            raise ValueError(f"port: those from {FIRST_ORIGIN_PORT} up are for the classes of misses. Choose another.")
        return self


class DeployedCache(Interface, LinkRates):
    pass


class Deployment(Record):
    format: Annotated[Literal[1], BeforeValidator(lambda text: 1 if text == "1" else text)] = 1
    segment_path: Annotated[str, AfterValidator(lambda text: SegmentPaths(text).pattern)]
    first_segment: Whole = 1
    origin: DeployedOrigin
    caches: tuple[DeployedCache, ...]  # in the system's order, once loaded
    front_end_port: Port = 80
    traffic_server_folder: Folder = "/etc/trafficserver"
    haproxy_folder: Folder = "/etc/haproxy"

    @property
    def paths(self) -> SegmentPaths:
        return SegmentPaths(self.segment_path, self.first_segment)


def load_deployment(path: Path, system: System) -> Deployment:
    document = read_document(path)
    deployment = validate(Deployment, document.content, path, document.line_of)
    wanted = [cache.name for cache in system.caches]
    found: dict[str, DeployedCache] = {}
    for index, cache in enumerate(deployment.caches):
        if cache.name not in wanted:
            problem = f"the system has no cache '{cache.name}'. {suggest(cache.name, wanted)}"
            raise document.refusal(["caches", index, "name"], problem)
        for key in ("name", "address"):
            if any(getattr(cache, key) == getattr(other, key) for other in found.values()):
                raise document.refusal(["caches", index, key], "an earlier cache has the same. Give each its own.")
        found[cache.name] = cache
    if missing := [name for name in wanted if name not in found]:
        raise document.refusal(["caches"], f"the system's cache '{missing[0]}' is missing. Add it.")
    return deployment.model_copy(update={"caches": tuple(found[name] for name in wanted)})
