"""The raw records of a run's folder. Everything else in it is rebuilt from these and the JTLs."""

from typing import Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from ..model.distributions import DistributionName
from ..plugins.code_record import CodeRecord
from ..schema import Record, without_defaults
from .sweep_record import Sweep, SweepPoint

ClientKind = Literal["jmeter-streams", "jmeter-players", "browser"]
LoadKind = Literal["arm", "calibration", "trial"]
Cause = Literal["steal", "other work", "busy spell", "own load", "timing"]
Outcome = Literal["repeated", "interrupted", "no tries left", "no lower speed-up", "no time left", "never calm"]


class ArmSpec(Record):
    name: str
    strategy: str
    point: SweepPoint
    repeat: int


class CacheSetting(Record):
    name: str
    site: str
    edge_bits_per_s: float
    origin_bits_per_s: float
    edge_delay_s: float = 0.0
    origin_delay_s: float = 0.0

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["edge_delay_s", "origin_delay_s"])


class Manifest(Record):
    """run.json: what the run set out to do."""

    format: Literal[1, 2] = 1  # 2 with a user's code, or a sweep of words or of several settings
    name: str
    fingerprint: str  # of the resolved experiment and its input files
    provider: str
    seed: int
    sigma_s: float
    law: DistributionName  # the distribution that plans and predictions use
    sizes: Literal["shifted-exponential", "gamma", "files"]  # where the segment sizes come from
    bits_per_s: float  # the videos' mean bitrate
    strategies: tuple[str, ...]
    caches: tuple[CacheSetting, ...]
    sweep: Sweep | None
    arms: tuple[ArmSpec, ...]  # in the order in which they run
    scale: float = Field(default=1.0, gt=0, le=1)  # of the viewers and the CDN's links. `caches` are as they were run
    code: tuple[CodeRecord, ...] = ()  # the user's own, and own plans' files

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["scale", "code"])


def scale_text(scale: float) -> str:
    return f"{100 * scale:.6g}%"


class ClientRecord(Record):
    name: str
    start_ms: int  # the schedule's zero, on this client's clock
    offset_ms: float  # how far its clock was ahead of the controller's
    round_trip_ms: float  # of the probe that measured the offset, which is off by half of this at most
    finished: bool  # it reached the end of its schedule
    later_offset_ms: float | None = None  # measured again after the load, if it shares a cache with other clients
    kind: ClientKind | None = None  # None: the load's. A node with JMeter and a browser has a record for each


class CpuRecord(Record):
    """One machine's CPU, as parts of the whole, every two seconds."""

    node: str
    busy: tuple[float, ...]
    steal: tuple[float, ...]


class ClassRecord(Record):
    """What tc reported about one stream's class. A rate of None: the class was not there."""

    side: Literal["edge", "origin"]
    cache: int
    stream: str
    planned_bits_per_s: int
    before_bits_per_s: float | None
    after_bits_per_s: float | None
    sent_bytes: int


class DelayRecord(Record):
    """A link's round trip, as the median time of some TCP handshakes. None: they failed."""

    side: Literal["edge", "origin"]
    cache: int
    planned_ms: float
    before_ms: float | None
    after_ms: float | None


class LoadRecord(Record):
    """playback.json: what the nodes reported during one load. Times are real, not model, times."""

    format: Literal[1, 2] = 1  # 2 for players, for delays, and where clients share a cache
    client_kind: ClientKind = "jmeter-streams"  # the default is not written, so the first release reads the file
    started: str
    clients: tuple[ClientRecord, ...]
    cpu: tuple[CpuRecord, ...]
    classes: tuple[ClassRecord, ...]
    stopped_servers: tuple[str, ...]
    delays: tuple[DelayRecord, ...] = ()


class CacheCpuRecord(Record):
    """cache-cpu.json: the part of one core that each cache's server used, every two seconds."""

    format: Literal[1] = 1
    busy: dict[str, tuple[float, ...]]  # by node


class CalibrationRecord(Record):
    """calibration.json."""

    format: Literal[1, 2] = 1  # 2 with a front end
    key: str  # of the machines, links, sizes and speed-up for which it holds
    speed_up: float
    segment_s: float
    caches: tuple[CacheSetting, ...]
    typical_bytes: tuple[float, ...]  # equally likely sizes of the requested segments, sped up
    front_end_ms: tuple[float, ...] = ()  # what one adds to a request, by cache

    @model_serializer(mode="wrap")
    def _with_only_the_keys_in_use(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return without_defaults(self, dump(self), ["front_end_ms"])


class ArmRecord(Record):
    """arm.json."""

    format: Literal[1, 2] = 1  # 2 for a rehearsal
    calibration: str
    speed_up: float
    sigma_s: float
    arrival_seed: int
    begin_ms: int  # model time 0, after the schedule's zero; the probes come before it

    @property
    def is_rehearsal(self) -> bool:
        return self.format == 2


class FailedCheck(Record):
    name: str
    detail: str


class TryRecord(Record):
    """try.json: a load that failed for the machine's faults, and what followed. Times are real, not model, times."""

    format: Literal[1] = 1
    kind: LoadKind
    arm: str  # the arm, or the one that needed this calibration or trial
    number: int  # from 1 in each start of `run`, among that arm's tries of this kind
    speed_up: float
    started: str
    load_s: float  # how long the load ran, in whole CPU samples
    stopped_early: bool
    failed_checks: tuple[FailedCheck, ...]
    cause: Cause
    outcome: Outcome
    waited_s: float = 0.0  # for the machine to calm down
    next_speed_up: float | None = None
    kept_as_arm: bool = False  # it was the last try, and its files went to arms/ as an invalid arm's
    max_tries: int
    retry_time_s: float

    @property
    def gave_up(self) -> bool:
        return self.outcome not in ("repeated", "interrupted")
