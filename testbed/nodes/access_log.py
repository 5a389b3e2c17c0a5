"""A cache's access log of the players' requests, saved as a W3C extended log that `fasttrack stalls` reads."""

import gzip
import re
from pathlib import Path

from fasttrack.analysis.files import replacing

from ..providers.ssh import Shell
from ..servers.registry import SERVERS
from .inventory import HOME

ON_NODE = f"{HOME}/cache/log/access.log"
AFTER_TIME = (
    "time-taken cs-method cs-uri sc-status sc-bytes cs(CMCD-Object) cs(CMCD-Request) cs(CMCD-Session) cs(CMCD-Status)"
)
FLUSH_S = 3  # Traffic Server holds lines back for a second or two
_OF_A_VIEWING = re.compile(r"^.*/v\d+/.*sid.*\n", re.MULTILINE)  # and so not the cache's filling, nor test traffic


def clear_access_log(cache: Shell) -> None:
    cache.run_as_root(f"[ ! -f {ON_NODE} ] || truncate --size 0 {ON_NODE}")


def save_access_log(cache: Shell, folder: Path) -> None:
    lines = _OF_A_VIEWING.findall(cache.run_as_root(f"sleep {FLUSH_S}; [ ! -f {ON_NODE} ] || cat {ON_NODE}"))
    fields = f"{SERVERS[cache.node.server].log_time} {AFTER_TIME}"
    with replacing(folder / f"{cache.node.name}.log.gz") as draft:
        draft.write_bytes(gzip.compress(f"#Version: 1.0\n#Fields: {fields}\n{''.join(lines)}".encode(), mtime=0))
