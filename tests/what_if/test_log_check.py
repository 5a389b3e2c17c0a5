"""The model against a log. The logs come from a plain replay of LRU caches, which shares no code with the model."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest
import yaml
from lru_logs import Cdn

from fasttrack.analysis import api
from fasttrack.analysis.interfaces.viewers import SegmentBudget
from fasttrack.analysis.measure.intervals import Interval
from fasttrack.analysis.what_if.log_check.check import FigureCheck

CDN = Cdn(titles=100, stalling=0.0, warm_s=600, window_s=1600, after_s=200)
ALL_BYTES = {"byte_hit_ratio", "viewer_bits_per_s", "origin_bits_per_s", "mean_bits_per_s"}


@pytest.fixture(autouse=True)
def short_predictions(monkeypatch):
    monkeypatch.setattr("fasttrack.analysis.predict.USUAL_BUDGET", SegmentBudget(1e5, 2e6))
    for name in ("FETCHED_SEGMENTS", "ADAPTED_SEGMENTS"):
        monkeypatch.setattr(f"fasttrack.analysis.players.simulator.loads.{name}", 1e5)


@pytest.fixture
def logged(tmp_path):
    """Writes the tables of what this CDN logged, and returns the experiment that states `stated`."""

    def write(real=CDN, stated=CDN, rooms=None, **catalogue):
        (tmp_path / "access.log").write_text(real.log(1, rooms))
        api.demand(tmp_path / "access.log", watched=True, **real.window).save(watched=tmp_path / "watched.csv")
        return stated.experiment(tmp_path, **catalogue)

    return write


def check_of(experiment, **flags):
    return api.what_if(experiment, strategies=["hashed"], **flags).summary()["log_check"]


def figures(check, verdict, site=None, cache=None):
    rows = [row for row in check["comparisons"] if (row["site"], row["cache"]) == (site, cache)]
    return {row["figure"] for row in rows if row["verdict"] == verdict}


def row_of(check, figure):
    return next(row for row in check["comparisons"] if row["figure"] == figure)


def saved(experiment, folder):
    (folder / "today.yaml").write_text(yaml.safe_dump(experiment))
    return folder / "today.yaml"


def test_the_logs_figures_are_those_of_its_lines(logged, tmp_path):
    check = check_of(logged() | {"period": {"duration": f"{CDN.window_s} s"}, "total_arrival_rate": rate_in(tmp_path)})
    lines = pd.read_json(tmp_path / "access.log", lines=True)
    lines = lines[lines["msec"].between(*map(float, CDN.window.values()))]
    sent = lines.groupby("upstream_cache_status")["body_bytes_sent"].sum() * 8 / CDN.window_s
    found = [row_of(check, name)["log"] for name in ("viewer_bits_per_s", "origin_bits_per_s", "byte_hit_ratio")]
    assert found == pytest.approx([sent.sum(), sent["MISS"], sent["HIT"] / sent.sum()], rel=1e-4)
    assert "as it stands" in check["basis"]
    assert figures(check, "agrees") >= ALL_BYTES


def test_a_segment_that_stands_before_its_playlist_is_its_viewings(tmp_path):
    files = {"0.ts": (0.002, 100, "MISS"), "index.m3u8": (0, 10, "HIT"), "1.ts": (0, 90, "-")}
    lines = (
        f"192.0.2.{viewer} - - [04/Mar/2025:19:{viewer:02}:0{4 * (file == '1.ts')} +0000] "
        f'"GET /vod/film/{file} HTTP/1.1" 200 {size} "-" "Player" {took_s:.3f} {status}\n'
        for viewer in range(1, 9)
        for file, (took_s, size, status) in files.items()
    )
    (tmp_path / "access.log").write_text("".join(lines))
    watched = api.demand(tmp_path / "access.log", watched=True).watched
    columns = ["sent_bytes", "video_bytes", "hit_share", "miss_share"]
    assert watched[columns].drop_duplicates().to_numpy().tolist() == [[200, 190, 0.05, 0.5]]


def rate_in(folder):
    return f"{len(pd.read_csv(folder / 'watched.csv')) / CDN.window_s} /s"


def test_the_same_set_up_gives_no_warning(logged):
    check = check_of(logged())
    assert (check["warnings"], check["strategy"]) == ([], "hashed")
    assert figures(check, "agrees") >= ALL_BYTES | {"startup_s"}
    assert [row["cache"] for row in check["comparisons"] if row["cache"]] == ["city-0", "city-1"]


@pytest.mark.parametrize(
    ("real", "wrong", "setting"),
    [
        ({"share_held": CDN.share_held / 2}, {"byte_hit_ratio", "origin_bits_per_s"}, "`capacity`"),
        ({"mbits": 4, "share_held": CDN.share_held}, ALL_BYTES - {"byte_hit_ratio"}, "`catalogue.bitrate`"),
        ({"stalling": 0.2}, {"sdtp"}, "`viewer_links`"),
        ({"audio": 0.3, "share_held": 1.3 * CDN.share_held}, {"viewer_bits_per_s", "origin_bits_per_s"}, "audio"),
    ],
)
def test_each_mistake_is_named_with_its_setting(logged, real, wrong, setting):
    check = check_of(logged(replace(CDN, **real)))
    assert check["status"] == "disagrees"
    assert wrong - {"origin_bits_per_s"} <= figures(check, "disagrees") <= wrong
    assert setting in check["warnings"][0]


@pytest.mark.slow
def test_titles_that_the_window_never_saw_are_named_before_any_advice(logged, tmp_path, run):
    cdn = Cdn(titles=2000, skew=1.0, rate_per_s=0.16, window_s=3600, warm_s=40_000, segments=8)
    experiment = logged(cdn, cdn, demand=str(tmp_path / "demand.csv"))
    seen = pd.read_csv(tmp_path / "watched.csv").groupby(["site", "video"]).size() / cdn.window_s
    seen.rename("rate_per_s").to_csv(tmp_path / "demand.csv")
    for cache in experiment["sites"][0]["caches"]:
        cache["origin_link"] = "0.8 Mbit/s"
    path, out = saved(experiment, tmp_path), tmp_path / "out"
    printed = run("what-if", path, "--strategy", "hashed", "--out", out)
    summary, page = json.loads((out / "summary.json").read_text()), (out / "report.html").read_text()
    hits, (first, second) = row_of(summary["log_check"], "byte_hit_ratio"), summary["warnings"][:2]
    assert hits["predicted"] > 0.99 and hits["log"] == pytest.approx(0.69, abs=0.05)
    assert "titles that the experiment lacks" in first
    assert "of the stated links to the origin" in second
    assert printed.index("WARNING: The model disagrees") < printed.index("The target holds")
    assert page.index("The model disagrees") < page.index("The target holds")
    assert 'class="answer holds"' not in page


@pytest.mark.slow
def test_capacity_and_replan_warn_before_their_advice(logged, tmp_path, run, monkeypatch):
    for name in ("trial.SEGMENT_BUDGET", "strategy_trials.SCREENING_BUDGET"):
        monkeypatch.setattr(f"fasttrack.analysis.what_if.{name}", SegmentBudget(1e5, 2e6))
    path = saved(logged(replace(CDN, share_held=CDN.share_held / 2)), tmp_path)
    printed = run("capacity", path, "--strategy", "hashed", "--vary", "origin-link", "--precision", "20%")
    assert printed.index("WARNING: The model disagrees") < printed.index("Predicted, not measured")
    api.what_if(path, strategies=["hashed"], out=tmp_path / "out")
    flags = ["--from", tmp_path / "out", "--strategy", "hashed", "--move", "1GB", "--out", tmp_path / "new"]
    printed = run("replan", path, *flags)
    assert printed.index("WARNING: The model disagrees") < printed.index("The new plan loads")
    assert "`capacity`" in json.loads((tmp_path / "new/summary.json").read_text())["warnings"][0]
    assert run("replan", path, *flags, "--no-predict", "--json")["log_check"]["status"] == "not checked"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "flags", "said"),
    [
        ({"total_arrival_rate": "2 /s"}, {}, "at the log’s arrival rates"),
        ({"sweep": {"setting": "catalogue.bitrate", "values": ["6 Mbit/s", "8 Mbit/s"]}}, {}, "without its sweep"),
        (
            {"period": {"duration": "5 min", "premieres": {"at": "0 s", "over": "1 min", "viewings": 900}}},
            {},
            "no premiere",
        ),
        ({"period": {"duration": "5 min", "failures": "any-one-cache"}}, {}, "or failure"),
        ({}, {"new_titles": 1}, ""),
    ],
)
def test_another_day_is_checked_as_the_logs_day(logged, keys, flags, said):
    check = check_of(logged() | keys, **flags)
    assert figures(check, "agrees") >= ALL_BYTES
    assert said in check["headline"]


@pytest.mark.slow
def test_one_sites_small_caches_are_found_though_another_logs_no_status(logged, tmp_path):
    cdn = replace(CDN, sites=("north", "south", "west"), stalling=None)
    experiment = logged(cdn, cdn, rooms={"south-0": 0.4, "south-1": 0.4})
    table = pd.read_csv(tmp_path / "watched.csv")
    table.loc[table["site"] == "west", table.columns.str.endswith("_share")] = 0
    table.to_csv(tmp_path / "watched.csv", index=False)
    check = check_of(experiment)
    assert ["byte_hit_ratio" in figures(check, "disagrees", site) for site in cdn.sites] == [False, True, False]
    assert "byte hit ratio is of 2 of 3 sites" in check["basis"]


def test_lines_with_no_status_may_all_be_hits(logged):
    check = check_of(logged(replace(CDN, with_status=0.5, share_held=CDN.share_held / 2)))
    assert (check["status"], row_of(check, "byte_hit_ratio")["verdict"]) == ("unclear", "unclear")


def test_a_log_that_cuts_its_viewings_short_is_judged_by_its_windows_traffic(logged):
    cdn = replace(CDN, titles=20, segments=100, leaving=1e-6, before_s=0, window_s=300, after_s=0, stalling=None)
    assert "viewer_bits_per_s" in figures(check_of(logged(cdn, cdn)), "agrees")
    (warning, *_) = check_of(logged(cdn, replace(cdn, segments=200, share_held=cdn.share_held / 2)))["warnings"]
    assert "The log’s end cuts" in warning


@pytest.mark.slow
def test_a_log_behind_a_proxy_is_checked_with_no_segments(logged, tmp_path):
    cdn = replace(CDN, stalling=None)
    experiment = logged(cdn, cdn)
    (log := tmp_path / "access.log").write_text(re.sub(r'"10\.[\d.]+"', '"10.0.0.1"', log.read_text()))
    api.demand(log, watched=True, **cdn.window).save(watched=tmp_path / "watched.csv")
    assert any("`catalogue.retention`" in warning for warning in check_of(experiment)["warnings"])
    experiment["catalogue"]["retention"] = [
        {"at": f"{4 * at} s", "watching": f"{100 * (1 - cdn.leaving) ** (at - 2):.1f}%"}
        for at in range(2, cdn.segments)
    ]
    assert figures(check_of(experiment), "agrees") >= {"byte_hit_ratio", "viewer_bits_per_s"}


@pytest.mark.slow
def test_one_small_cache_is_found_where_routing_is_random(logged, tmp_path):
    cdn = replace(CDN, stalling=None, by_title=False, caches=3, rate_per_s=1.5)
    check = check_of(logged(cdn, cdn, rooms={"city-1": 0.3}) | {"today": "unmanaged"})
    assert [row["cache"] for row in check["comparisons"] if row["cache"] and row["verdict"] == "disagrees"] == [
        "city-1"
    ]


def test_links_that_could_not_have_carried_the_log_are_named(logged):
    experiment = logged()
    for cache in experiment["sites"][0]["caches"]:
        cache["edge_link"] = "5 Mbit/s"
    check = check_of(experiment)
    assert (figures(check, "agrees"), row_of(check, "sdtp")["predicted"]) == (ALL_BYTES, None)
    assert ["`edge_link`" in warning for warning in check["warnings"]] == [True]


def test_stalls_disagree_only_outside_their_range(logged, tmp_path):
    experiment = logged(replace(CDN, stalling=0.2))
    table = pd.read_csv(tmp_path / "watched.csv")
    table.assign(rebuffering_low_s=0, startup_low_s=0).to_csv(tmp_path / "watched.csv", index=False)
    sdtp = row_of(check_of(experiment), "sdtp")
    assert (sdtp["log"], sdtp["log_low"], sdtp["verdict"]) == (pytest.approx(0.2, abs=0.04), 0, "unclear")


def test_viewings_that_were_cut_short_may_have_stalled_afterwards(tmp_path):
    rows = "".join(f"film-1,{at},3,1,0,{at % 2}\n" for at in range(2000))
    (tmp_path / "watched.csv").write_text(f"video,time_s,segments,startup_s,rebuffering_s,cut\n{rows}")
    sdtp = row_of(check_of(CDN.experiment(tmp_path)), "sdtp")
    assert (sdtp["log"], sdtp["log_high"]) == (0, pytest.approx(0.5, abs=0.03))


def test_a_table_of_an_earlier_release_still_has_its_stalls_checked(logged, tmp_path):
    experiment = logged(replace(CDN, stalling=0.2))
    pd.read_csv(tmp_path / "watched.csv").iloc[:, :6].to_csv(tmp_path / "watched.csv", index=False)
    summary = api.what_if(experiment, strategies=["hashed"]).summary()
    assert {row["figure"] for row in summary["log_check"]["comparisons"]} == {"sdtp", "startup_s"}
    assert summary["observed"]["sdtp"] == row_of(summary["log_check"], "sdtp")["log"] > 0.1
    assert summary["log_check"]["status"] == "disagrees"


def test_todays_strategy_is_the_first_rule_unless_it_is_named(logged):
    experiment = logged() | {"strategies": ["fasttrack", "unmanaged", "hashed"]}
    first, named = check_of(experiment), check_of(experiment | {"today": "hashed"})
    assert (first["strategy"], first["status"]) == ("unmanaged", "disagrees")
    assert (named["strategy"], named["warnings"]) == ("hashed", [])
    with pytest.raises(api.InputError, match=r"today: .*Did you mean 'hashed'"):
        check_of(experiment | {"today": "hashd"})


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({}, "has no bytes"), ({"today": "none"}, "`today: none`"), ({"strategies": ["fasttrack"]}, "`today: hashed`")],
)
def test_no_check_is_no_pass(tmp_path, keys, reason):
    (tmp_path / "watched.csv").write_text("video,segments,sent_bytes\nfilm-1,3," + "9" * bool(keys))
    check = check_of(CDN.experiment(tmp_path) | keys)
    assert (check["status"], check["comparisons"]) == ("not checked", [])
    assert reason in check["headline"]


@pytest.mark.parametrize(
    ("log", "viewings", "verdict"),
    [
        ((0.70, 0.68, 0.72), 500, "agrees"),
        ((0.70, 0.40, 0.95), 500, "unclear"),
        ((0.66, 0.659, 0.661), 500, "agrees"),
        ((0.64, 0.61, 0.67), 500, "unclear"),
        ((0.62, 0.59, 0.65), 500, "disagrees"),
        ((0.80, 0.77, 0.83), 500, "disagrees"),
        ((0.30, 0.27, 0.33), 20, "unclear"),
    ],
)
def test_the_verdict(log, viewings, verdict):
    assert FigureCheck("byte_hit_ratio", Interval(*log), Interval(0.7, 0.69, 0.71), 0.05, viewings).verdict == verdict


def test_a_share_over_one_is_refused(tmp_path):
    (tmp_path / "watched.csv").write_text("video,segments,hit_share\nfilm-1,3,0.5\nfilm-1,3,69\n")
    with pytest.raises(api.InputError, match=r"watched.csv.*line 3.*'hit_share' is not a share"):
        check_of(CDN.experiment(tmp_path))
