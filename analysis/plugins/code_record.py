"""What a plan, a system or a run records of a user's code. Reading it runs nothing."""

from typing import Literal

from pydantic import Field

from ..schema import Record

PluginKind = Literal["strategy", "adaptation", "eviction", "admission", "routing"]
_KINDS_IN_WORDS = {
    "strategy": "strategy",
    "adaptation": "adaptation rule",
    "eviction": "eviction policy",
    "admission": "admission policy",
    "routing": "routing rule",
}


class CodeRecord(Record):
    kind: PluginKind
    name: str = Field(min_length=1, max_length=100)
    source: str = Field(max_length=1000)  # "module:function", or a plan's file
    sha256: str = Field(pattern="^[0-9a-f]{64}$")

    def __str__(self) -> str:
        return f"{kind_in_words(self.kind)} '{self.name}' ({self.source})"


def kind_in_words(kind: PluginKind) -> str:
    return _KINDS_IN_WORDS[kind]
