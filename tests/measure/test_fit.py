import os
import subprocess

import numpy as np
import pytest
from real_runs import FASTTRACK
from scipy import stats

from fasttrack.analysis.csv_files import read_csv
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.measure.fit.fitting import fit
from fasttrack.analysis.measure.fit.links import fit_link
from fasttrack.analysis.measure.fit.shifted_exponential import ShiftedExponential, TimeSample
from fasttrack.analysis.model.system import System, load_system, save_system

CLOCKS = {
    "exact": lambda ms, rng: ms,
    "JMeter": lambda ms, rng: np.floor(ms + rng.random(len(ms))),
    "rounded": lambda ms, rng: np.rint(ms),
}


def table(times_s):
    return "seconds\n" + "\n".join(map(repr, np.asarray(times_s).tolist()))


def jtl(rows):
    lines = (
        f"1700000000000,{ms:.0f},{label},{message},{success},{cache}" for ms, label, message, success, cache in rows
    )
    return "timeStamp,elapsed,label,responseMessage,success,cache\n" + "\n".join(lines)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(("n", "excess_ms"), [(30, 40), (2000, 40), (2000, 1.5)])
def test_intervals_cover_the_true_law(clock, n, excess_ms):
    rng, covered, rates = np.random.default_rng(1), [], []
    for shift_ms in rng.uniform(20, 30, 300):
        sample = TimeSample.of(CLOCKS[clock](shift_ms + rng.exponential(excess_ms, n), rng) / 1000)
        law = ShiftedExponential.fit(sample)
        shift, rate = law.shift_interval(sample), law.rate_interval(sample)
        covered.append([shift.low <= shift_ms / 1000 <= shift.high, rate.low <= 1000 / excess_ms <= rate.high])
        rates.append(law.rate_per_s)
        assert law.shift_s + 1 / law.rate_per_s == pytest.approx(sample.mean_s)
    assert (np.mean(covered, axis=0) > 0.91).all()
    assert np.mean(1000 / np.array(rates)) == pytest.approx(excess_ms, rel=0.03)


@pytest.mark.parametrize(("clock", "excess_ms"), [("exact", 40), ("JMeter", 40), ("JMeter", 2)])
def test_p_values_are_uniform_under_the_law(clock, excess_ms):
    rng = np.random.default_rng(2)
    samples = [TimeSample.of(CLOCKS[clock](20.4 + rng.exponential(excess_ms, 200), rng) / 1000) for _ in range(60)]
    assert stats.kstest([ShiftedExponential.fit(sample).p_value(sample) for sample in samples], "uniform").pvalue > 0.01


def test_the_distance_is_kolmogorov_and_smirnovs():
    times = np.random.default_rng(3).gamma(3, 0.1, 500)
    law = ShiftedExponential.fit(TimeSample.of(times))
    expected = stats.kstest(times, "expon", (law.shift_s, 1 / law.rate_per_s)).statistic
    assert TimeSample.of(times).distance(law.cdf) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("draw", "verdict", "best", "parameters"),
    [
        (lambda rng, n: 0.1 + rng.exponential(0.2, n), "fits", "shifted exponential", [0.1, 5]),
        (lambda rng, n: rng.gamma(4, 0.05, n), "wrong", "gamma", [4, 20]),
        (lambda rng, n: rng.lognormal(-1, 0.4, n), "wrong", "lognormal", [np.exp(-1), 0.4]),
    ],
)
@pytest.mark.parametrize("digits", [3, 12])
def test_known_laws_come_back(save, draw, verdict, best, parameters, digits):
    result = fit(save(table(draw(np.random.default_rng(4), 5000).round(digits))))
    assert result.groups[["verdict", "best_law"]].to_numpy().tolist() == [[verdict, best]]
    assert list(result.laws.set_index("law")["parameters"][best].values()) == pytest.approx(parameters, rel=0.05)


def test_it_says_plainly_when_the_law_is_wrong(save, run):
    rng = np.random.default_rng(5)
    steady = run("fit", save(table(rng.normal(0.044, 0.0004, 300))))
    assert "Shifted-exponential is wrong" in steady
    assert "nearly constant" in steady
    with_timeouts = np.append(0.1 + rng.exponential(0.1, 2000), [0.95] * 12)
    assert "wrong for the slowest" in run("fit", save(table(with_timeouts)))
    assert fit(save(table([0.043, 0.044] * 50))).groups["verdict"].tolist() == ["unclear"]


