"""Writing viewings as ITU-T P.1203 input."""

import logging
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files import require_writable_folder, write_json

log = logging.getLogger(__name__)


def save_p1203(viewings: dict[int, dict[str, Any]], folder: Path) -> None:
    require_writable_folder(folder)
    reports = {f"viewing-{session:06}.json": report for session, report in viewings.items()}
    if strays := sorted(file.name for file in folder.glob("viewing-*.json") if file.name not in reports):
        raise InputError(f"{folder}: holds another test's viewings, such as {strays[0]}. Name an empty folder.")
    for name, report in reports.items():
        write_json(folder / name, report)
    log.info("Wrote %d P.1203 files to %s.", len(reports), folder)
