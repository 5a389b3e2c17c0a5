import pytest

from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.runs.summed import Sample, sum_up
from fasttrack.analysis.runs.sweep_record import Sweep, SweptSetting

SEEDS = Sweep.model_validate({"setting": "Seed", "unit": ""})


def sample(point, sdtp, flaw=""):
    figures = {} if sdtp is None else {"measured": Interval(sdtp, sdtp - 0.01, sdtp + 0.01)}
    return Sample(f"a_{point}_{sdtp}", ("a",), point, figures, flaw)


def test_one_arm_at_each_point_is_not_summed():
    thresholds = Sweep.model_validate({"setting": "threshold", "unit": "s"})
    assert sum_up(thresholds, [sample(1.0, 0.1), sample(2.0, 0.2)]) is None


def test_each_seeds_repeats_are_summed_first_and_an_invalid_arm_is_named():
    samples = [sample(1.0, 0.1), sample(1.0, 0.12), sample(2.0, 0.31), sample(2.0, 0.9, "invalid")]
    (row,) = sum_up(SEEDS, samples).summary()["arms"]
    assert row["measured"] == pytest.approx((0.11 + 0.31) / 2)
    assert (row["status"], row["seeds"], row["summed_arms"]) == ("incomplete", 2, 3)
    assert row["flawed_arms"] == [{"name": "a_2.0_0.9", "status": "invalid"}]


def test_an_overloaded_seed_leaves_no_mean():
    (summed,) = sum_up(SEEDS, [sample(1.0, 0.1), sample(2.0, 0.1), sample(3.0, None, "overloaded")]).arms
    assert (summed.figures, summed.flaws_in_words) == ({}, "1 of 3 overloaded")


def test_other_settings_keep_their_points():
    sweep = Sweep(settings=(SEEDS.settings[0], SweptSetting(setting="relay", unit="", words=("z", "y"))))
    samples = [sample((seed, word), sdtp) for seed in (1.0, 2.0) for word, sdtp in (("y", 0.1), ("z", 0.3))]
    sums = sum_up(sweep, samples)
    assert [(one.point, one.figures["measured"].estimate) for one in sums.arms] == [("z", 0.3), ("y", 0.1)]
    assert [one.setting for one in sums.sweep.settings] == ["relay"]
