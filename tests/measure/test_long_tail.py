"""Demand from a log that shows only a part of its catalogue."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from long_tail_logs import Audience, analysed, by_hand, filled, stated_range

from fasttrack.analysis import api
from fasttrack.analysis.experiment.retention import finished_viewings
from fasttrack.analysis.measure.demand.popularity import widened
from fasttrack.analysis.measure.demand.rare_titles import count_titles, likely_means, unseen_share

BUSY_HOUR = Audience(2000, 0.92, held=0.3)
SIZE = f"{BUSY_HOUR.cache_bytes} B"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tail")
    (folder / "city.log").write_text(BUSY_HOUR.log())
    (folder / "titles.csv").write_text(BUSY_HOUR.titles_table())
    found = api.demand(folder / "city.log", busiest_hour=True, experiment=True)
    found.save(folder / "demand.csv", watched=folder / "watched.csv", experiment=folder / "today.yaml")
    return folder, found, BUSY_HOUR.truth(hours=60)


@pytest.fixture
def hour(written, tmp_path, monkeypatch):
    for file in written[0].iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    monkeypatch.chdir(tmp_path)
    return written[1:]


def zipf(titles, skew):
    return (chances := np.arange(1.0, titles + 1) ** -skew) / chances.sum()


def rates_of(experiment):
    catalogue = api.load_experiment(experiment).points[None].catalogue
    return pd.DataFrame(catalogue.rates_per_s.T, catalogue.names)


@pytest.mark.parametrize("chances", [zipf(5000, 0.6), zipf(5000, 1.1)], ids=["0.6", "1.1"])
def test_the_estimates_meet_the_law_that_made_the_counts(chances):
    counts = np.random.default_rng(1).poisson(3000 * chances)
    shares, titles = likely_means(counts) / counts.sum(), count_titles(counts)
    assert titles.low <= 5000 <= titles.high
    assert unseen_share(counts) == pytest.approx(chances[counts == 0].sum(), abs=0.03)
    for count in (0, 1, 2):  # what pinning these titles would earn
        assert shares[counts == count].sum() == pytest.approx(chances[counts == count].sum(), abs=0.03)
    assert np.sort(shares)[-1000:].sum() == pytest.approx(chances[:1000].sum(), abs=0.04)


def test_a_window_borrows_from_the_log_only_where_they_agree():
    rng, chances = np.random.default_rng(1), zipf(2000, 0.8)
    own, rest = rng.poisson(600 * chances), rng.poisson(9000 * chances)
    assert np.mean(widened(own, own + rest) == own + rest) > 0.99
    premiere = np.where(np.arange(2000) == 1500, 400, own)
    assert (found := widened(premiere, premiere + rest))[1500] / found.sum() == pytest.approx(0.4, abs=0.02)
    assert np.count_nonzero(found) > 1500
    other_days = sum(rng.poisson(600 * rng.permutation(chances)) for _ in range(15))
    assert widened(own, own + other_days).tolist() == own.tolist()


@pytest.mark.parametrize("catalogue", [{"titles": "titles.csv"}, {"videos": 2000}, {}, "written"], ids=str)
def test_each_recipe_gives_a_plain_lrus_hit_ratio_and_finds_the_origin_overloaded(hour, catalogue):
    found, (truth, missed_bits_per_s) = hour
    assert len(found.rates) < 2000 / 6 and found.rates["viewings"].min() == 1

    too_slow = f"{missed_bits_per_s / 1.58:.0f} bit/s"
    Path("filled.yaml").write_text(filled(Path("today.yaml").read_text(), SIZE, too_slow))
    loaded = api.load_experiment("filled.yaml" if catalogue == "written" else by_hand(SIZE, too_slow, **catalogue))
    (hit_ratio, origin_load), (lower, higher) = analysed(loaded), stated_range(loaded.demand_warnings())
    assert -higher <= hit_ratio - truth <= lower < 0.35
    assert abs(hit_ratio - truth) < (0.05 if catalogue and catalogue != "written" else 0.08)
    assert origin_load > 1.1


@pytest.mark.slow
def test_what_if_calls_the_origin_link_overloaded(hour):
    experiment = by_hand(SIZE, f"{hour[1][1] / 1.58:.0f} bit/s", titles="titles.csv")
    found = api.what_if(experiment, strategies=["hashed"]).summary()
    assert found["arms"][0]["overloaded"] and "origin_link" in found["arms"][0]["reason"]
    assert "that the log does not show" in found["warnings"][0]


def test_viewings_that_the_log_cut_short_are_not_taken_for_short_ones():
    rng = np.random.default_rng(1)
    whole, logged = np.minimum(rng.geometric(0.01, 4000), 200), rng.integers(1, 300, 4000)
    watched = pd.DataFrame({"video": "a", "segments": np.minimum(whole, logged), "cut": logged < whole})
    assert watched["segments"].mean() < 0.8 * whole.mean()
    assert finished_viewings(watched, ["a"], np.array([200]))["segments"].mean() == pytest.approx(
        whole.mean(), rel=0.03
    )


def test_a_plan_cannot_tell_which_unseen_titles_are_popular(hour):
    point = api.load_experiment(by_hand(SIZE, titles="titles.csv")).points[None]
    system, unseen = point.nominal_system(), ~np.isin(point.catalogue.names, hour[0].rates["video"])
    true, known = (one.rates_per_s[0, unseen] for one in (system, point.question(system).as_known(system)))
    assert true.max() > 5 * true.mean() and known == pytest.approx(true.mean())
    assert true.sum() / system.rates_per_s.sum() == pytest.approx(hour[0].unseen["share"], abs=0.03)


@pytest.mark.slow
def test_a_searched_plan_pins_the_titles_that_were_seen_first(hour):
    point = api.load_experiment(by_hand("5%", "14 Mbit/s", titles="titles.csv")).points[None]
    (cache,) = point.question(point.nominal_system(), 0.01).optimized("fasttrack").plan.caches
    pinned = pd.Series(cache.cached_segments, point.catalogue.names)
    seen = pinned.index.isin(hour[0].rates["video"])
    assert pinned[seen].min() >= pinned[~seen].max() and pinned.any()


def test_a_catalogue_that_cannot_hold_the_tail_gets_a_warning(hour):
    pd.DataFrame({"title": hour[0].rates["video"], "duration (s)": 80}).to_csv("seen.csv", index=False)
    (warning,) = (loaded := api.load_experiment(by_hand(SIZE, titles="seen.csv"))).demand_warnings()
    assert f"this one has only {len(hour[0].rates)}" in warning
    assert 0.2 < analysed(loaded)[0] - hour[1][0] < stated_range([warning])[0]
    assert len(rates_of(by_hand(SIZE, titles="seen.csv", videos=900))) == 900
    with pytest.raises(api.InputError, match=r"videos: seen\.csv alone has"):
        api.load_experiment(by_hand(SIZE, titles="seen.csv", videos=100))
    assert "a part of that guess" in api.load_experiment(by_hand("20%")).demand_warnings()[0]


def test_a_table_by_hand_is_taken_at_its_word(hour):
    table, experiment = pd.read_csv("demand.csv"), by_hand(SIZE, titles="titles.csv")
    before, title = rates_of(experiment)[0], table["video"][50]
    table.loc[50, "rate_per_s"] += 0.5
    table.to_csv("demand.csv", index=False)
    assert (rates_of(experiment)[0] - before).abs().nlargest(2).tolist() == pytest.approx([0.5, 0], abs=1e-9)
    table.drop(columns="viewings").to_csv("demand.csv", index=False)
    assert rates_of(experiment)[0][title] == pytest.approx(table["rate_per_s"][50])
    assert "titles get no demand" in api.load_experiment(experiment).demand_warnings()[0]


def test_sites_share_a_popularity_only_if_their_counts_agree(save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, chances = np.random.default_rng(1), zipf(1000, 0.9)
    laws = {"large": 20_000 * chances, "small": 150 * chances, "abroad": 600 * chances[::-1]}
    rows = [(site, at, count) for site, law in laws.items() for at, count in enumerate(rng.poisson(law)) if count]
    save("site,video,viewings,rate_per_s\n" + "".join(f"{s},v{v},{n},{n / 3600}\n" for s, v, n in rows), "demand.csv")
    rates = rates_of(by_hand("10%", sites=laws, videos=1000, watched=None))
    totals = [sum(count for own, _, count in rows if own == site) / 3600 for site in laws]
    assert rates.sum().tolist() == pytest.approx(totals)
    top, bottom = (
        (rates / rates.sum()).filter([f"v{at}" for at in own], axis=0).sum() for own in (range(8), range(992, 1000))
    )
    assert [top[1], bottom[2]] == pytest.approx([chances[:8].sum()] * 2, abs=0.05)


def test_the_whole_log_gives_the_popularity_the_curve_and_the_churn(save, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, chances = np.random.default_rng(1), zipf(300, 1)
    times_s = np.sort(np.append(rng.uniform(0, 4 * 3600, 4000), rng.uniform(7200, 10800, 1000)))
    titles = rng.choice(300, len(times_s), p=chances)
    later = {0: "new-a", 1: "new-b", 2: 100}
    names = [later.get(title, title) if at_s > 7200 else title for title, at_s in zip(titles, times_s, strict=True)]
    log = save("time,video\n" + "".join(f"{1.7e9 + at:.0f},v{name}\n" for at, name in zip(times_s, names, strict=True)))
    found = run("demand", log, "--busiest-hour", "--out", "demand.csv", "--json")
    assert found["churn"] == {"new_titles": 0.2, "churn": 0.1, "stretch_s": pytest.approx(7200, abs=10)}
    factors = [point["factor"] for point in found["period"]["demand"]]
    assert [np.mean(factors[:12]), np.mean(factors[12:18])] == pytest.approx([0.5, 1], abs=0.05)
    table = pd.read_csv("demand.csv")
    assert (table["log_viewings"].sum(), len(found["rates"])) == (5000, (table["viewings"] > 0).sum())
    rates = rates_of(by_hand("1 GB", watched=None) | {"period": found["period"]})[0]
    assert (rates[["vnew-a", "v0", "v3"]] / rates.sum()).tolist() == pytest.approx(
        [chances[0], 0, chances[3]], abs=0.02
    )
    assert "what-if --new-titles 30%" in run("demand", log)
