"""The site of a log that does not name one."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

_DATED = re.compile(r"[-_]?(?:\d{4}-\d\d-\d\d|\d{6}).*")


def sites_of_files(paths: Sequence[Path]) -> list[str]:
    """A file's name up to its first dot. Rotated files, whose names differ only from a date on, share the rest."""
    names = [path.name.split(".")[0] or path.name for path in paths]
    undated = {name: _DATED.sub("", name) for name in names}
    repeats = Counter(undated.values())
    return [(undated[name] or "site") if repeats[undated[name]] > 1 else name for name in names]
