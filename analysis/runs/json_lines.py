"""A record that a program on a node wrote: a JSON object on each line, with its `kind`."""

import json
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..text import read_text


def read_json_lines(path: Path) -> list[dict[str, Any]]:
    entries = []
    # What follows the last line break was cut short.
    for number, line in enumerate(read_text(path).split("\n")[:-1] if path.stat().st_size else [], start=1):
        try:
            entry = json.loads(line)
            entries.append(entry | {"kind": entry["kind"]})
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path}, line {number}: not as the testbed wrote it. Run this arm again.") from None
    return entries
