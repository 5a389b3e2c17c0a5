"""The servers' templates and scripts."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

HERE = Path(__file__).parent
NODE_PACKAGE = "fasttrack_node"


def render(template: Path | str, **variables: object) -> str:
    path = HERE / "templates" / template
    return _environment(path.parent).get_template(path.name).render(**variables)


@cache
def _environment(folder: Path) -> Environment:
    loader = FileSystemLoader(folder)
    return Environment(loader=loader, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)


def script(name: str) -> str:
    return (HERE / "scripts" / name).read_text(encoding="utf-8")


def scripts(*names: str) -> dict[str, str]:
    return {name: script(name) for name in names}


def node_package() -> dict[str, str]:
    """The program that loads pins and changes plans on a node."""
    sources = sorted((HERE / "node").glob("*.py"))
    return {f"{NODE_PACKAGE}/{path.name}": path.read_text(encoding="utf-8") for path in sources}
