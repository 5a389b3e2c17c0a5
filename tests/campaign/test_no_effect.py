"""A setting that would be ignored is refused, and the same setting is taken where it does something."""

import pytest
from real_runs import cache, write_experiment

from fasttrack.analysis.errors import InputError
from fasttrack.testbed.experiment.runnable import load_runnable

CATALOGUE = {"videos": 6, "duration": "16 s", "segment_duration": "4 s", "bitrate": "1 Mbit/s"}
TWO_SITES = [{"name": name, "arrival_rate": "0.05 /s", "caches": [cache(name)]} for name in "ab"]
CLOUD = {"image": "debian", "flavor": "small"}
TOTAL = {"total_arrival_rate": "0.1 /s"}


def sweep(setting, *values):
    return {"sweep": {"setting": setting, "values": list(values)}}


def catalogue(**changes):
    return {"catalogue": CATALOGUE | changes}


def cloud(**changes):
    return {"provider": "openstack", "openstack": CLOUD | changes}


@pytest.mark.parametrize(
    ("working", "change", "message"),
    [
        (sweep("sites.arrival_rate", "0.05 /s", "0.1 /s"), TOTAL, "sweep.setting: `total_arrival_rate` would"),
        (sweep("sites.a.arrival_rate", "0.05 /s", "0.1 /s") | {"sites": TWO_SITES}, TOTAL, "sweep.setting: `total_"),
        (
            sweep("caches.capacity", "50%", "55%"),
            sweep("caches.capacity", "50%", "51%"),
            "same experiment at 50 and at 51",
        ),
        (sweep("catalogue.duration", "12 s", "14 s"), sweep("catalogue.duration", "14 s", "16 s"), "same experiment"),
        (sweep("catalogue.popularity_skew", "0", "1"), catalogue(videos=1), "same experiment"),
        (
            catalogue(size_correlation=0.5),
            catalogue(size_correlation=0.5, size_variation=0),
            "size_correlation: it has no",
        ),
        (
            catalogue(size_correlation=0.5),
            catalogue(size_correlation=0.5, duration="4 s"),
            "size_correlation: it has no",
        ),
        (catalogue(size_law="gamma"), catalogue(size_law="gamma", size_variation=0), "size_law: it has no effect"),
        (cloud(), {"provider": "local"}, "openstack: it has no effect.*Set `provider: openstack`"),
        (
            cloud(dns_servers="192.0.2.1"),
            cloud(dns_servers="192.0.2.1", network="lab"),
            "dns_servers: it has no effect",
        ),
        (
            cloud(external_network="a"),
            cloud(external_network="a", network="b", floating_ip=False),
            "external_network: it",
        ),
        ({"objective": "tail", "strategies": ["pea", "fixed-t"]}, {"strategies": ["fixed-t"]}, "objective: it has no"),
    ],
)
def test_a_setting_with_no_effect_is_refused(tmp_path, working, change, message):
    assert load_runnable(write_experiment(tmp_path / "a.yaml", **catalogue() | working)).arms()
    with pytest.raises(InputError, match=rf"a.yaml, line \d+: .*{message}"):
        load_runnable(write_experiment(tmp_path / "a.yaml", **catalogue() | working | change))


def test_a_bitrate_needs_a_master_playlist_to_pick_from(tmp_path):
    (tmp_path / "film.csv").write_text("bytes,duration_s\n300000,4\n400000,4\n")
    path = write_experiment(tmp_path / "a.yaml", catalogue={"files": "film.csv", "bitrate": "1 Mbit/s"})
    with pytest.raises(InputError, match=r"catalogue\.bitrate: it only picks"):
        load_runnable(path)


def test_a_run_that_the_first_release_began_goes_on_with_a_warning(tmp_path, caplog):
    assert load_runnable(write_experiment(tmp_path / "a.yaml", openstack=CLOUD), as_first_release=True).arms()
    assert "openstack: it has no effect" in caplog.text
