"""Which plan a CDN is on its way to, and which it had before. Every machine has a copy, and the newest counts."""

from typing import Annotated, Literal

from pydantic import Field

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.schema import Record

from ..exports.machines import DeployedMachine


class UploadedPlan(Record):
    id: Annotated[str, Field(pattern="^[0-9a-f]+$")]  # a digest of its export, which names its folder on each machine
    machines: list[DeployedMachine]


class Journal(Record):
    format: Literal[1] = 1
    serial: int = 0
    plan: UploadedPlan | None = None
    before: UploadedPlan | None = None  # the last that was wholly in force
    is_finished: bool = False
    is_rollback: bool = False

    def towards(self, plan: UploadedPlan) -> "Journal":
        is_same = self.plan is not None and self.plan.id == plan.id
        before = self.plan if self.is_rollback or (self.is_finished and not is_same) else self.before
        return Journal(serial=self.serial + 1, plan=plan, before=None if before and before.id == plan.id else before)

    def rolling_back(self) -> "Journal":
        if not (plan := self.plan if self.is_rollback else self.before):
            raise InputError("These machines have no earlier plan. `fasttrack deploy remove` takes this one off.")
        return Journal(serial=self.serial + 1, plan=plan, is_rollback=True)

    def finished(self) -> "Journal":
        return self.model_copy(update={"serial": self.serial + 1, "is_finished": True})
