"""What a server is told at its first boot: the account to log in to, and its SSH host key."""

import base64
from pathlib import Path

import yaml

from ..base import Testbed
from ..ssh import make_key

USER = "fasttrack"  # images name their default user as they like, so it is renamed


def public_host_key(testbed: Testbed, node: str) -> str:
    return _host_key_files(testbed, node)[1].read_text().strip()


def user_data(testbed: Testbed, node: str) -> str:
    """The host key is made here, so that even the first connection is checked. Not every cloud shows a console."""
    private, public = _host_key_files(testbed, node)
    config = {
        "hostname": node,
        "manage_etc_hosts": "localhost",
        "user": {"name": USER, "sudo": "ALL=(ALL) NOPASSWD:ALL", "shell": "/bin/bash", "lock_passwd": True},
        "ssh_pwauth": False,
        "ssh_keys": {"ed25519_private": private.read_text(), "ed25519_public": public.read_text()},
        # An unattended upgrade would take the CPU in mid-measurement, and Ubuntu 24.04 then restarts services.
        "write_files": [{"path": "/etc/apt/apt.conf.d/99fasttrack", "content": 'APT::Periodic::Enable "0";\n'}],
    }
    return base64.b64encode(f"#cloud-config\n{yaml.safe_dump(config)}".encode()).decode()


def _host_key_files(testbed: Testbed, node: str) -> tuple[Path, Path]:
    private, public = testbed.folder / f"host-key-{node}", testbed.folder / f"host-key-{node}.pub"
    if not public.exists() or not public.stat().st_size:
        private.unlink(missing_ok=True)
        make_key(private)
    return private, public
