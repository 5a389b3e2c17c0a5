"""A file that does not fit gets a message for each mistake, and for nothing else."""

import pytest
from real_runs import cache, write_experiment

from fasttrack.analysis.errors import InputError


def site(*caches, rate="0.1 /s"):
    return {"name": "site", "arrival_rate": rate, "caches": list(caches)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sites": [site(cache("a", edge_link="fast"))]}, "sites[0].caches[0].edge_link: "),
        ({"sites": [site(cache("a"), rate="often")]}, "sites[0].arrival_rate: "),
        ({"strategies": ["fastrack"]}, "strategies[0]: "),
        ({"sites": [site()]}, "sites[0].caches: list at least 1, not 0."),
        ({"sites": "city"}, "sites: expected a list here."),
    ],
)
def test_one_mistake_gets_one_message(changes, message, tmp_path, run):
    with pytest.raises(InputError) as refusal:
        run("what-if", write_experiment(tmp_path / "mine.yaml", **changes), "--out", tmp_path / "out")
    (line,) = str(refusal.value).splitlines()
    assert message in line
