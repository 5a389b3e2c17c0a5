"""Which nodes of a deployment are shaped, why, and each one's shaping.sh."""

import importlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.plan import Plan
from fasttrack.analysis.model.system import System

from ..experiment.topology import ORIGIN, cache_node
from ..nodes.shaping import htb_classes
from ..nodes.workload import player_classes
from ..servers.marks import DSCPS, HARMFUL_DSCPS, LOCAL_DSCPS, Mark, marks_for
from ..servers.shipped_files import render
from .deployment import Deployment
from .link_rates import rate_text
from .urgent_gain import urgent_gains

TEMPLATE = Path(__file__).with_name("templates") / "shaping.sh.j2"
LAST_CLASS = 0xFFFF
COST = (
    "Shaping replaces the interface's queues by HTB. All its traffic, shaped or not, then takes one lock, so "
    "sending no longer scales with the cores and a fast multi-queue NIC may not reach its rate. Test one node under "
    "load first. shaping.sh replaces mq or a qdisc of yours only with FASTTRACK_REPLACE_QUEUES=1."
)
SLOW_START = (
    "Predictions assume that a connection keeps its window while the player pauses. Linux's default does not, which "
    "slows every segment to a distant viewer. The export leaves this to you, since it holds for the whole machine: run "
    "`sysctl net.ipv4.tcp_slow_start_after_idle=0` on every node that sends video."
)

TcClasses = list[dict[str, Any]]


@dataclass(frozen=True)
class Shaping:
    caches: tuple[bool, ...]  # whether each is shaped, so that its server must mark responses
    origin_ports: list[int]  # that the origin must listen on besides its own
    scripts: dict[str, str]  # shaping.sh, by node
    notes: list[str]


class _Decision(NamedTuple):
    caches: list[int]
    is_shaped: bool
    reason: str


def plan_shaping(system: System, plan: Plan, deployment: Deployment) -> Shaping:
    decisions = [one for one in _decisions(system, plan, deployment.shaping) if one.caches]
    shaped = {at for one in decisions if one.is_shaped for at in one.caches}
    marks = [_marks(system, plan, at) if at in shaped else {} for at in range(len(plan.caches))]
    classes = _tc_classes(system, plan, deployment, marks)
    nodes = {ORIGIN: deployment.origin} | {cache_node(at): cache for at, cache in enumerate(deployment.caches)}
    packets = {name: _lowered_offload(node.mtu, classes[name]) for name, node in nodes.items()}
    notes = [
        f"{'Shaped' if one.is_shaped else 'Not shaped'}: {_names(one.caches, plan)}. {one.reason}" for one in decisions
    ]
    if shaped:
        notes += [*_origin_notes(system, deployment, classes[ORIGIN]), COST, *_dscp_notes(plan, marks)]
        notes += _offload_notes(classes, packets)
    ports = {mark.origin_port for own in marks for mark in own.values() if mark.origin_port and classes[ORIGIN]}
    return Shaping(
        caches=tuple(at in shaped for at in range(len(plan.caches))),
        origin_ports=sorted(ports),
        scripts={name: _script(node.interface, node.mtu, classes[name], packets[name]) for name, node in nodes.items()},
        notes=[*notes, SLOW_START],
    )


def _decisions(system: System, plan: Plan, setting: str) -> Iterator[_Decision]:
    reserved = [at for at, part in enumerate(plan.caches) if not part.is_open]
    urgent = [at for at, part in enumerate(plan.caches) if part.urgent_segments]
    plain = [at for at in range(len(plan.caches)) if at not in reserved + urgent]
    if setting == "always":
        yield _Decision(list(range(len(plan.caches))), True, "The deployment file has `shaping: always`.")
        return
    yield _Decision(plain, False, "Open sharing with no urgent segments needs no shaping.")
    if setting == "never":
        for caches, lever in ((reserved, "reserved shares"), (urgent, "urgent segments")):
            reason = f"With `shaping: never` the plan's {lever} are not kept, so its prediction no longer holds."
            yield _Decision(caches, False, reason)
        return
    yield _Decision(reserved, True, "Reserved shares need it.")
    for gain in urgent_gains(system, plan):
        verdict = {
            True: "Urgent segments earn it.",
            False: "Urgent segments earn too little.",
            None: "It is not known what urgent segments earn, and the plan's prediction counts on them.",
        }[gain.earns]
        insist = "" if gain.earns else " Set `shaping: always` to have them anyway."
        yield _Decision(gain.caches, bool(gain.earns), f"{verdict} {gain.evidence}{insist}")


