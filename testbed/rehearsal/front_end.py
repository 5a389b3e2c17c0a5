"""A site's front end on its first client: the exported HAProxy, with a port for each viewer."""

import shlex
from pathlib import Path

import numpy as np

from ..nodes import on_node
from ..nodes.daemon import NodeDaemon
from ..nodes.inventory import FRONT_END, HOME
from ..nodes.workload import WARM_UP_FOLDER, WARM_UP_SIZES, Workload
from ..providers.ssh import Shell
from ..servers.cache_server import CACHE_PORT
from ..servers.haproxy import FrontEndOnTestbed, FrontEndRoutes, FrontEndSetup, RoutedCache, configure_front_end

CALIBRATION_ROUNDS, CALIBRATION_CHECK_S, CALIBRATION_LIMIT_S = 8, 10, 600
REQUESTS_TIMEOUT_S = 3600


class FrontEnd(NodeDaemon):
    daemon, program = FRONT_END, "HAProxy"

    @property
    def socket(self) -> str:
        return f"{self.work}/run.sock"

    def run(self, routes: FrontEndRoutes, testbed: FrontEndOnTestbed, limit_s: float) -> None:
        setup = FrontEndSetup(routes, CACHE_PORT, False, True, f"{self.work}/run", testbed=testbed)
        files = configure_front_end(setup)[0] | {"run/.keep": ""}
        listens = f"ss --no-header --listening --tcp 'sport = :{CACHE_PORT}' | grep -q ."
        self._run_until_ready(["haproxy", "-db", "-f", "haproxy.cfg"], files, limit_s, listens)

    def added_ms(self, cache: RoutedCache, workload: Workload) -> float:
        """To a request on a kept connection, against one straight to this cache."""
        paths = [f"/{workload.content_id}/{WARM_UP_FOLDER}/{at + 1}.ts" for at in range(len(WARM_UP_SIZES))]
        testbed = FrontEndOnTestbed((), range(0), CALIBRATION_CHECK_S, CALIBRATION_CHECK_S, CALIBRATION_LIMIT_S)
        self.run(FrontEndRoutes("random", [cache], [], False, 2, 1, 1), testbed, CALIBRATION_LIMIT_S)
        through, direct = (
            np.median([took_ms for took_ms, _ in make_requests(self.shell, address, paths * CALIBRATION_ROUNDS)])
            for address in ("127.0.0.1", cache.address)
        )
        self.stop()
        return round(max(float(through - direct), 0.0), 3)


def make_requests(shell: Shell, address: str, lines: list[str], connections: int = 1) -> list[tuple[float, str]]:
    """Unshaped. Each one's time in ms, and its header X-Served."""
    program = Path(on_node.__file__).with_name("requests.py").read_text(encoding="utf-8")
    script = f"{HOME}/bin/ask.py"
    shell.run_as_root(f"cat > {script}", program.encode())
    command = shlex.join(["python3", "-I", script, address, str(CACHE_PORT), str(connections)])
    said = shell.run_as_root(command, "".join(f"{line}\n" for line in lines).encode(), REQUESTS_TIMEOUT_S)
    return [(float(took_ms), served) for took_ms, _, served in (line.partition(" ") for line in said.splitlines())]
