import json
import sys

import pandas as pd
import pytest
from model_cases import at_load, random_case

from fasttrack.analysis.model.plan import load_plan
from fasttrack.analysis.model.predict import predict
from fasttrack.analysis.model.system import save_system
from fasttrack.testbed.cli import main

SYSTEM, PLAN = random_case(3, "cut-through", videos=4, caches=2)
OPTIMIZE = "optimize system.json --sigma 2 --effort 0.05"


@pytest.fixture
def fasttrack(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(main.signal, "signal", lambda *_: None)
    monkeypatch.setattr(main.logging.getLogger("fasttrack"), "handlers", [])
    save_system(SYSTEM, "system.json")

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["fasttrack", *arguments.split()])
        with pytest.raises(SystemExit) as ending:
            main.main()
        return ending.value.code, *capsys.readouterr()

    return run


def test_the_printed_figures_are_those_of_the_saved_plan(fasttrack):
    code, out, _ = fasttrack(f"{OPTIMIZE} --out plan.json --json")
    printed, predicted = json.loads(out), predict(SYSTEM, load_plan("plan.json", SYSTEM), [2])
    assert code == 0
    assert printed["sdtp"] == pytest.approx(predicted.sdtp[0])
    assert printed["worst_video"]["sdtp"] == pytest.approx(predicted.video_sdtp.max())


def test_the_papers_algorithm_saves_its_history_beside_the_plan(fasttrack):
    code, out, _ = fasttrack(f"{OPTIMIZE} --out plans/a.json --objective paper-bound")
    history = pd.read_csv("plans/a.history.csv")["log10_objective"]
    assert code == 0 and "worst-off video" in out
    assert len(history) > 2 and history.is_monotonic_decreasing


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"{OPTIMIZE} --out system.json", "would overwrite the system file"),
        (f"{OPTIMIZE} --out a --history a", "would overwrite the file of --out"),
        ("optimize a.history.csv --sigma 2s --out a --strategy fixed-t", "would overwrite the system file"),
        (f"{OPTIMIZE} --out .", "is a folder"),
        (f"{OPTIMIZE} --out a --strategy fixed", "Did you mean 'fixed-t'"),
        ("optimize missing.json --sigma 2 --out a", "missing.json"),
        ("optimize overloaded.json --sigma 2 --out a", "overloaded.json: no plan can make site"),
        ("study --out system.json", "is a file"),
        ("optimize overloaded.json --sigma 2 --out system.json/a", "system.json/a: cannot be written"),
        ("what-if missing.yaml --out system.json/a", "system.json/a: cannot be written"),
        ("export overloaded.json missing.json missing.yaml --out system.json/a", "system.json/a: cannot be written"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(fasttrack, tmp_path, arguments, message):
    save_system(at_load(SYSTEM, PLAN, 50), "overloaded.json")
    save_system(SYSTEM, "a.history.csv")
    code, out, err = fasttrack(arguments)
    assert (code, out) == (2, "") and message in err
    assert not (tmp_path / "a").exists()
