"""hls.js and, for local nodes, Chromium. They are fetched only for an experiment that has browsers."""

import hashlib
import logging
import os
import shutil
import tarfile
import tempfile
from pathlib import Path

from fasttrack.analysis.errors import TestbedError
from fasttrack.analysis.files import replacing
from fasttrack.analysis.folders import cache_folder, locked

from .commands import is_installed, run_logged
from .host_tools import install_packages

log = logging.getLogger(__name__)

HLS_JS_VERSION = "1.7.5"
HLS_JS_SHA256 = "99a4302fc2142d36c221ab34a88a0804efe1f4670b4420da8e2a712f4f77d85a"
OWN_COPY = "FASTTRACK_HLS_JS"
CHROMIUMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
SHARED_WITH_NODES = ("/usr", "/opt/google")


def hls_js() -> Path:
    return cache_folder() / f"hls.js-{HLS_JS_VERSION}" / "hls.min.js"


def set_up_browser(local: bool) -> None:
    with locked(cache_folder() / "setup.lock"):
        if local and not _has_chromium():
            install_packages([CHROMIUMS[0]])
        if not (hls_js().is_file() and _is_pinned(hls_js().read_bytes())):
            content = Path(os.environ[OWN_COPY]).read_bytes() if os.environ.get(OWN_COPY) else _fetched()
            if not _is_pinned(content):
                source = os.environ.get(OWN_COPY) or "The file that npm fetched"
                raise TestbedError(f"{source} is not hls.min.js of hls.js {HLS_JS_VERSION}: its checksum differs.")
            with replacing(hls_js()) as draft:
                draft.write_bytes(content)


def _has_chromium() -> bool:
    """One that local nodes can see, which a snap is not."""
    paths = [Path(found).resolve() for name in CHROMIUMS if (found := shutil.which(name))]
    usable = [path for path in paths if not (path.name == "chromium-browser" and Path("/snap/chromium").exists())]
    return any(path.is_relative_to(folder) and path.name != "snap" for path in usable for folder in SHARED_WITH_NODES)


def _is_pinned(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == HLS_JS_SHA256


def _fetched() -> bytes:
    if not is_installed("npm"):
        install_packages(["npm"])
    log.info("Fetching hls.js %s with npm", HLS_JS_VERSION)
    failure = f"npm could not fetch hls.js. Check its settings, or set {OWN_COPY} to a copy of hls.min.js."
    with tempfile.TemporaryDirectory() as folder:
        command = ["npm", "pack", "--ignore-scripts", "--pack-destination", folder, f"hls.js@{HLS_JS_VERSION}"]
        run_logged(command, cache_folder() / "npm.log", failure)
        with tarfile.open(next(Path(folder).glob("*.tgz"))) as package:
            member = package.extractfile("package/dist/hls.min.js")
            return member.read() if member else b""
