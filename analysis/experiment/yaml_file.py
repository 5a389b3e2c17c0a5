"""YAML as people type it. Every value stays text, so that `no`, `1:30` and `010` mean what their key says."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..schema import Place
from ..text import read_text

MAX_CHARACTERS = 1_000_000
MAX_VALUES = 100_000  # with aliases expanded
MAX_DEPTH = 20
KEYED_BY_NAMES = {"zones", "scheduler_hints", "weights"}
GIVEN_IN_PYTHON = "given in Python as "  # and then its name, where a file would have "module:function"


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    content: Any
    lines: dict[tuple[str | int, ...], int]
    is_file: bool = True  # if not, it was made in Python, and `path` only says where its files are and names it
    given: dict[str, Any] = field(default_factory=dict)  # functions and classes, by the text that stands for each
    loaded: dict[Any, Any] = field(default_factory=dict)  # the code and the plans that it names

    def line_of(self, place: Place) -> int | None:
        """The line of this place, or of the nearest one around it."""
        if not self.is_file:
            return None
        return next(
            (self.lines[key] for end in range(len(place), 0, -1) if (key := (*place[:end],)) in self.lines), None
        )

    def beside(self, name: str) -> Path:
        """A path that the file gives."""
        return self.path.parent / Path(name).expanduser()

    def refusal(self, place: Place, problem: str) -> InputError:
        line = self.line_of(place)
        key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {key}: {problem}")


def plain_key(key: str) -> str:
    return re.sub(r"[\s_-]+", "_", key.strip().lower()).replace("start_up", "startup").replace("warm_up", "warmup")


def read_document(path: Path) -> Document:
    return parse_document(read_text(path), path)


def parse_document(text: str, path: Path) -> Document:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path}: over {MAX_CHARACTERS:,} characters, too long for an experiment file.")
    try:
        root = yaml.compose(text.replace("\u00a0", " "), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "Indent with spaces, not tabs" if "\\t" in str(error.problem) else "Check the indentation and the quotes"
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}. {hint}.") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: not a YAML file ({str(error).splitlines()[0][:100]}).") from None
    if root is None:
        raise InputError(f"{path} is empty. `fasttrack init` writes an experiment to start from.")
    reader = _Reader(path)
    return Document(path, text, reader.value(root, ()), reader.lines)


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[tuple[str | int, ...], int] = {}
        self.values = 0

    def refuse(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self.path}, line {node.start_mark.line + 1}: {problem}")

    def value(self, node: yaml.Node, place: tuple[str | int, ...], depth: int = 0) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            raise self.refuse(node, f"over {MAX_VALUES:,} values or {MAX_DEPTH} levels; does an alias repeat itself?")
        self.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, (*place, index), depth + 1) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, place, depth + 1)
        return None if node.tag.endswith(":null") else node.value.strip()

    def mapping(self, node: yaml.MappingNode, place: tuple[str | int, ...], depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: list[yaml.Node] = []
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self.refuse(key_node, "a key must be a plain word. Put text with braces in quotes.")
            if key_node.tag.endswith(":merge"):
                merged += value_node.value if isinstance(value_node, yaml.SequenceNode) else [value_node]
                continue
            key = key_node.value if place and place[-1] in KEYED_BY_NAMES else plain_key(key_node.value)
            if key in own:
                raise self.refuse(key_node, f"'{key}' is given twice. Keep one.")
            self.lines.setdefault((*place, key), key_node.start_mark.line + 1)
            own[key] = self.value(value_node, (*place, key), depth)
        for other in merged:
            if not isinstance(other, yaml.MappingNode):
                raise self.refuse(other, "`<<` takes keys with values.")
            own = self.value(other, place, depth) | own
        return {key: value for key, value in own.items() if value is not None}
