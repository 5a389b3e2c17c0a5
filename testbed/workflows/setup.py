"""What a machine needs before a first run."""

import logging
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from fasttrack.analysis.errors import InputError

from ..tools.browser import set_up_browser
from ..tools.jmeter_home import choose_home, jmeter_home, jmeter_version
from ..tools.prepare import require_set_up, set_up, shortfalls

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SetupResult:
    missing: list[str]  # only a check leaves any
    jmeter_home: Path | None = None
    jmeter_version: str | None = None


def setup(
    *,
    check: bool = False,
    image: bool = True,
    jmeter: PathLike[str] | str | None = None,
    pinned_jmeter: bool = False,
    browser: bool = False,
) -> SetupResult:
    """The arguments are the flags of `fasttrack setup`. It installs missing packages with sudo."""
    if check and browser:
        raise InputError("Give only one of --check and --browser.")
    if sum(map(bool, [check, jmeter, pinned_jmeter])) > 1:
        raise InputError("Give only one of --check, --jmeter and --pinned-jmeter.")
    if jmeter or pinned_jmeter:
        choose_home(Path(jmeter) if jmeter else None)
    if missing := shortfalls(local=image):
        if check:
            return SetupResult(missing)
        log.info("Getting %s", ", ".join(missing))
        set_up(local=image)
    require_set_up(local=image)
    if browser:
        set_up_browser(local=image)
    return SetupResult([], jmeter_home(), jmeter_version(jmeter_home()))
