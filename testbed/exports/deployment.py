"""The deployment file: what an export needs to know about a real CDN, beyond its system and plan."""

import re
from collections.abc import Sequence
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fasttrack.analysis import units
from fasttrack.analysis.experiment.settings import MAX_PLAYERS_STREAMS, LinkRates
from fasttrack.analysis.experiment.values import Bitrate, FileName, Fraction, Listed, Name, Server, Whole, Word, written
from fasttrack.analysis.experiment.yaml_file import Document, read_document
from fasttrack.analysis.model.system import System
from fasttrack.analysis.schema import Record, suggest, validate

from ..servers.marks import FIRST_ORIGIN_PORT
from ..servers.registry import SERVERS
from .segment_paths import SegmentPaths, file_pattern, has_dots


def _matching(pattern: str, example: str) -> AfterValidator:
    """These go into configuration files and scripts as they are."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"{text!r} will not do here. Write it as in {example}.")
        return text

    return AfterValidator(check)


_HOST = r"\w[\w.-]*(:\d+)?"
Port = Annotated[Whole, Field(ge=1, le=65535)]
Folder = Annotated[str, _matching(r"(/(?!\.\.?(/|$))[\w.-]+)+", "/etc/haproxy, with no spaces")]
Login = Annotated[str, _matching(r"\w[\w.-]*(@\w[\w.-]*)?", "admin@cache-1.example.net")]
User = Annotated[str, _matching(r"(?!root$)[a-z_][\w-]*", "www-data; it cannot be root")]
Size = Annotated[float, Field(ge=1e6, le=1e16), written(units.parse_bytes)]


class Interface(Record):
    address: IPv4Address
    interface: Annotated[str, _matching(r"\w[\w.-]{0,14}", "eth0")] = "eth0"
    mtu: Annotated[Whole, Field(ge=576, le=65536)] = 1500


class DeployedOrigin(Interface):
    port: Port = 80
    host: Annotated[str, _matching(_HOST, "origin.example.net")] | None = None
    ssh: Login | None = None  # without it, `deploy` leaves the origin alone

    @model_validator(mode="after")
    def _leaves_the_classes_ports(self) -> Self:
        if 0 <= self.port - FIRST_ORIGIN_PORT < MAX_PLAYERS_STREAMS:
            raise ValueError(f"port: those from {FIRST_ORIGIN_PORT} up are for the classes of misses. Choose another.")
        return self


class DeployedServer(Record):
    address: IPv4Address
    ssh: Login | None = None  # by default its address
    user: User | None = None


class DeployedStore(DeployedServer):
    server: Server | None = None  # by default the system's
    version: Whole | None = None
    capacity: Size | None = None
    store_folder: Folder | None = None


class DeployedCache(DeployedStore, Interface, LinkRates):
    url: Annotated[str, _matching(rf"https?://{_HOST}", "https://cache-1.example.net")] | None = None


class DeployedFrontEnd(DeployedServer):
    site: Name | None = None  # needed only where there are several


class VideoFolder(Record):
    name: Name
    folder: FileName


class Deployment(Record):
    format: Annotated[Literal[1, 2], BeforeValidator(lambda text: int(text) if text in ("1", "2") else text)] = 1
    segment_path: Annotated[str, AfterValidator(lambda text: SegmentPaths(text).pattern)] | None = None
    first_segment: Whole = 1
    init_path: Annotated[str, AfterValidator(file_pattern)] | None = None
    rungs: Annotated[tuple[Name, ...], Listed] = ()  # what {rung} stands for, the lowest first
    playlist_path: Annotated[str, AfterValidator(file_pattern)] | None = None
    playlist_folder: FileName | None = None  # a copy of the origin's playlists
    videos: tuple[VideoFolder, ...] = ()  # those whose folder is not their name
    bitrate: Bitrate | None = None
    key_parameters: Annotated[tuple[Annotated[str, _matching(r"\w+", "version")], ...], Listed] = ()
    allow_origin: Annotated[str, _matching(rf"\*|https?://{_HOST}", "https://www.example.net, or '*'")] | None = None
    origin: DeployedOrigin
    shield: DeployedStore | None = None
    caches: tuple[DeployedCache, ...]  # in the system's order, once loaded
    front_ends: tuple[DeployedFrontEnd, ...] = ()  # each with its site, once loaded
    routing: Annotated[Literal["proxy", "steering"], Word] | None = None  # by default a proxy, where a site has one
    shaping: Annotated[Literal["auto", "always", "never"], Word] = "auto"
    spare_room: Annotated[Fraction, Field(le=2)] = 0.2
    front_end_port: Port = 80
    store_folder: Folder = "/var/cache"
    traffic_server_folder: Folder = "/etc/trafficserver"
    nginx_folder: Folder = "/etc/nginx"
    haproxy_folder: Folder = "/etc/haproxy"

    @property
    def paths(self) -> SegmentPaths | None:
        return SegmentPaths(self.segment_path, self.first_segment) if self.segment_path else None

    def config_folder(self, server: str) -> str:
        return f"{getattr(self, server.replace('-', '_') + '_folder', f'/etc/{server}')}/fasttrack"

    def video_folders(self, system: System) -> list[str]:
        """What {video} stands for."""
        folders = {video.name: video.folder for video in self.videos}
        return [folders.get(video.name, video.name) for video in system.videos]


def load_deployment(path: Path, system: System) -> Deployment:
    return deployment_of(read_document(path), system)


def deployment_of(document: Document, system: System) -> Deployment:
    """Every server's kind is filled in."""
    deployment = validate(Deployment, document.content, document.path, document.line_of)
    _check_paths(document, deployment, system)
    _check_folders(document, deployment, system)
    found = _by_name(document, "caches", deployment.caches, [cache.name for cache in system.caches])
    if missing := [cache.name for cache in system.caches if cache.name not in found]:
        raise document.refusal(["caches"], f"the system's cache '{missing[0]}' is missing. Add it.")
    caches = [_with_server(document, *found[cache.name], cache.server) for cache in system.caches]
    changes: dict[str, object] = {"caches": tuple(caches), "shield": _shield(document, deployment, system)}
    changes |= {"front_ends": _front_ends(document, deployment, system)}
    folder = deployment.playlist_folder and str(document.beside(deployment.playlist_folder))
    return deployment.model_copy(update={**changes, "playlist_folder": folder})


