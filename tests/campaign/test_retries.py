"""What a run does after a failed try. A recorded run, with edited samples, stands in for a machine's bad moments."""

import json
import math
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest
from real_runs import cache, write_experiment

from fasttrack.analysis.errors import InputError
from fasttrack.analysis.model.plan import load_plan
from fasttrack.analysis.model.system import load_system
from fasttrack.analysis.report.tries import repeats
from fasttrack.analysis.runs.arm import measure_arm
from fasttrack.analysis.runs.check import Check
from fasttrack.analysis.runs.folder import RunFolder
from fasttrack.testbed.campaign import arm_runner, retries
from fasttrack.testbed.campaign.arm_runner import ArmRunner
from fasttrack.testbed.campaign.controller import StoppedEarlyError
from fasttrack.testbed.campaign.retries import FailedTryError, GaveUpError, Retries, SpeedUps
from fasttrack.testbed.campaign.retry_limits import RetryLimits
from fasttrack.testbed.campaign.speed_up import halvings
from fasttrack.testbed.campaign.stream_schedule import stream_arm
from fasttrack.testbed.campaign.workspace import Workspace, arms_to_run, open_workspace
from fasttrack.testbed.experiment.runnable import load_runnable

TRY_S = 30
CALM = {"node": "origin", "busy": [0.3] * 10, "steal": [0] * 10}
# Each kind of bad moment: the check that it fails, and its samples.
TROUBLES = {
    "full": ("CPU", {"busy": [1] * 10}),
    "spell": ("CPU", {"busy": [0.3] * 7 + [1] * 3}),
    "steal": ("steal", {"steal": [0] * 9 + [0.6]}),
    "cache": ("cache CPU", {}),
    "late": ("lateness", {}),
}


def edit_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


class Machine:
    """A controller and a clock. Its neighbours take the CPU until `calm_at_s`."""

    servers = ()

    def __init__(self):
        self.now_s, self.calm_at_s = 0, 0

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds

    def busy_at_rest(self):
        self.sleep(2)
        return 0.05 if self.now_s > self.calm_at_s else 1

    def steal_at_work(self):
        return 0.6 * self.busy_at_rest()

    def facts(self):
        return [{"boot_id": "one boot"}]

    def configure(self, workload, players=0):
        pass


@pytest.fixture
def machine(monkeypatch):
    made = Machine()
    monkeypatch.setattr(retries, "time", made)
    return made


@pytest.fixture
def folder(tmp_path):
    return RunFolder(tmp_path / "run")


@pytest.fixture
def keep_trying(machine, folder):
    """Gives the speed-up of each try, when the first ones meet these troubles."""
    workspace = Workspace(folder)

    def start(*troubles, kind="arm", tries=5, limit_s=1200, stopped=True, extra_s=0, runner=None, rather=None):
        tried, left = [], list(troubles)

        def attempt(speed_up):
            tried.append(speed_up)
            machine.sleep(TRY_S)
            if left:
                name, samples = TROUBLES[left.pop(0)]
                with workspace.drafting(folder.arm("pea")) as draft:
                    load = {"started": "", "clients": [], "classes": [], "stopped_servers": [], "cpu": [CALM | samples]}
                    (draft / "playback.json").write_text(json.dumps(load))
                    raise FailedTryError(kind, draft, [Check(name, "failed", "Its figure.")], stopped)

        speed_ups = SpeedUps([40, 20, 10], lambda speed_up: extra_s * (40 / speed_up - 1))
        (runner or Retries(RetryLimits(tries, limit_s), workspace, machine)).run("pea", speed_ups, attempt, rather)
        return tried

    return start


@pytest.mark.parametrize(
    ("troubles", "calm_at_s", "tried", "causes"),
    [
        ([], 0, [40], []),
        (["full"], 100, [40, 40], ["other work"]),
        (["steal", "steal"], 100, [40, 40, 40], ["steal", "steal"]),
        (["late", "late", "late"], 0, [40, 20, 10, 10], ["timing"] * 3),
        (["full"], 0, [40, 20], ["own load"]),
        (["cache"], 0, [40, 20], ["own load"]),
        (["spell", "spell"], 0, [40, 40, 20], ["busy spell", "own load"]),
    ],
)
def test_a_neighbour_is_waited_for_and_only_other_causes_lower_the_speed_up(
    keep_trying, machine, folder, troubles, calm_at_s, tried, causes
):
    machine.calm_at_s = calm_at_s
    assert keep_trying(*troubles) == tried
    assert machine.now_s - TRY_S >= calm_at_s, "the last try began on a calm machine"
    records = list(folder.failed_tries().values())
    assert [(one.cause, one.next_speed_up) for one in records] == list(zip(causes, tried[1:], strict=True))
    assert len(list(folder.tries.glob("*/playback.json"))) == len(troubles)


def test_a_calibration_gets_a_second_chance_at_each_speed_up(keep_trying):
    assert keep_trying(*["late"] * 4, kind="calibration") == [40, 40, 20, 20, 10]


