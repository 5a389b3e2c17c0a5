"""The keys that name a user's own strategy, adaptation rule or policy."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from ..model.adaptation import ADAPTATION_RULES
from ..model.policies import BUILT_IN
from ..plugins.code_record import PluginKind, kind_in_words
from ..plugins.loading import REFERENCE, installed_names
from ..schema import Record, suggest
from ..strategies import STRATEGIES
from .values import FileName, written
from .yaml_file import GIVEN_IN_PYTHON

POLICY_KINDS: tuple[PluginKind, ...] = ("eviction", "admission", "routing")


def _built_in(kind: PluginKind) -> Sequence[str]:
    return list(STRATEGIES if kind == "strategy" else ADAPTATION_RULES if kind == "adaptation" else BUILT_IN[kind])


def known_name(kind: PluginKind, text: str) -> str:
    """That of one which is built in, or which an installed package registers."""
    if (name := text.lower().replace("hlsjs", "hls.js")) in _built_in(kind):
        return name
    if text not in installed_names(kind):
        hint = suggest(text, [*_built_in(kind), *installed_names(kind)])
        if ":" in text or text.endswith((".py", ".json")):
            key = "plan: FILE" if text.endswith(".json") else 'python: "module:function"'
            hint = f"For your own, write {{name: mine, {key}}}."
        raise ValueError(f"there is no {kind_in_words(kind)} {text!r}. {hint}")
    return _own_name(text)


def is_built_in(kind: PluginKind, name: str) -> bool:
    return name in _built_in(kind)


def _own_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}", name):
        raise ValueError(f"{name!r} will name folders. Use up to 40 letters, digits, '-', '_' and '.'.")
    return name


def _reference(text: str) -> str:
    if not (REFERENCE.fullmatch(text) or text.startswith(GIVEN_IN_PYTHON)) or ".py:" in text:
        raise ValueError(f'{text!r} is not "module:function". For `place` in mine.py, write "mine:place".')
    return text


def _refuse_taken(kind: PluginKind, name: str) -> None:
    if is_built_in(kind, name.lower()) or name.lower() == "all":
        raise ValueError(f"'{name}' is the name of a built-in {kind_in_words(kind)}. Choose another.")


OwnName = Annotated[str, AfterValidator(_own_name)]
Reference = Annotated[str, AfterValidator(_reference)]


class CodeSettings(Record):
    name: OwnName
    python: Reference


def _own_code(kind: PluginKind, content: Any) -> CodeSettings | None:
    if not isinstance(content, dict):
        return None
    _refuse_taken(kind, (settings := CodeSettings.model_validate(content)).name)
    return settings


def _policy(kind: PluginKind) -> BeforeValidator:
    return BeforeValidator(lambda content: _own_code(kind, content) or known_name(kind, str(content)))


class StrategySettings(Record):
    name: OwnName
    plan: FileName | None = None
    python: Reference | None = None
    base: Annotated[str, written(lambda text: known_name("strategy", text))] | None = None
    # In place of those in its plan.
    eviction: Annotated[CodeSettings | str | None, _policy("eviction")] = None
    admission: Annotated[CodeSettings | str | None, _policy("admission")] = None
    routing: Annotated[CodeSettings | str | None, _policy("routing")] = None

    @property
    def policies(self) -> dict[PluginKind, CodeSettings | str]:
        return {kind: getattr(self, kind) for kind in POLICY_KINDS if getattr(self, kind)}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        _refuse_taken("strategy", self.name)
        if sum(map(bool, (self.plan, self.python, self.base))) != 1:
            raise ValueError('give one of `plan: FILE`, `python: "module:function"` and `base: STRATEGY`.')
        if self.base and not self.policies:
            raise ValueError(f"this is just '{self.base}'. Add `eviction`, `admission` or `routing`.")
        return self


def name_in(kind: PluginKind) -> BeforeValidator:
    """For a key that takes a known name, or a user's own with keys. Another field reads and checks those keys."""

    def read(content: Any) -> Any:
        if isinstance(content, list):
            raise ValueError("give one value here. To try several, use `sweep`.")
        return str(content.get("name")) if isinstance(content, dict) else known_name(kind, str(content))

    return BeforeValidator(read)


def _only_keys(content: Any) -> Any:
    return content if isinstance(content, dict) else None


OwnAdaptationSetting = Annotated[CodeSettings | None, BeforeValidator(lambda found: _own_code("adaptation", found))]
OwnStrategySettings = Annotated[
    tuple[StrategySettings | None, ...],
    BeforeValidator(lambda content: list(map(_only_keys, content)) if isinstance(content, list) else []),
]
