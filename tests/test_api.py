import re
from pathlib import Path

import pytest

from fasttrack.analysis import api
from fasttrack.examples import own_data


def test_the_docs_list_exactly_the_public_names():
    page = (Path(__file__).parents[1] / "docs/reference/python-api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `api\.(\w+)", page, re.MULTILINE)) == sorted(api.__all__)
    assert all(callable(getattr(api, name)) for name in api.__all__)


def test_the_worked_example_recovers_what_it_made_up(tmp_path):
    own_data.make_up_inputs(tmp_path)
    result = own_data.analyse(tmp_path)
    assert result["predicted"].tolist() == pytest.approx(result["simulated"].tolist(), rel=0.2)
    system = api.load_system(tmp_path / "system.json")
    edge = system.caches[0].edge_link
    assert (edge.transfer_s, edge.rate_per_s) == pytest.approx((0.1, 5), rel=0.05)
    assert system.rates_per_s.sum() == pytest.approx(120 / 3600, rel=0.03)
    assert sum(api.load_plan(tmp_path / "plan.json", system).caches[0].cached_segments) <= 12
    assert (tmp_path / "edge.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["access.log", "test.jtl"])
def test_an_example_replaces_its_own_inputs_and_no_real_ones(tmp_path, name):
    for _ in range(2):
        own_data.make_up_inputs(tmp_path)
    (tmp_path / name).write_text("real")
    with pytest.raises(api.InputError, match=f"{name} exists"):
        own_data.make_up_inputs(tmp_path)
    assert (tmp_path / name).read_text() == "real"