def test_only_segments_enter_the_law(save, run):
    times = 50 + np.random.default_rng(6).exponential(30, 60).round()
    rows = [(ms, "v - media segment", "OK", "true", ["hit", "miss"][at % 3 == 0]) for at, ms in enumerate(times)]
    rows += 12 * [
        (1, "v - media playlist", "OK", "true", "hit"),
        (2, "v - media segment", "Gone", "false", "hit"),
        (900, "whole video", "Number of samples in transaction : 3", "true", "hit"),
    ]
    path = save(jtl([*rows, (5, "login", "OK", "true", "hit"), (5, "v - media segment-0", "OK", "true", "hit")]))
    result = run("fit", path, "--json")
    assert (result["rows"], result["failed"], result["elapsed_sum_ms"]) == (98, 12, times.sum() + 12 * 903 + 10)
    assert result["left_out"] == {"playlist": 12, "transaction": 12}
    assert [(group["name"], group["n"]) for group in result["groups"]] == [("v - media segment", 60)]
    assert fit(path, by="cache").groups[["name", "n"]].to_numpy().tolist() == [["hit", 40], ["miss", 20]]
    assert fit(path, by=[]).groups["mean_s"].tolist() == pytest.approx([times.mean() / 1000])
    with pytest.raises(InputError, match="Did you mean 'cache'"):
        fit(path, by="cahce")


@pytest.mark.parametrize(("times", "warning"), [([], "Too few"), ([5, 9], "Too few"), ([7] * 20, "every time is")])
def test_without_a_law_it_gives_the_counts(save, run, caplog, times, warning):
    result = run("fit", save(jtl((ms, "a", "OK", "true", "") for ms in times)), "--json")
    assert (result["rows"], result["elapsed_sum_ms"], result["groups"]) == (len(times), sum(times), [])
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Time (ms)", "{ms}", {}),
        ("run;Seconds", "a;0,{ms}", {}),
        ("time", "{ms} ms", {}),
        ("", "0.{ms}", {"unit": "s"}),
        ("size,took", "9,{ms}000", {"column": "took", "unit": "us"}),
        ("label,elapsed_s", "a,0.{ms}", {}),
    ],
)
def test_tables_in_any_unit(save, header, row, options):
    path = save("\n".join([header, *(row.format(ms=ms) for ms in range(101, 130))]))
    assert fit(path, **options).groups["mean_s"].tolist() == pytest.approx([0.115])


def test_a_unit_is_never_guessed(save):
    with pytest.raises(InputError, match="unit is not given"):
        fit(save("time\n12\n13\n"))


def test_links_go_into_a_system_and_names_stay_text(save, run, tmp_path):
    times = 100 + np.random.default_rng(7).exponential(50, 200).round()
    link = {"shift_s": 1, "rate_per_s": 1}
    cache = {"name": "c", "site": "s", "capacity_segments": 1, "hit_streams": 1, "miss_streams": 1}
    content = {"segment_s": 4, "startup_s": 2, "relay": "cut-through", "videos": [{"name": "v", "segments": 2}]}
    content["sites"] = [{"name": "s", "arrival_rates_per_s": [0.1]}]
    save_system(System(**content, caches=[cache | {"edge_link": link, "origin_link": link}]), tmp_path / "old.json")
    path, out = save(jtl((ms, "=$a_$/../b", "OK", "true", "") for ms in times)), tmp_path / "out"
    flags = ["--law", "gamma", "--share", "25%", "--fixed-delay", "10 ms", "--out", out]
    run("fit", path, "--system", tmp_path / "old.json", "--link", "c.edge", *flags)
    fitted = load_system(out / "system.json").caches[0]
    assert fitted.edge_link.on_share(0.25).mean_s == pytest.approx(times.mean() / 1000)
    assert (fitted.edge_link.shift_s, fitted.edge_link.law.kind, fitted.origin_link.shift_s) == (0.01, "gamma", 1)
    assert "\n'=$a_$" in (out / "groups.csv").read_text()
    assert read_csv(out / "groups.csv")["name"].tolist() == ["=$a_$/../b"]
    assert (out / "fit-1-a-b.png").read_bytes().startswith(b"\x89PNG")
    plain = fit(path).link(share=0.5, fixed_delay_s=0.02)
    assert plain.on_share(0.5).mean_s == pytest.approx(times.mean() / 1000)


