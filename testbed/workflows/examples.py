"""The experiments to start from."""

from os import PathLike
from pathlib import Path

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.files import write_text
from fasttrack.analysis.folders import shipped
from fasttrack.analysis.schema import suggest


def list_examples() -> dict[str, str]:
    """What each is about, by name."""
    return {name: text.partition("\n")[0].strip("# ") for name, text in _texts().items()}


def init(example: str = "quickstart", out: PathLike[str] | str | None = None) -> Path:
    """Write a commented experiment file, by default EXAMPLE.yaml, and return its path."""
    example, texts = example.removesuffix(".yaml"), _texts()
    if example not in texts:
        raise InputError(f"There is no example '{example}'. {suggest(example, list(texts))}")
    if (path := Path(out or f"{example}.yaml")).exists():
        raise InputError(f"{path} exists already. Choose another file with --out.")
    write_text(path, texts[example])
    return path


def _texts() -> dict[str, str]:
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted(shipped("examples").glob("*.yaml"))}
