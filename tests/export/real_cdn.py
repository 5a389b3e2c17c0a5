"""Fresh nodes with the packages' own settings, to which exports are deployed as an operator would."""

import io
import json
import re
import tarfile
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote
from uuid import uuid4

import yaml
from export.origin_content import (
    HASHED,
    LADDER,
    NEW,
    NUMBERED,
    PATTERNED,
    RANGES,
    RUNGS,
    SEGMENT_S,
    SEGMENTS,
    TOKEN,
    files_of,
)
from player_cases import zipf_system
from real_runs import cache, fasttrack, write_experiment
from typer.testing import CliRunner

from fasttrack.analysis import api
from fasttrack.analysis.folders import shipped
from fasttrack.analysis.model.network import Shield
from fasttrack.analysis.model.plan import CachePlan
from fasttrack.analysis.model.system import Ladder, Player
from fasttrack.testbed.cli.main import app
from fasttrack.testbed.lifecycle import load_testbed, take_down
from fasttrack.testbed.providers.ssh import Shell
from fasttrack.testbed.servers.node.files import contents
from fasttrack.testbed.tools.browser import hls_js, set_up_browser

TITLES = [NUMBERED, RANGES, HASHED, PATTERNED]
CACHES = ['a"] = os.exit() -- $HOME', "b {% raw %}"]
FRONT_PORT, CAPACITY = 8088, 600  # segments of 100 kB
APACHE = f"""ServerName origin
PidFile /run/apache.pid
ErrorLog /var/log/apache.log
User www-data
Group www-data
LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so
LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
LoadModule headers_module /usr/lib/apache2/modules/mod_headers.so
LoadModule ratelimit_module /usr/lib/apache2/modules/mod_ratelimit.so
LoadModule env_module /usr/lib/apache2/modules/mod_env.so
LoadModule alias_module /usr/lib/apache2/modules/mod_alias.so
Listen 8080
Listen 9001
Listen 9002
DocumentRoot /srv/www
CustomLog /var/log/access.log "%a %{{local}}p %>s %U %{{Host}}i %{{X-Forwarded-For}}i"
Header always set Cache-Control max-age=86400
Header always set Access-Control-Allow-Origin *
Header always set Access-Control-Expose-Headers *
<LocationMatch "^/vod/{HASHED}/.*(mp4|m4s)$">
  Require expr "%{{QUERY_STRING}} =~ /{TOKEN}/"
</LocationMatch>
AliasMatch ^/vod/(any|slow|brief|private)[^/]*/.* /srv/www/megabyte
AliasMatch ^/vod/bytes-([0-9]+)/.* /srv/www/bytes-$1
AliasMatch ^/vod/tiny/.* /srv/www/vod/{PATTERNED}/low/init.mp4
<LocationMatch "^/vod/slow">
  SetOutputFilter RATE_LIMIT
  SetEnv rate-limit 1000
</LocationMatch>
<LocationMatch "^/vod/brief">
  Header always set Cache-Control max-age=1
</LocationMatch>
<LocationMatch "^/vod/private">
  Header always set Cache-Control private
</LocationMatch>
"""
# Traffic Server's threads for the disk write nothing else. nginx's workers also write what they send.
WRITTEN = {
    "cache-1": "grep -l ET_AIO /proc/$(pgrep -x '.TS_MAIN.')/task/*/comm | sed 's/comm$/io/' | xargs cat",
    "cache-2": "for pid in $(pgrep -f '^nginx: worker'); do cat /proc/$pid/io; done",
}
SLOW_PORT = 0x5000  # and the 255 after it


class Viewer(NamedTuple):
    url: str
    at_s: float = 0
    port: int = 0
    leaves_s: float = 60


def ladder_system(shield=False, **changes):
    system = zipf_system([SEGMENTS] * len(TITLES), 0.01, [(CAPACITY, 0.01, 0.01), (CAPACITY, 0.02, 0.01)])
    return system.model_copy(
        update={
            "segment_s": SEGMENT_S,
            "segment_bits": LADDER[-1] * SEGMENT_S,
            "player": Player(buffer_s=30, adaptation="hls.js"),
            "ladder": Ladder(bits_per_s=LADDER),
            "videos": [
                video.model_copy(update={"name": name}) for video, name in zip(system.videos, TITLES, strict=True)
            ],
            "caches": [one.model_copy(update={"name": name}) for one, name in zip(system.caches, CACHES, strict=True)],
            "shield": Shield(capacity_segments=CAPACITY, edge_bits_per_s=1e9, origin_bits_per_s=1e9)
            if shield
            else None,
        }
        | changes
    )


