"""Finding and starting Chromium on a client node. Run by itself, it prints the one that it would use."""

import os
import pwd
import shlex
import shutil
import subprocess
from pathlib import Path

PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
HOST = Path("/host")  # where a local node sees its host's programs
SHARED = ("etc/alternatives", "etc/chromium.d", "etc/fonts", "opt/google", "usr")
QUIET = [
    "--disable-background-networking",
    "--disable-breakpad",
    "--disable-component-update",
    "--disable-default-apps",
    "--disable-domain-reliability",
    "--disable-extensions",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-pings",
    "--no-proxy-server",
]
STEADY = [
    "--autoplay-policy=no-user-gesture-required",
    "--disable-background-media-suspend",
    "--disable-background-timer-throttling",
    "--disable-backgrounding-occluded-windows",
    "--disable-dev-shm-usage",
    "--disable-gpu",
    "--disable-renderer-backgrounding",
    "--disk-cache-size=1",
    "--headless",
    "--mute-audio",
    "--remote-debugging-pipe",  # keeps it open, with no port for others to reach
    "--window-size=400,400",
]


def _among_hosts_programs(command: list[str]) -> list[str]:
    mounts = [f"mkdir -p /{name} && mount --bind {HOST / name} /{name}" for name in SHARED if (HOST / name).is_dir()]
    return ["unshare", "--mount", "sh", "-c", " && ".join([*mounts, f"exec {shlex.join(command)}"])]


def find() -> tuple[str, bool] | None:
    """The program, and whether it is the host's. A snap is no use, since it cannot run as `nobody`."""
    for on_host in (False, True)[: 1 + (HOST / "usr/bin").is_dir()]:
        for program in PROGRAMS:
            command = ["env", program, "--version"]
            if on_host or (shutil.which(program) and not Path(f"/snap/{program.removesuffix('-browser')}").exists()):
                asked = subprocess.run(_among_hosts_programs(command) if on_host else command, capture_output=True)
                if asked.returncode == 0:
                    return program, on_host
    return None


def start(url: str, profile: Path, caches: dict[str, str], sandbox: bool) -> "subprocess.Popen[bytes]":
    """`caches` maps patterns of host names to addresses. No other name can be resolved."""
    program, on_host = find() or (PROGRAMS[0], False)
    user = pwd.getpwnam("nobody")
    os.chown(profile, user.pw_uid, user.pw_gid)
    rules = [*(f"MAP {name} {address}" for name, address in caches.items()), "MAP * ~NOTFOUND", "EXCLUDE 127.0.0.1"]
    command = ["setpriv", f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}", "--clear-groups"]
    command += ["env", f"HOME={profile}", f"TMPDIR={profile}", program, *QUIET, *STEADY, f"--user-data-dir={profile}"]
    command += [f"--host-resolver-rules={', '.join(rules)}", *["--no-sandbox"] * (not sandbox), url]
    command = ["sh", "-c", 'exec "$@" 3<&0 4>/dev/null', "-", *command]
    return subprocess.Popen(_among_hosts_programs(command) if on_host else command, stdin=subprocess.PIPE)


if __name__ == "__main__":
    print((find() or [""])[0])
