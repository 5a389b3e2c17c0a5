"""What import-linter's layers cannot hold: no circle of modules, and one meaning for each class's name."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = {
    ".".join(["fasttrack", *path.relative_to(ROOT).with_suffix("").parts]): ast.parse(path.read_text(encoding="utf-8"))
    for package in ("analysis", "testbed")
    for path in (ROOT / package).rglob("*.py")
}


def imported_by(module):
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for alias in node.names:
                yield from [name for name in (f"{base}.{alias.name}", base, f"{base}.__init__") if name in SOURCES][:1]


def test_no_imports_go_in_a_circle():
    graph = {module: set(imported_by(module)) for module in SOURCES}
    assert "fasttrack.analysis.model.streams" in graph["fasttrack.analysis.model.plan"]
    assert len(list(TopologicalSorter(graph).static_order())) == len(SOURCES)  # a circle raises, and is named


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in SOURCES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_few_files_choose_between_queues_and_players():
    """Others ask `viewers_of` for what they need, so that a change is made once."""
    choice = re.compile(r'(?<!request)(?<!first)\.player\b|\b(has|for|needs)_players\b|predict\w*\.players\b|"queues"')
    choosing = [
        path.relative_to(ROOT).as_posix()
        for folder in ("analysis", "testbed")
        for path in [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.j2")]
        if path.relative_to(ROOT).parts[1] not in ("queues", "players")
        and choice.search(path.read_text(encoding="utf-8"))
    ]
    assert "analysis/viewers.py" in choosing
    assert len(choosing) <= 10, choosing
