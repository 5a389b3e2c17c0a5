"""Writing the examples' made-up inputs, whose names are those of real ones."""

from pathlib import Path

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.files import write_text

# These addresses are kept for documentation, so no real log begins with one.
MADE_UP_LOG = (b"192.0.2.", b'{"client": "192.0.2.')


def write_inputs(texts: dict[Path, str]) -> None:
    """All of them, or none if one would replace a file that no example made up."""
    for path, text in texts.items():
        if path.exists():
            with path.open("rb") as file:
                head = file.read(len(text) + 1)
            if head != text.encode() and not head.startswith(MADE_UP_LOG):
                raise InputError(f"{path} exists, and a made-up file would overwrite it. Name an empty folder.")
    for path, text in texts.items():
        write_text(path, text)