Entry = TypeVar("Entry", DeployedCache, DeployedFrontEnd, VideoFolder)
Store = TypeVar("Store", bound=DeployedStore)
_NAMED_BY = {"caches": ("cache", "name"), "front_ends": ("site", "site"), "videos": ("video", "name")}


def _by_name(
    document: Document, section: str, entries: Sequence[Entry], wanted: list[str]
) -> dict[str, tuple[list[Any], Entry]]:
    """Each with its place in the file."""
    (kind, key), known, found, taken = _NAMED_BY[section], set(wanted), {}, set()
    for index, entry in enumerate(entries):
        if (name := getattr(entry, key)) not in known:
            raise document.refusal([section, index, key], f"the system has no {kind} '{name}'. {suggest(name, wanted)}")
        for unique in (key, "address"):
            if (value := (unique, getattr(entry, unique, index))) in taken:
                raise document.refusal([section, index, unique], f"an earlier {kind} has the same. Give each its own.")
            taken.add(value)
        found[name] = [section, index], entry
    return found


def _with_server(document: Document, place: list[Any], store: Store, planned: str) -> Store:
    server = store.server or planned
    if store.version is not None and store.version not in (versions := SERVERS[server].versions):
        fix = f"Give {' or '.join(map(str, versions))}." if versions else "Its files suit every version, so remove it."
        raise document.refusal([*place, "version"], f"there are no files for {server} {store.version}. {fix}")
    return store.model_copy(update={"server": server})


def _shield(document: Document, deployment: Deployment, system: System) -> DeployedStore | None:
    shield = deployment.shield
    if system.shield and not shield:
        raise document.refusal(["shield"], "the system has a shield. Add `shield: {address: ...}`.")
    if not shield:
        return None
    if not system.shield:
        raise document.refusal(["shield"], "the system has none. Remove it, or plan with a shield.")
    if shield.address in [cache.address for cache in deployment.caches]:
        raise document.refusal(["shield", "address"], "a cache has the same. Give the shield its own machine.")
    return _with_server(document, ["shield"], shield, system.shield.server)


def _front_ends(document: Document, deployment: Deployment, system: System) -> tuple[DeployedFrontEnd, ...]:
    sites = list(dict.fromkeys(cache.site for cache in system.caches))
    for index, one in enumerate(deployment.front_ends):
        if one.site is None and len(sites) > 1:
            raise document.refusal(
                ["front_ends", index], f"there are several sites. Add one, as in `site: {sites[0]}`."
            )
    named = tuple(one.model_copy(update={"site": one.site or sites[0]}) for one in deployment.front_ends)
    _by_name(document, "front_ends", named, sites)
    return named


def _check_paths(document: Document, deployment: Deployment, system: System) -> None:
    if not (deployment.segment_path or deployment.playlist_path):
        raise document.refusal(["segment_path"], "it is missing. Give it, or playlist_path and playlist_folder.")
    for key, other in (("playlist_path", "playlist_folder"), ("playlist_folder", "playlist_path")):
        if getattr(deployment, key) and not getattr(deployment, other):
            raise document.refusal([key], f"it needs {other}. Add that, or remove this.")
    if deployment.playlist_folder and not document.beside(deployment.playlist_folder).is_dir():
        raise document.refusal(
            ["playlist_folder"], f"there is no folder {document.beside(deployment.playlist_folder)}."
        )
    if "{rung}" in (deployment.playlist_path or ""):
        raise document.refusal(["playlist_path"], "name the master playlist, which has no {rung}.")
    rungs = len(system.ladder.bits_per_s) if system.ladder else 1
    if deployment.segment_path and system.ladder and "{rung}" not in deployment.segment_path:
        problem = "the system has a ladder. Put {rung} where the rungs' paths differ, and list their names as `rungs`."
        raise document.refusal(["segment_path"], problem)
    names_rungs = any("{rung}" in (pattern or "") for pattern in (deployment.segment_path, deployment.init_path))
    if names_rungs and not len(set(deployment.rungs)) == len(deployment.rungs) == rungs:
        place = ["rungs" if deployment.rungs else "segment_path"]
        raise document.refusal(
            place, f"`rungs` needs {rungs} different names for {{rung}}, the lowest bitrate's first."
        )
    if any(map(has_dots, deployment.rungs)):
        raise document.refusal(["rungs"], "'.' and '..' cannot be part of a path. Give the folders' names.")


def _check_folders(document: Document, deployment: Deployment, system: System) -> None:
    found = _by_name(document, "videos", deployment.videos, [video.name for video in system.videos])
    owners: dict[str, str] = {}
    for video, folder in zip(system.videos, deployment.video_folders(system), strict=True):
        place = found[video.name][0] if video.name in found else ["videos"]
        fix = "Give its folder, as in `videos: [{name: NAME, folder: FOLDER}]`."
        if has_dots(folder) or not all(folder.split("/")):
            raise document.refusal(place, f"{folder!r}, of video {video.name!r}, cannot be a folder in a URL. {fix}")
        if owners.setdefault(folder, video.name) != video.name:
            raise document.refusal(place, f"video {video.name!r} has the folder of {owners[folder]!r}. {fix}")
