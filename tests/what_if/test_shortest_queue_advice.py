"""`shortest-queue` is only simulated, so nobody is told to use it."""

import pytest

from fasttrack.analysis import api

CACHE = {"edge_link": "20 Mbit/s", "origin_link": "10 Mbit/s", "capacity": "30%", "hit_streams": 2, "miss_streams": 2}
QUEUES = {
    "sites": [{"name": "city", "arrival_rate": "0.1 /s", "caches": [CACHE | {"name": name} for name in "ab"]}],
    "catalogue": {"videos": 4, "duration": "20 s", "segment_duration": "4 s", "bitrate": "2 Mbit/s"},
    "startup_delay": "2 s",
    "threshold": "1 s",
    "strategies": ["shortest-queue", "pea"],
}


@pytest.mark.slow
def test_it_is_neither_recommended_nor_planned_from(tmp_path):
    result = api.what_if(QUEUES, effort=0.01, target="90%", out=tmp_path)
    ideal, real = result.summary()["arms"]
    assert ideal["predicted"] < real["predicted"]
    assert result.summary()["answer"]["recommended"] == "pea"
    assert "only as a yardstick" in result.report.read_text()
    with pytest.raises(api.InputError, match="joins the shortest queue"):
        api.replan(QUEUES, tmp_path, "1GB", strategy="shortest-queue")