def pinning(number, access, pins, **keys):
    """`pins` has each title's, of every rung."""
    content = {"name": CACHES[number], "access": access, "sharing": "open", "cached_segments": pins, "eviction": "lru"}
    return CachePlan.model_validate(content | keys)


def write_export(folder, system, plan, addresses, servers=("traffic-server", "nginx"), **changes):
    """`addresses` are by node. Returns the export's folder."""
    folder.mkdir(exist_ok=True)
    api.save_system(system, folder / "system.json")
    api.save_plan(plan, folder / "plan.json")
    for path, content in (item for title in TITLES[:3] for item in files_of(title).items() if item[0].endswith("m3u8")):
        (folder / "www" / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / "www" / path).write_bytes(content)

    def machine(node):
        return {"address": addresses[node], "ssh": node}

    links = [{"edge_link": f"{rate} Mbit/s", "origin_link": "84 Mbit/s"} for rate in (84, 42)]
    content = {
        "segment_path": "/vod/{video}/{rung}/seg{segment:03}.m4s",
        "init_path": "/vod/{video}/{rung}/init.mp4",
        "rungs": list(RUNGS),
        "playlist_path": "/vod/{video}/master.m3u8",
        "playlist_folder": "www",
        "origin": machine("origin") | {"port": 8080, "host": "origin.example"},
        "caches": [
            {"name": CACHES[at], "server": servers[at], **machine(f"cache-{at + 1}"), **links[at]} for at in (0, 1)
        ],
        "front_ends": [machine("client-1")],
        "front_end_port": FRONT_PORT,
    }
    if system.shield:
        content["shield"] = machine("cache-3") | {"server": servers[2]}
    stated = {key: value for key, value in (content | changes).items() if value is not None}
    (folder / "deployment.yaml").write_text(yaml.safe_dump(stated, allow_unicode=True), encoding="utf-8")
    files = [str(folder / name) for name in ("system.json", "plan.json", "deployment.yaml")]
    CliRunner().invoke(app, ["export", *files, "--out", str(folder / "out")], catch_exceptions=False)
    return folder / "out"


