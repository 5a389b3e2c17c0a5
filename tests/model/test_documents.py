"""The examples of the manual: its system and plans, its Python, and the figures that it shows for them."""

import re
from pathlib import Path

import pytest

from fasttrack.analysis import api
from fasttrack.analysis.interfaces.ordinary_players import ORDINARY_PLAYER

DOCS = Path(__file__).parents[2] / "docs"


def test_the_examples_give_the_figures_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = re.findall(r"```json\n(.*?)```", (DOCS / "reference/formats.md").read_text(encoding="utf-8"), re.DOTALL)
    for name, text in zip(["system.json", "plan.json", "players.json"], files, strict=True):
        Path(name).write_text(text)
    assert api.load_plan("players.json", api.load_system("system.json").with_player(ORDINARY_PLAYER)).has_format_2_keys
    page, results = (DOCS / "reference/python-api.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], results)
    page = (DOCS / "guides/predict.md").read_text(encoding="utf-8")
    shown = [float(figure) for figure in re.findall(r"^[02] +([\d.]+) ", page, re.MULTILINE)]
    assert shown == pytest.approx([*results["predicted"].sdtp, *results["simulated"].sdtp], rel=0.02)
