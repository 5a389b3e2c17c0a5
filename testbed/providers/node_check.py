"""Whether a node can do its job, found out before anything is installed on it."""

import logging
import re
from collections import defaultdict
from pathlib import Path

import yaml

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.folders import shipped

from ..servers.registry import SERVERS
from .base import ProviderName
from .ssh import Shell

log = logging.getLogger(__name__)

TIMEOUT_S = 1800  # cloud-init may be upgrading the system
INSTALL_MB = {"origin": 300, "cache": 800, "client": 700}  # with apt's lists and downloads
SYSTEMS = "Use Debian 12 or 13, or Ubuntu 22.04 or 24.04 with the universe component."
DNS_REMEDY = {"openstack": "Set `dns_servers` for a new network; a kept testbed needs `fasttrack down` first."}
ROUTE_REMEDY = {"openstack": "Check that the network has a route out, or use an image whose apt has a proxy."}
DISK_REMEDY = {"openstack": "Choose a flavor with a larger disk, or raise `volume_gb`."}

Facts = dict[str, list[str]]


def require_fit(shell: Shell, provider: ProviderName, may_open_firewall: bool = True) -> None:
    name, role = shell.node.name, shell.node.role
    facts = _look_at(shell)
    problems = _system_problems(facts, role) or _package_problems(facts, provider)
    if facts["missing"]:
        problems += _disk_problems(shell, INSTALL_MB[role], "its packages", provider)
    if problems:
        raise TestbedError(f"{name} ({facts['system'][0]}) cannot be used. {' '.join(problems)}")
    if facts["source_fault"]:
        log.warning("%s can do without a package source that failed: %s", name, facts["source_fault"][0])
    if role != "client" and facts["no_cubic"]:
        log.warning("%s has no cubic, so viewers may not share a link equally. Try: modprobe tcp_cubic", name)
    if role != "client" and facts["firewalld"] and not may_open_firewall:
        log.warning("%s runs firewalld. Unless the testbed's ports are open there, set open_firewall: true.", name)


def require_disk(shell: Shell, needed_mb: int, purpose: str, provider: ProviderName) -> None:
    if problems := _disk_problems(shell, needed_mb, purpose, provider):
        raise TestbedError(f"{shell.node.name} cannot be used. {problems[0]}")


def _look_at(shell: Shell) -> Facts:
    base = shipped("playbooks") / "roles/base"
    wanted = yaml.safe_load((base / "defaults/main.yml").read_text())["base_packages_by_role"][shell.node.role]
    wanted = [*SERVERS[shell.node.server].packages] * (shell.node.role == "cache") + wanted
    parts = [f"wanted='{' '.join(wanted)}'", (base / "files/packages").read_text()]
    script = "\n".join([*parts, Path(__file__).with_suffix(".sh").read_text()])
    facts: Facts = defaultdict(list)
    for line in shell.run_as_root(script, timeout_s=TIMEOUT_S).splitlines():
        key, _, value = line.partition("=")
        facts[key].append(re.sub(r"//[^/ ]*@", "//", " ".join(value.split())).rstrip("."))  # a URL may hold a password
    return facts


def _system_problems(facts: Facts, role: str) -> list[str]:
    if facts["lacks"]:
        return [f"It has no {', '.join(facts['lacks'])}. {SYSTEMS} It needs python3 and iproute2."]
    if facts["no_htb"] and role != "client":
        return [
            f"Its kernel cannot shape with HTB and u32 filters ({facts['no_htb'][0]}). Install the modules sch_htb "
            "and cls_u32, or use an image with the distribution's generic kernel."
        ]
    return []


def _package_problems(facts: Facts, provider: ProviderName) -> list[str]:
    if not (facts["cannot_install"] or facts["no_traffic_server"]):
        return []
    faults, cannot = facts["source_fault"], f"It cannot get {facts['missing'][0]}"
    if unresolved := [fault for fault in faults if "resolv" in fault]:
        remedy = DNS_REMEDY.get(provider, "Name a DNS server in its /etc/resolv.conf.")
        return [f"{cannot}, since it cannot look up names ({unresolved[0]}). {remedy}"]
    if faults:
        remedy = ROUTE_REMEDY.get(provider, "Mend that source in /etc/apt, or its route or proxy.")
        return [f"{cannot}, since a package source failed ({faults[0]}). {remedy}"]
    if facts["no_traffic_server"]:
        return [f"Its package sources have no Traffic Server 9, and no Debian mirror to get one from. {SYSTEMS}"]
    return [f"{cannot} ({facts['cannot_install'][0]}). Add the system's main package source to /etc/apt."]


def _disk_problems(shell: Shell, needed_mb: int, purpose: str, provider: ProviderName) -> list[str]:
    """What an earlier run stored counts as free, since it is replaced."""
    sizes = "df -Pm /opt | awk 'NR == 2 { print $4 }'; du -sm /opt/fasttrack/cache/store 2>/dev/null | cut -f1"
    free_mb = sum(map(int, shell.run_as_root(sizes).split()))
    remedy = DISK_REMEDY.get(provider, "Free some under /opt.")
    return [] if free_mb >= needed_mb else [f"It has {free_mb} MB of disk free; {purpose} need {needed_mb}. {remedy}"]
