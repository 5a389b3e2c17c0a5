"""The result of one self-check of the testbed. How well the model agrees is never one."""

from dataclasses import dataclass
from typing import Literal, Self


@dataclass(frozen=True)
class Check:
    name: str
    result: Literal["passed", "failed", "not measured"]
    detail: str  # one sentence with the figure and its limit, or with what is missing
    required: bool = True  # False only where the version that ran the arm did not record the evidence

    @classmethod
    def of(cls, name: str, passed: bool, detail: str) -> Self:
        return cls(name, "passed" if passed else "failed", detail)

    @property
    def passed(self) -> bool:
        return self.result == "passed"

    @property
    def failed(self) -> bool:
        return self.result == "failed"

    @property
    def invalidates(self) -> bool:
        """No evidence is never a pass."""
        return self.required and not self.passed

    @property
    def summary(self) -> str:
        return f"failed {self.name}" if self.failed else f"{self.name} {self.result}"
