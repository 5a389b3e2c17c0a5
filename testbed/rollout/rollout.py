"""An export on its machines: each step on all of them before the next, so that viewers never go where pins are not."""

import hashlib
import io
import json
import logging
import os
import tarfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fasttrack.analysis.errors import InputError, TestbedError
from fasttrack.analysis.schema import suggest, validate

from ..experiment.topology import ORIGIN
from ..exports.cache_nodes import SHIELD
from ..exports.machines import DeployedMachine, load_machines
from ..servers.node.release import DIFFERS, LIBRARY, files_to_install
from ..servers.shipped_files import NODE_PACKAGE
from .journal import Journal, UploadedPlan
from .remote import Remote

log = logging.getLogger(__name__)

REPLACE_QUEUES = "FASTTRACK_REPLACE_QUEUES"  # shaping.sh asks for it


@dataclass(frozen=True)
class RolloutOptions:
    bits_per_s: float | None = None
    may_restart: bool = False
    drops_first: bool = False
    without: tuple[str, ...] = ()
    ssh_config: Path | None = None

    @property
    def flags(self) -> str:
        """For the program on each machine."""
        rate = f" --rate {self.bits_per_s}" if self.bits_per_s else ""
        return rate + " --restart" * self.may_restart + " --drop-first" * self.drops_first