@pytest.mark.parametrize("trouble", ["full", "steal"])
@pytest.mark.parametrize("kind", ["arm", "calibration", "trial"])
def test_a_machine_that_never_calms_down_costs_one_try_and_the_time_limit(keep_trying, machine, folder, trouble, kind):
    machine.calm_at_s = math.inf
    with pytest.raises(GaveUpError, match=r"Its figure\. The machine did not calm down within the 10\.0 min allowed"):
        keep_trying(trouble, kind=kind, limit_s=600)
    assert 590 < machine.now_s <= 600
    assert [one.outcome for one in folder.failed_tries().values()] == ["never calm"]


def test_the_last_try_is_kept_as_an_invalid_arm(keep_trying, folder):
    with pytest.raises(GaveUpError, match="try 3, the last"):
        keep_trying(*["late"] * 9, tries=3, stopped=False)
    assert [one.kept_as_arm for one in folder.failed_tries().values()] == [False, False, True]
    assert (folder.arm("pea") / "playback.json").exists()


def test_all_arms_share_the_time_and_a_slower_try_must_fit_in_it(keep_trying, machine, folder):
    shared = {"runner": Retries(RetryLimits(5, 200), Workspace(folder), machine), "extra_s": 100}
    assert keep_trying("late", **shared) == [40, 20]
    assert keep_trying("late", **shared, rather=20) == [40, 40]
    with pytest.raises(GaveUpError, match="Another try would not fit"):
        keep_trying("late", "late", **shared)


def test_ctrl_c_while_waiting_keeps_the_try_and_a_later_start_adds_to_it(keep_trying, machine, folder, monkeypatch):
    def interrupted():
        raise KeyboardInterrupt

    monkeypatch.setattr(machine, "steal_at_work", interrupted)
    with pytest.raises(KeyboardInterrupt):
        keep_trying("steal")
    assert not folder.arm("pea").exists()
    keep_trying("late")
    assert {name: one.outcome for name, one in folder.failed_tries().items()} == {"1": "interrupted", "2": "repeated"}


def test_no_speed_up_is_too_low_for_a_link_with_much_in_flight(tmp_path):
    far = cache("far", origin_link="1 Gbit/s", origin_delay="100 ms")  # 12.5 MB
    sites = [{"name": "site", "arrival_rate": "0.15 /s", "caches": [far]}]
    points = load_runnable(write_experiment(tmp_path / "far.yaml", sites=sites)).points.values()
    assert halvings(20, points) == [20, 10, 6.25]


@pytest.fixture
def campaign(finished_run, folder, machine, monkeypatch):
    """Runs the recorded experiment. Gives each load's kind or arm, its speed-up, and whether it could be stopped."""

    def start(*troubles, tries=5, more="", calibration_s=0):
        path, loads, left = finished_run / "experiment.yaml", [], list(troubles)
        path.write_text(path.read_text().replace("speed_up: 20\n", more) if more else path.read_text())
        experiment = load_runnable(path)

        def replay(source, draft):
            shutil.copytree(finished_run / source, draft, dirs_exist_ok=True)
            trouble = left.pop(0) if left else None
            edit_json(draft / "playback.json", cpu=[CALM | TROUBLES.get(trouble, ("", {}))[1]])
            return trouble

        def calibrate(schedule, draft):
            loads.append(("calibration", 4000 / schedule.workload.segment_ms))
            machine.sleep(calibration_s)
            replay("calibration/1", draft)

        def run_arm(controller, spec, point, planned, calibration, draft, may_stop):
            loads.append((spec.strategy, calibration.record.speed_up, may_stop))
            trouble = replay(f"arms/{spec.strategy}", draft)
            edit_json(draft / "arm.json", speed_up=calibration.record.speed_up, calibration=calibration.name)
            if trouble == "steal" and may_stop:
                raise StoppedEarlyError([Check("steal", "failed", "It took <60%>.")])
            if trouble == "late":
                jobs = pd.read_csv(draft / "jobs.csv")
                jobs.assign(at_ms=jobs["at_ms"] + 900).to_csv(draft / "jobs.csv", index=False)
            if trouble == "dead":
                edit_json(draft / "playback.json", stopped_servers=["origin"], cpu=[CALM | TROUBLES["full"][1]])
            return measure_arm(draft, calibration)

        machine.run_load = calibrate
        monkeypatch.setattr(arm_runner, "run_arm", run_arm)
        for name in ("make_plan", "calibrated_system", "record_nodes"):
            monkeypatch.setattr(arm_runner, name, lambda *_: None)
        with open_workspace(experiment, folder) as workspace:
            arms = sorted(arms_to_run(experiment, folder, []), key=lambda arm: arm.name)
            ArmRunner(experiment, workspace, machine, RetryLimits(tries, 1200), afresh=False).run_all(arms)
        return loads

    return start


