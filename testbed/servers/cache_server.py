"""What every cache server is given, and what it gives back. The export and the testbed both go through this.

A cache has two stores. Only the loader writes to the pinned one, through a port on loopback, and a request looks there
first. So a server needs no list of pins, and a new plan changes little of its configuration.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from ..digest import digest
from .node.pin_list import PinStore
from .node.program import Program
from .rules import CacheRules

CACHE_PORT = 7999
LOADER_PORT = 7998
# A cache that only pins still keeps playlists, audio and new titles, in this part of its capacity.
LEAST_FILLING = 0.05


@dataclass(frozen=True)
class Upstream:
    origin: str
    port: int
    host: str | None = None  # the Host header, if not the origin's address
    shield: str | None = None  # misses go there while it answers

    @property
    def host_header(self) -> str:
        return self.host or f"{self.origin}{f':{self.port}' * (self.port != 80)}"


@dataclass(frozen=True)
class Folders:
    store: str  # the server makes its own files and folders in it, whose names begin with fasttrack-
    run: str
    log: str


@dataclass(frozen=True)
class StoreSizes:
    """In bytes."""

    capacity: float
    pinned: float
    spare: float  # for the next plan's pins, while the last plan's are still there
    segment: float  # of the top rung
    smallest_segment: float

    @property
    def filling(self) -> float:
        return max(self.capacity - self.pinned, LEAST_FILLING * self.capacity)


@dataclass(frozen=True)
class Requests:
    """What a service's requests look like."""

    key_parameters: tuple[str, ...] = ()  # the only part of a query that tells objects apart
    allow_origin: str | None = None  # for Access-Control-Allow-Origin, in place of the origin's
    segment_number: str | None = None  # a Lua pattern that finds it in a path
    first_segment: int = 1
    urgent: tuple[tuple[str, str], ...] = ()  # paths with their byte ranges, where no number tells


@dataclass(frozen=True)
class OnTestbed:
    """A testbed's cache has one thread, serves only its clients, keeps only what the plan says, and logs viewings."""

    address: str
    clients: tuple[str, ...]
    plain_port: int  # unshaped, for warming JMeter up
    hit_ports: tuple[int, ...]  # the paper's queues have a port for each stream
    miss_ports: dict[int, int]  # each with its port on the origin
    players: int  # the most at once
    store_mb: int
    segment_ms: float  # in real time
    has_separate_fills: bool = False  # as the model has them, and so it knows how long a request waits for one


@dataclass(frozen=True)
class CacheSetup:
    label: str  # in the header X-Served
    upstream: Upstream
    folders: Folders
    sizes: StoreSizes
    rules: CacheRules
    requests: Requests = field(default_factory=Requests)
    version: int | None = None  # of the server, if not the usual one
    user: str | None = None
    testbed: OnTestbed | None = None

    def store(self, server: str) -> str:
        """With other key parameters a key means another object, so they get another store."""
        parameters = self.requests.key_parameters
        return f"{self.folders.store}/fasttrack-{server}{f'-{digest(parameters)[:6]}' * bool(parameters)}"


@dataclass(frozen=True)
class CacheConfiguration:
    files: dict[str, str]  # on a testbed with start.sh, which runs the server with an empty store
    program: Program
    pin_store: PinStore


class CacheServer(ABC):
    versions: tuple[int, ...] = ()  # that need different files; the first is the usual one
    packages: tuple[str, ...]  # Debian's; the first is the server
    log_time: str  # the W3C field for the time in its access log on a testbed

    @abstractmethod
    def configure(self, setup: CacheSetup) -> CacheConfiguration: ...
