"""The guide to extending and the example notebook, as they are written."""

import hashlib
import json
import os
import re
import subprocess
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from real_runs import FASTTRACK, TIMEOUT_S, arms_of, fasttrack, faults_of

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/guides/extending.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"Save this as `([\w.]+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL))
PLUG_INS = ("placement.py", "buffer_based.py", "s3_fifo.py")


def test_each_idea_takes_under_forty_lines():
    assert max(len(FILES[name].splitlines()) for name in PLUG_INS) < 40
    assert FILES["s3_fifo.py"] == (ROOT / "examples/s3_fifo.py").read_text(encoding="utf-8")


@pytest.mark.testbed
@pytest.mark.slow
@pytest.mark.alone
def test_the_guide_compares_three_ideas_and_measures_two(state, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    environment = os.environ | {"PATH": f"{Path(FASTTRACK).parent}:{os.environ['PATH']}"}
    for commands in re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL):
        subprocess.run(["bash", "-ec", commands], cwd=tmp_path, env=environment, check=True, timeout=TIMEOUT_S)

    predicted, run = arms_of(tmp_path / "what-if/ideas"), tmp_path / "runs/ideas"
    assert predicted["starts-first_bba"]["predicted_high"] < predicted["hashed_bba"]["predicted_low"]
    assert predicted["hashed-s3_bba"]["byte_hit_ratio"] > predicted["hashed_bba"]["byte_hit_ratio"]
    assert predicted["hashed_bba"]["mean_bits_per_s"] != pytest.approx(
        predicted["hashed_bola"]["mean_bits_per_s"], 0.02
    )

    before = json.loads((run / "summary.json").read_text())
    digests = [hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in PLUG_INS[:2]]
    assert [code["sha256"] for code in before["code"]] == digests
    for name in PLUG_INS:
        (tmp_path / name).unlink()
    for folder in (tmp_path, run):
        (folder / "placement.py").write_text("raise SystemExit('opening a run ran code')")
    (run / "report.html").unlink()
    assert json.loads(fasttrack("report", run, "--json").stdout)["arms"] == before["arms"]
    assert digests[1][:12] in (run / "report.html").read_text()
    measured = arms_of(run)
    assert {name: faults_of(arm) for name, arm in measured.items()} == {"hashed": [], "starts-first": []}
    for arm in measured.values():
        assert arm["mean_bits_per_s"] == pytest.approx(arm["replay_mean_bits_per_s"], rel=0.05)


@pytest.mark.slow
def test_the_notebook_shows_its_results(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples/own_ideas.ipynb", as_version=4)
    NotebookClient(notebook, timeout=TIMEOUT_S, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    pages = [output["data"]["text/html"] for output in outputs if "text/html" in output.get("data", {})]
    assert ["hashed-s3" in page for page in pages] == [True, True, False]
    assert "by-buffer" in pages[2]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert r"\toprule" in outputs[-1]["text"]
