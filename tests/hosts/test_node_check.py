"""A machine that cannot do its job is refused before anything is installed, with the remedy."""

import pytest
from rooms import SPECS, open_room

from fasttrack.analysis.errors import TestbedError
from fasttrack.testbed import lifecycle
from fasttrack.testbed.providers.node_check import require_disk, require_fit
from fasttrack.testbed.providers.ssh import Shell

pytestmark = pytest.mark.testbed

SAVE = "cp /var/lib/dpkg/status /root/status"
RESTORE = "cp /root/status /var/lib/dpkg/status; rm -f /etc/apt/sources.list /usr/local/sbin/tc; umount /opt; :"
REMOVE = "sed -i '/^Package: trafficserver$/,/^$/d' /var/lib/dpkg/status"
# A source that has only an index, which is all that the check reads.
OFFER = r"""mkdir -p /srv/debs; echo 'deb [trusted=yes] file:/srv/debs ./' >> /etc/apt/sources.list
printf 'Package: trafficserver\nVersion: 9.2\nArchitecture: all\nFilename: x.deb\nSize: 1\n' > /srv/debs/Packages"""
DEAD = "echo 'deb http://ada:s3cret@127.0.0.1:1/ stable main' >> /etc/apt/sources.list"
# No kernel at hand lacks HTB.
NO_HTB = """printf '#!/bin/sh\necho "Error: Specified qdisc kind is unknown." >&2; exit 2' > /usr/local/sbin/tc
chmod +x /usr/local/sbin/tc"""


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    with open_room(tmp_path_factory.mktemp("room"), SPECS[:2]) as room:
        room.run("cache", SAVE)
        yield room


@pytest.fixture
def cache(machines):
    with Shell(machines.machines.nodes[1], machines.machines.known_hosts) as shell:
        yield shell
        shell.run(RESTORE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([REMOVE], "have no Traffic Server 9, and no Debian mirror .* Use Debian 12 or 13"),
        (
            ["sed -i '/^Package: trafficserver$/,/^$/s/^Version: .*/Version: 10.0/' /var/lib/dpkg/status", OFFER],
            "no Tr",
        ),
        (
            [REMOVE, "echo 'deb http://mirror.invalid/ stable main' > /etc/apt/sources.list"],
            "names .* Set `dns_servers`",
        ),
        ([REMOVE, DEAD], r"a package source failed \(.*127\.0\.0\.1:1"),
        (
            [REMOVE, OFFER, "mount -t tmpfs -o size=100m tmpfs /opt"],
            "100 MB of disk free; its packages need 800. Choose",
        ),
        ([NO_HTB], "cannot shape with HTB .*qdisc kind is unknown.*sch_htb"),
    ],
    ids=["no package", "another version", "no DNS", "no route", "small disk", "no HTB"],
)
def test_each_finding_names_its_remedy(cache, changes, message):
    cache.run("\n".join(changes))
    with pytest.raises(TestbedError, match=rf"cache-1 \(Debian GNU/Linux 12 \(bookworm\)\) .*{message}") as refusal:
        require_fit(cache, "openstack")
    assert "s3cret" not in str(refusal.value)


def test_a_dead_source_that_is_not_needed_is_only_named_and_the_check_changes_nothing(cache, caplog):
    cache.run("\n".join([REMOVE, DEAD, OFFER]))
    look = "ls -AR /var/lib/apt /var/cache/apt /tmp; tc qdisc; ip route"
    before = cache.run(look)
    require_fit(cache, "hosts")
    assert "can do without a package source that failed" in caplog.text
    assert cache.run(look) == before


def test_the_cached_segments_must_fit(cache):
    cache.run("mount -t tmpfs -o size=100m tmpfs /opt")
    require_disk(cache, 100, "the segments", "hosts")
    with pytest.raises(TestbedError, match="the segments need 101"):
        require_disk(cache, 101, "the segments", "hosts")


def test_a_dry_run_checks_the_machines_and_up_checks_new_nodes(machines, cache, monkeypatch):
    cache.run(NO_HTB)
    with pytest.raises(TestbedError, match="cannot shape with HTB"):
        machines.check()
    monkeypatch.setenv("XDG_STATE_HOME", str(machines.key_file.parent))
    with pytest.raises(TestbedError, match=r"cache-1 .* cannot shape with HTB"):
        lifecycle.bring_up("m", "local", {}, SPECS[:2])