class Rollout:
    def __init__(self, folder: Path, options: RolloutOptions) -> None:
        self._folder, self._options, self._remote = folder, options, Remote(options.ssh_config)
        listed = load_machines(folder)
        names = [machine.name for machine in listed.machines]
        for name in set(options.without) - set(names):
            raise InputError(f"--without: {folder} has no machine '{name}'. {suggest(name, names)}")
        for machine in listed.machines:
            if not machine.ssh and machine.role != ORIGIN and machine.name not in options.without:
                raise InputError(
                    f"{folder} does not say where {machine.name} is. Add `front_ends: [{{address: ...}}]` to the "
                    "deployment file, and export again."
                )
            if not machine.ssh and machine.role == ORIGIN and listed.origin_is_shaped:
                log.warning("The origin has no `ssh` in the deployment file, so run its shaping.sh yourself.")
        self._listed = [machine for machine in listed.machines if machine.ssh]
        self._machines = self._present(self._listed)

    def apply(self) -> None:
        plan, journal = UploadedPlan(id=self._id, machines=self._listed), self._journal()
        log.info("Copying %s to %d machines", self._folder, len(self._machines))
        self._remote.on_each(self._machines, self._upload)
        self._roll_out(journal, journal.towards(plan))

    def roll_back(self) -> None:
        journal = self._journal()
        self._roll_out(journal, journal.rolling_back())

    def check(self) -> dict[str, list[str]]:
        """What differs, by machine."""

        def differences(machine: DeployedMachine) -> list[str]:
            lines = self._from_a_copy(machine, "check", statuses=(0, 3))
            return [line.removeprefix(DIFFERS) for line in lines if line.startswith(DIFFERS)]

        found = self._remote.on_each(self._machines, differences)
        return {machine.name: lines for machine, lines in zip(self._machines, found, strict=True) if lines}

    def remove(self) -> None:
        for tier in reversed(_tiers(self._machines)):
            self._remote.on_each(tier, lambda machine: self._from_a_copy(machine, "remove"))

    def _roll_out(self, last: Journal, journal: Journal) -> None:
        assert journal.plan
        plan, machines = journal.plan, self._present(journal.plan.machines)
        log.info("Checking that every machine is ready")
        self._take(plan, "ready", machines)
        try:
            self._record(journal, machines)
            self._change_to(plan, machines)
            self._record(journal.finished(), machines)
        except (TestbedError, KeyboardInterrupt):
            way_back = ", and `fasttrack deploy rollback` goes back" * bool(journal.before)
            log.warning("It stopped part of the way. The same command resumes%s.", way_back)
            raise
        in_use = {(machine.ssh, machine.role) for machine in plan.machines}
        for machine in last.plan.machines if last.plan else []:
            if (machine.ssh, machine.role) not in in_use:
                log.warning("%s is no part of this plan, and was left running.", machine.ssh)

    def _change_to(self, plan: UploadedPlan, machines: list[DeployedMachine]) -> None:
        origin, shield, caches, front_ends = _tiers(machines)
        if self._options.drops_first:
            log.info("Dropping the old pins")
            self._take(plan, "drop", shield + caches)
        log.info("Loading the new pins")
        for tier in (shield, caches):
            self._take(plan, "load", tier, at_once=not self._options.may_restart)
        log.info("Switching the rules and routes")
        for tier in (origin + shield + caches, front_ends):
            self._take(plan, "switch", tier)
        log.info("Dropping the old pins")
        self._take(plan, "drop", shield + caches)

    def _take(self, plan: UploadedPlan, step: str, machines: list[DeployedMachine], at_once: bool = True) -> None:
        def on(machine: DeployedMachine) -> None:
            command = f"cd {_releases(machine)}/{plan.id}; {_step(step)}{self._options.flags}"
            if (said := self._remote.run(machine, command)) and step in ("load", "drop"):
                log.info("  %s: %s", machine.name, said[-1])

        self._remote.on_each(machines, on, at_once)

    def _present(self, machines: list[DeployedMachine]) -> list[DeployedMachine]:
        return [machine for machine in machines if machine.name not in self._options.without]

    def _journal(self) -> Journal:
        def read(machine: DeployedMachine) -> Journal:
            file = LIBRARY / machine.role / "journal.json"
            lines = self._remote.run(machine, f"cat {file} 2>/dev/null || true")
            return validate(Journal, json.loads(lines[-1]), Path(f"{machine.ssh}:{file}")) if lines else Journal()

        return max(self._remote.on_each(self._machines, read), key=lambda one: one.serial, default=Journal())

    def _record(self, journal: Journal, machines: list[DeployedMachine]) -> None:
        """Once it is finished, only the plans that it names are kept."""
        kept = " ".join(f"! -name {plan.id}" for plan in (journal.plan, journal.before) if plan)

        def write(machine: DeployedMachine) -> None:
            script = f"cd {LIBRARY / machine.role}; cat > .journal; sync .journal; mv .journal journal.json"
            pruning = f"; find releases -mindepth 1 -maxdepth 1 {kept} -exec rm -rf {{}} +" * journal.is_finished
            self._remote.run(machine, script + pruning, journal.model_dump_json().encode())

        self._remote.on_each(machines, write)

    def _upload(self, machine: DeployedMachine) -> None:
        script = (
            f"umask 022; mkdir -p {_releases(machine)}; cd {_releases(machine)}; [ ! -d {self._id} ] || exit 0; "
            f"rm -rf .draft; mkdir .draft; tar -xz -C .draft; mv .draft {self._id}"
        )
        self._remote.run(machine, script, self._archive(machine))

    def _from_a_copy(self, machine: DeployedMachine, step: str, statuses: tuple[int, ...] = (0,)) -> list[str]:
        script = f"""copy=$(mktemp -d); trap 'rm -rf "$copy"' EXIT; cd "$copy"; tar -xz; {_step(step)}"""
        return self._remote.run(machine, script, self._archive(machine), statuses)

    @cached_property
    def _id(self) -> str:
        """From the files as they are now, since an operator may have edited them."""
        digest = hashlib.sha256()
        for machine in self._listed:
            for name, content in files_to_install(self._folder / machine.name).items():
                digest.update(f"{machine.name}/{name} {len(content)} ".encode() + content)
        return digest.hexdigest()[:16]

    def _archive(self, machine: DeployedMachine) -> bytes:
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) as archive:
            for name, content in files_to_install(self._folder / machine.name).items():
                entry = tarfile.TarInfo(name)
                entry.size, entry.mode = len(content), 0o644
                archive.addfile(entry, io.BytesIO(content))
        return packed.getvalue()


def _tiers(machines: list[DeployedMachine]) -> list[list[DeployedMachine]]:
    """From the origin to the viewers."""
    kinds = [SHIELD if machine.name == SHIELD else machine.role for machine in machines]
    tiers = (ORIGIN, SHIELD, "cache", "front-end")
    return [[machine for machine, kind in zip(machines, kinds, strict=True) if kind == tier] for tier in tiers]


def _releases(machine: DeployedMachine) -> Path:
    return LIBRARY / machine.role / "releases"


def _step(step: str) -> str:
    return f"{f'{REPLACE_QUEUES}=1 ' * (os.environ.get(REPLACE_QUEUES) == '1')}python3 -B -m {NODE_PACKAGE} {step}"
