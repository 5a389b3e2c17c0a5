"""Files that a crash leaves old or new, but never half written."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path


def replace(path: Path, content: bytes, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".draft-")
    with os.fdopen(descriptor, "wb") as written:
        written.write(content)
        os.fchmod(descriptor, mode)
        written.flush()
        os.fsync(descriptor)
    Path(draft).replace(path)


def contents(folder: Path) -> dict[str, bytes]:
    """By relative name."""
    found = (path for path in sorted(folder.rglob("*")) if path.is_file() and "__pycache__" not in path.parts)
    return {str(path.relative_to(folder)): path.read_bytes() for path in found if not path.name.startswith(".")}