@pytest.mark.parametrize("law", ["exponential", "gamma", "empirical"])
def test_a_link_measured_on_several_shares(law):
    rng = np.random.default_rng(8)
    shares, work = rng.choice([0.2, 1], 4000), 0.05 + rng.exponential(0.1, 4000)
    times = 0.01 + work / shares
    whole = fit_link(times, law, share=shares, shift_s=0.01).on_share(1)
    assert whole.mean_s == pytest.approx(0.01 + work.mean())
    assert whole.variance == pytest.approx(work.var(), rel=0.1)


@pytest.mark.parametrize(
    ("header", "wanted", "others", "left_out", "failed"),
    [
        ("metric_name,time_ms", "http_req_duration", ["http_reqs", "http_req_waiting"], {"other metric": 40}, 0),
        (
            "url,time_ms",
            "/v/1.ts",
            ["/v/a.m3u8", "/v/init.mp4", "/login"],
            {"playlist": 20, "init": 20, "other request": 20},
            0,
        ),
        ("http_code,time_ms", "206", ["404", "000", "302"], {}, 60),
        ("Result,time_ms", "OK", ["KO"], {}, 20),
        ("rc,time_ms", "200", ["404", "500"], {}, 40),
        ("Monday's test,\nrc,time_ms", "200.0", ["503.0"], {}, 20),
        ("outcome,time_ms", "ok", ["timeout"], {}, 20),
        ("expected_response,time_ms", "true", ["false"], {}, 20),
        ("target,time_ms", "/v/1.m4s", ["/v/a.mpd"], {"playlist": 20}, 0),
        ("what,time_ms", "segment", ["media playlist"], {"playlist": 20}, 0),
        ("type,time_ms", "video/mp2t", ["application/vnd.apple.mpegurl"], {"playlist": 20}, 0),
        ("exception,time_ms", "", ["Timeout"], {}, 20),
    ],
)
def test_a_tables_other_columns_mark_rows_that_are_no_segments(save, header, wanted, others, left_out, failed):
    rows = [f"{mark},{900 + 10 * at if mark == wanted else 5}" for at in range(20) for mark in (wanted, *others)]
    result = fit(save("\n".join([header, *rows])))
    assert (result.left_out, result.failed, result.groups["mean_s"].tolist()) == (
        left_out,
        failed,
        [pytest.approx(0.995)],
    )


def test_an_unknown_column_that_parts_quick_rows_from_slow_is_named(save, caplog):
    fit(save("phase,time_ms\n" + "".join(f"connect,{at}\nbody,{900 + at}\n" for at in range(20))))
    assert "--by 'phase'" in caplog.text


@pytest.mark.parametrize(("gap_ms", "is_named"), [(5, False), (100, True)])
def test_round_numbers_are_no_status_codes_but_times_that_never_overlap_are_named(save, caplog, gap_ms, is_named):
    result = fit(save("kind,time_ms\n" + "".join(f"200,{900 + at}\n500,{900 + gap_ms + at}\n" for at in range(20))))
    assert (result.failed, "--by 'kind'" in caplog.text) == (0, is_named)


def test_a_terminal_without_greek_letters_gets_words(save):
    path = save("time_ms\n" + "".join(f"{900 + at * at}\n" for at in range(20)))
    done = subprocess.run([FASTTRACK, "fit", path], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, b"dAIC" in done.stdout) == (0, True)


def test_unnamed_audio_and_init_segments_are_not_fitted_with_the_video(save):
    files = [("head.mp4", 3), *(pair for n in range(20) for pair in ((f"0-{n}.m4s", 900 + 10 * n), (f"1-{n}.m4s", 50)))]
    rows = [f"1700000000000,{ms},Segment,T 1-1,true,http://h/{file}" for file, ms in files]
    result = fit(save("\n".join(["timeStamp,elapsed,label,threadName,success,URL", *rows])))
    assert (result.left_out, result.groups["mean_s"].tolist()) == (
        {"init": 1, "side track": 20},
        [pytest.approx(0.995)],
    )