class RealCdn:
    def __init__(self, testbed, shells, folder):
        self.shells, self._folder, self._exports = shells, folder, 0
        self.addresses = {name: shell.node.address for name, shell in shells.items()}
        self.over_ssh = ["--ssh-config", testbed.ssh_config]

    def export(self, plan, system=None, **changes):
        self._exports += 1
        return write_export(
            self._folder / str(self._exports), system or ladder_system(), plan, self.addresses, **changes
        )

    def deploy(self, action, export, *flags, status=0):
        return fasttrack("deploy", action, export, *self.over_ssh, *flags, status=status)

    def by_hand(self, node, folder, *steps):
        """As the export's README says."""
        self.shells[node].run("rm -rf /srv/export")
        self.send(node, contents(folder), "/srv/export")
        self.shells[node].run(" && ".join(["cd /srv/export", *(f"python3 -m fasttrack_node {step}" for step in steps)]))

    def send(self, node, files, folder):
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) as archive:
            for name, content in files.items():
                entry = tarfile.TarInfo(name)
                entry.size, entry.mtime = len(content), 1_700_000_000
                archive.addfile(entry, io.BytesIO(content))
        self.shells[node].run(f"mkdir -p {folder} && tar -xz -C {folder}", packed.getvalue())

    def fetch(self, viewings, node="client-1", port=None, until=None, pause_s=0, at_once=1):
        """Each viewing is a list of URLs, or of URLs with a range or headers. Answers are by viewing."""
        asked = {"address": self.addresses[node], "port": port or (FRONT_PORT if node == "client-1" else 7999)}
        asked |= {"viewings": [list(map(_request, one)) for one in viewings], "until": until, "pause_s": pause_s}
        asked["at_once"] = len(viewings) if until else at_once
        return json.loads(self.shells["client-1"].run("python3 /srv/test/fetch.py", json.dumps(asked).encode(), 300))

    def get(self, *requests, **options):
        return self.fetch([requests], **options)[0]

    def new_segment(self, size):
        """The URL of so many bytes, which no cache has seen."""
        self.shells["origin"].run(f"truncate -s {size} /srv/www/bytes-{size}")
        return f"/vod/bytes-{size}/{uuid4().hex}.ts"

    @contextmanager
    def limited(self, node, bits_per_s, match):
        """What `node` sends and tc's u32 `match` picks shares this rate."""
        self.shells[node].run(
            "ip link set eth0 gso_max_segs 4"  # or the last 64 kB would leave at once
            " && tc qdisc replace dev eth0 root handle 1: htb"
            f" && tc class add dev eth0 parent 1: classid 1:1 htb rate {bits_per_s:.0f}bit quantum 60000"
            f" && tc filter add dev eth0 parent 1: protocol ip u32 match {match} flowid 1:1"
        )
        try:
            yield
        finally:
            self.shells[node].run("tc qdisc del dev eth0 root && ip link set eth0 gso_max_segs 65535")

    def slow_viewers(self, node, bits_per_s):
        return self.limited(node, bits_per_s, f"ip dport {SLOW_PORT} 0xff00")

    def follow(self, node, viewers):
        asked = json.dumps({"address": self.addresses[node], "viewers": viewers})
        return json.loads(self.shells["client-1"].run("python3 /srv/test/follow.py", asked.encode(), 100))

    def play(self, titles, play_s, buffer_s=4):
        urls = [f"http://{self.addresses['client-1']}:{FRONT_PORT}/vod/{quote(title)}/master.m3u8" for title in titles]
        asked = {"urls": urls, "addresses": list(self.addresses.values()), "play_s": play_s, "buffer_s": buffer_s}
        said = self.shells["client-1"].run(
            "cd /srv/test && python3 play.py 2> play.log", json.dumps(asked).encode(), 200
        )
        return json.loads(said.splitlines()[-1])

    def wait_until_playing(self):
        self.shells["client-1"].run("timeout 60 sh -c 'until rm /tmp/playing; do sleep 0.1; done' 2> /dev/null")

    def kill(self, node, signal="KILL"):
        """With all its workers, as in a crash."""
        pid = "$(cut -d ' ' -f 1 /run/fasttrack-cache.process)"
        self.shells[node].run(f"kill -s {signal} -- -$(ps -o pgid= -p {pid} | tr -d ' ')")

    def origin_log(self, part):
        return [
            line.split() for line in self.shells["origin"].run("cat /var/log/access.log").splitlines() if part in line
        ]


def written_bytes(cdn, node):
    return sum(map(int, re.findall(r"wchar: (\d+)", cdn.shells[node].run(WRITTEN[node]))))


def _request(request):
    url, extra = (request, "") if isinstance(request, str) else request
    return url, extra if isinstance(extra, dict) else {"Range": extra} if extra else {}


@contextmanager
def real_cdn(folder, name, caches=2):
    """client-1 is the front end, and cache-3 the shield."""
    sites = [{"name": "site", "arrival_rate": "0.01 /s", "caches": [cache(str(at)) for at in range(caches)]}]
    set_up_browser(local=True)
    fasttrack("up", write_experiment(folder / "nodes.yaml", sites=sites), "--name", name)
    testbed = load_testbed(name)
    with ExitStack() as opened:
        opened.callback(take_down, testbed)
        shells = {node.name: opened.enter_context(Shell(node, testbed.known_hosts)) for node in testbed.nodes}
        cdn = RealCdn(testbed, shells, folder)
        content = {path: data for title in [*TITLES, NEW] for path, data in files_of(title).items()}
        cdn.send("origin", content | {"megabyte": bytes(range(250)) * 4000}, "/srv/www")
        shells["origin"].run("cat > /srv/apache.conf && apache2 -f /srv/apache.conf", APACHE.encode())
        tools = [
            *Path(__file__).with_name("on_client").glob("*.*"),
            hls_js(),
            shipped("playbooks") / "roles/browser/files/chromium.py",
        ]
        cdn.send("client-1", {path.name: path.read_bytes() for path in tools}, "/srv/test")
        for node in (f"cache-{at + 1}" for at in range(caches)):
            shells[node].run(f"mkdir -p /var/lib/fasttrack && echo {TOKEN} > /var/lib/fasttrack/origin-query")
        yield cdn