def test_a_lower_speed_up_gets_its_own_calibration_and_the_rival_follows(campaign):
    assert campaign(None, "late") == [
        ("calibration", 20),
        ("fasttrack", 20, True),
        ("calibration", 10),
        ("fasttrack", 10, True),
        ("pea", 10, True),
    ]


def test_a_calibration_that_passed_is_not_lost_time(campaign):
    assert [load[0] for load in campaign(None, "steal", calibration_s=5000)].count("fasttrack") == 2


def test_an_arm_has_the_same_arrivals_at_any_speed_up(finished_run):
    point = load_runnable(finished_run / "experiment.yaml").points[None]
    system = load_system(finished_run / "arms/pea/system.json")
    plan = load_plan(finished_run / "arms/pea/plan.json", system)
    fast, slow = (stream_arm(point, system, plan, 1, speed_up)[0] for speed_up in (20, 5))
    assert fast.drop(columns="arrival_s").equals(slow.drop(columns="arrival_s"))
    assert 0 < (fast["arrival_s"] - slow["arrival_s"]).abs().max() <= (20 + 5) * 0.0005


def test_a_swept_speed_up_is_never_lowered(campaign):
    loads = campaign(None, "late", more="sweep: {setting: speed-up, values: [20]}\n")
    assert [load[1] for load in loads] == [20] * 4


@pytest.mark.parametrize(("trouble", "tries"), [("dead", 5), ("late", 1), ("steal", 1)])
def test_neither_a_fault_of_the_set_up_nor_a_single_try_is_repeated(campaign, folder, trouble, tries):
    assert campaign(None, trouble, tries=tries)[1:] == [("fasttrack", 20, tries > 1), ("pea", 20, tries > 1)]
    assert (folder.arm("fasttrack").exists(), folder.failed_tries()) == (True, {})


def test_the_last_try_runs_to_its_end_and_the_run_goes_on(campaign):
    loads = campaign(None, "steal", "steal", tries=2)
    assert loads[1:] == [("fasttrack", 20, True), ("fasttrack", 20, False), ("pea", 20, True)]


@pytest.mark.parametrize(("calm_at_s", "calibrations"), [(60, 2), (0, 1)])
def test_a_calibration_beside_other_work_is_not_used(campaign, machine, calm_at_s, calibrations):
    machine.calm_at_s = calm_at_s
    assert [load[0] for load in campaign("full")].count("calibration") == calibrations


@pytest.mark.slow
def test_a_run_that_gave_up_says_why_and_later_what_was_repeated(campaign, machine, folder, run):
    machine.calm_at_s = math.inf
    with pytest.raises(GaveUpError):
        campaign(None, "steal")
    summary = run("report", folder.path, "--json")
    assert [(one["folder"], one["arm"], one["outcome"]) for one in summary["failed_tries"]] == [
        ("tries/1", "fasttrack", "never calm")
    ]
    page = (folder.path / "report.html").read_text()
    assert all(words in page for words in ("did not calm down", "dedicated cores", "It took &lt;60%&gt;."))

    machine.calm_at_s = 0
    campaign("steal")
    printed = run("report", folder.path)
    page = (folder.path / "report.html").read_text()
    said = "Repeated: fasttrack, after 1 failed try in which the hypervisor gave the CPU to other machines (now valid"
    assert (said in printed, said in page, "tries/2" in page, "did not calm down" in page) == (True, True, True, False)


@pytest.mark.parametrize(("second", "cautions"), [(40, 0), (20, 1)])
def test_the_report_says_when_compared_arms_had_different_speed_ups(second, cautions):
    arms = [SimpleNamespace(name=name, speed_up=value, valid=True) for name, value in (("a", 40), ("b", second))]
    result = SimpleNamespace(
        arms=arms, missing=[], failed_tries={}, comparisons=[SimpleNamespace(first="a", second="b")]
    )
    assert ["a at 40 and b at 20" in text for text in repeats(result).cautions] == [True] * cautions


def test_another_experiment_does_not_inherit_the_failed_tries(keep_trying, folder, tmp_path):
    with open_workspace(load_runnable(write_experiment(tmp_path / "one.yaml")), folder):
        keep_trying("late")
    with open_workspace(load_runnable(write_experiment(tmp_path / "two.yaml", viewings=11)), folder):
        assert folder.failed_tries() == {}
    assert (folder.path / "replaced/tries.1/1/try.json").exists()


def test_a_dry_run_states_the_limits(run, tmp_path, monkeypatch):
    monkeypatch.delenv("FASTTRACK_TRIES")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    command = ("run", write_experiment(tmp_path / "one.yaml"), "--out", tmp_path / "out", "--dry-run")
    assert "up to 5 tries (--tries). Failed tries, waiting and lower speed-ups may add up to 20.0 min" in run(*command)
    stated = run(*command, "--tries", 2, "--retry-time", "1 h", "--json")
    assert (stated["tries"], stated["retry_time_s"]) == (2, 3600)
    with pytest.raises(InputError, match="--retry-time"):
        run(*command, "--retry-time", "soon")