def _marks(system: System, plan: Plan, at: int) -> dict[str, Mark]:
    part = plan.caches[at]
    if (streams := len(part.hit_share) + len(part.miss_share)) > len(DSCPS):
        raise InputError(
            f"cache '{system.caches[at].name}' has {streams} streams, and DSCP can mark {len(DSCPS)}. Plan with fewer."
        )
    return marks_for(part)


def _tc_classes(
    system: System, plan: Plan, deployment: Deployment, marks: list[dict[str, Mark]]
) -> dict[str, TcClasses]:
    """By node. A cache with no marks is not shaped."""
    classes: dict[str, TcClasses] = {node: [] for node in (ORIGIN, *map(cache_node, range(len(marks))))}
    wanted = [own for own in player_classes(deployment.caches, system, plan) if marks[own.cache]] if any(marks) else []
    for shaped in htb_classes(wanted):
        if shaped.side == "edge":
            classes[shaped.node].append(shaped.by_marks(None, marks))
        elif not deployment.shield:
            classes[ORIGIN].append(shaped.by_marks(str(deployment.caches[shaped.traffic_class.cache].address), marks))
    first_child, children = _htb().FIRST_CHILD, sum(own["children"] * len(own["marks"]) for own in classes[ORIGIN])
    if len(wanted) >= first_child or first_child + children > LAST_CLASS:
        raise InputError(
            f"the plan's {len(wanted):,} streams are more than tc can number. Plan with fewer, or with open sharing."
        )
    return classes


def _lowered_offload(mtu: int, classes: TcClasses) -> int | None:
    """gso_max_segs, or None to leave it alone."""
    packets = _htb().offloaded_packets(mtu, classes)
    return packets if classes and packets < _htb().most_packets(mtu) else None


def _script(interface: str, mtu: int, classes: TcClasses, packets: int | None) -> str:
    rules = _htb().shell_rules(mtu, classes, packets or _htb().most_packets(mtu)) if classes else ""
    return render(TEMPLATE, interface=interface, handle=_htb().HANDLE, packets=packets, rules=rules)


def _htb() -> ModuleType:
    # Ansible sends this module to the nodes by itself, so it lives with the playbook.
    return importlib.import_module("fasttrack.playbooks.roles.shaping.library.htb_streams")


def _origin_notes(system: System, deployment: Deployment, classes: TcClasses) -> Iterator[str]:
    if deployment.shield:
        yield (
            "With a shield only the caches' edge links are shaped. Misses get no share or priority on their way to a "
            "cache, though the prediction and any gain above assume that they do."
        )
    elif classes:
        yield "The origin shapes what it sends to the shaped caches, to each one's origin_link."
        if system.origin_uplink_bits_per_s or any(site.uplink_bits_per_s for site in system.sites):
            yield "Uplinks are not shaped. Urgent segments do not go first on a full one, though predictions assume so."


def _dscp_notes(plan: Plan, marks: list[dict[str, Mark]]) -> Iterator[str]:
    if beyond := [at for at, own in enumerate(marks) if len(own) > len(LOCAL_DSCPS)]:
        has_harmful = any(mark.dscp in HARMFUL_DSCPS for own in marks for mark in own.values())
        yield (
            f"Warning: there are more streams at {_names(beyond, plan)} than the {len(LOCAL_DSCPS)} DSCP values for "
            f"local use, so some leave with standard ones{', even least effort or network control' * has_harmful}. "
            "Clear the DSCP at the next hop, or plan with fewer streams."
        )


def _offload_notes(classes: dict[str, TcClasses], packets: dict[str, int | None]) -> list[str]:
    lowered = [
        f"{count} on {node} ({rate_text(min(own['bits_per_s'] for own in classes[node]))})"
        for node, count in packets.items()
        if count
    ]
    note = (
        f"The slowest classes need smaller offloaded packets, so gso_max_segs is lowered to {', '.join(lowered)}. That "
        "holds for all the interface's traffic, and the CPU that a byte takes rises steeply as it falls."
    )
    return [note] if lowered else []


def _names(caches: list[int], plan: Plan) -> str:
    return "every cache" if len(caches) == len(plan.caches) > 1 else ", ".join(map(cache_node, caches))
