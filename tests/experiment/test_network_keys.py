"""The experiment file's keys for a network and a period: what they become, what is refused, and sweeps."""

import json

import numpy as np
import pytest
import yaml

from fasttrack.analysis import api
from fasttrack.analysis.errors import InputError
from fasttrack.analysis.experiment.audiences import AUDIENCES
from fasttrack.analysis.experiment.experiment import Experiment
from fasttrack.analysis.model.packets import GOODPUT
from fasttrack.analysis.model.scaling import with_demand
from fasttrack.analysis.players.planner.rules import hashed, plan_everywhere_by
from fasttrack.analysis.players.simulator.period import play_period

PLAIN = """
sites:
  - name: city
    arrival_rate: 0.1 /s
    caches:
      - {name: north, edge_link: 90 Mbit/s, origin_link: 50 Mbit/s, capacity: 20%}
      - {name: south, edge_link: 90 Mbit/s, origin_link: 50 Mbit/s, capacity: 20%}
catalogue: {videos: 10, duration: 40 s, segment_duration: 4 s, bitrate: 2 Mbit/s}
player: {buffer: 30 s}
startup_delay: 2 s
threshold: 2 s
strategies: hashed
"""
SHIELD = "shield: {capacity: 30%, edge_link: 4 Gbit/s, origin_link: 900 Mbit/s}"
LINKS = "viewer_links: [{share: 60%, rate: 50 Mbit/s}, {share: 30%, rate: 8 Mbit/s}, {share: 10%, rate: 3 Mbit/s}]"
PERIOD = """period:
  duration: 20 min
  demand: [{at: 0 s, factor: 1}, {at: 10 min, factor: 2.2}]
  premieres: [{at: 5 min, over: 2 min, viewings: 90}]
  failures: [{cache: north, from: 5 min, until: 15 min}]"""
ANY_FAILS = "period: {duration: 20 min, failures: Any one cache}"
NEW_KEYS = {
    "shield": SHIELD,
    "origin": "origin: {uplink: 1 Gbit/s}",
    "viewer_links": LINKS,
    "period": PERIOD,
    r"sites\[0\].uplink": "site: {uplink: 1 Gbit/s}",
    r"sites\[0\].viewer_links": "site: {viewer_links: {rate: 8 Mbit/s}}",
}


@pytest.fixture
def write(save):
    """The plain experiment with these keys in place of its own. Those under `site` are added to its site."""

    def with_keys(*texts):
        content = yaml.safe_load("\n".join([PLAIN, *texts]))
        content["sites"][0] |= content.pop("site", {})
        stated = {key: value for key, value in content.items() if value != "removed"}
        return save(yaml.safe_dump(stated), "evening.yaml")

    return with_keys


def systems(path):
    return [point.nominal_system() for point in Experiment.load(path).points.values()]


def test_any_one_cache_fails_and_a_site_has_no_proxy_in_the_saved_system_too(write, tmp_path):
    api.save_system(*systems(write(ANY_FAILS, "site: {proxy: false}")), tmp_path / "system.json")
    system = api.load_system(tmp_path / "system.json")
    assert (system.period.loses_any_one_cache, system.may_route_by_url) == (True, False)


def test_the_cdns_rates_are_on_the_wire_and_a_viewers_is_goodput(write):
    (system,) = systems(write(SHIELD, LINKS, PERIOD, "origin: {uplink: 2 Gbit/s}", "site: {uplink: 1 Gbit/s}"))
    shared = [system.sites[0].uplink_bits_per_s, system.origin_uplink_bits_per_s, system.shield.edge_bits_per_s]
    assert shared == pytest.approx([GOODPUT * 1e9, GOODPUT * 2e9, GOODPUT * 4e9])
    assert [(link.share, link.bits_per_s) for link in system.viewer_links] == [(0.6, 50e6), (0.3, 8e6), (0.1, 3e6)]
    assert (system.shield.capacity_segments, system.period.factor(300), system.period.failures[0].until_s) == (
        30,
        pytest.approx(1.6),
        900,
    )


def test_a_system_is_stored_in_its_old_format_unless_it_has_a_new_key(write, tmp_path):
    path = tmp_path / "system.json"
    api.save_system(*systems(write()), path)
    stored = json.loads(path.read_text())
    assert list(stored) == ["format", "segment_s", "startup_s", "relay", "player", "videos", "sites", "caches"]
    assert (stored["format"], stored["player"], list(stored["sites"][0])) == (
        2,
        {"buffer_s": 30},
        ["name", "arrival_rates_per_s"],
    )
    (system,) = systems(write("viewer_links: mobile"))
    api.save_system(system, path)
    assert (api.load_system(path).format, api.load_system(path).viewer_links) == (3, system.viewer_links)
    assert path.stat().st_size < 16 * sum(len(trace.durations_s) for trace in system.viewer_links[0].traces) * 1.2


@pytest.mark.parametrize("name", AUDIENCES)
def test_an_audience_has_its_fitted_rates_and_dips_whatever_the_experiments_seed(write, name):
    (system,) = systems(write(f"viewer_links: {{audience: {name.upper()}}}", "seed: 7"))
    audience, traces = AUDIENCES[name], system.viewer_links[0].traces
    assert traces[5].bits_per_s == tuple(audience.traces()[5].bits_per_s) != tuple(audience.traces(1)[5].bits_per_s)
    rates = np.array(
        [np.repeat(one.bits_per_s, np.divide(one.durations_s, audience.step_s).astype(int)) for one in traces]
    )
    means = rates.mean(axis=1, keepdims=True)
    assert np.quantile(means, [0.25, 0.5, 0.75]) / 1e6 == pytest.approx(audience.mean_mbits_per_s[1:4], rel=0.05)
    assert np.quantile(rates / means, [0.1, 0.5]) == pytest.approx(np.take(audience.factors, [5, 8]), abs=0.03)
    in_a_row = np.corrcoef((rates / means)[:, 1:].ravel(), (rates / means)[:, :-1].ravel())[0, 1]
    assert in_a_row == pytest.approx(audience.slow_part * np.exp(-audience.step_s / audience.memory_s), abs=0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LINKS.replace("60%", "50%"), r"viewer_links: the shares sum to 90%\. Make them sum to 100%"),
        ("site: {viewer_links: [{share: 70%, rate: 5 Mbit/s}]}", r"sites\[0\].viewer_links: the shares sum to 70%"),
        ("viewer_links: {rate: 5 Mbit/s, audience: home}", "give one of `rate`, `audience` and `traces`"),
        ("viewer_links: {audience: mobil}", "there is no audience 'mobil'. Did you mean 'mobile'"),
        ("viewer_links: {traces: 4g}", r"traces: there is no file or folder .*4g\. Give its path from"),
        ("viewer_links: {traces: home}", "write `audience: home`"),
        (f"{LINKS}\nsite: {{viewer_links: home}}", "viewer_links: it has no effect, since every site has its own"),
        ("shield:", "shield: it is empty"),
        (
            PERIOD.replace("north", "nort"),
            r"failures\[0\].cache: no site has a cache named 'nort'. Did you mean 'north'",
        ),
        ("period: {duration: 1 h, failures: any}", "write `any-one-cache`, or list them"),
        (PERIOD[:-1] + ", {cache: any-one-cache, from: 16 min, until: 17 min}]", "no named cache can fail beside"),
        (f"{ANY_FAILS}\nsweep: {{setting: period.failures.until, values: 1 h}}", "has no times to sweep"),
        ("site: {proxy: no}\nstrategies: url-hashed", "needs a proxy, and site 'city' has `proxy: false`"),
        (PERIOD.replace("15 min", "4 min"), r"failures\[0\].until: it must be later than `from`"),
        (
            PERIOD[:-1] + ", {cache: north, from: 6 min, until: 7 min}]",
            r"failures\[1\].from: 'north' is down until 900 s",
        ),
        (PERIOD.replace("at: 10 min", "at: 0 min"), r"demand\[1\].at: it must be later than the `at` before"),
        (
            PERIOD.replace("over: 2 min", "over: 20 min"),
            r"premieres\[0\]: it has arrivals until 1500 s, and the period",
        ),
        (PERIOD.replace("2.2", "2200"), "a factor is 1,000 at most"),
        ("period: {duration: 200 h}", "period.duration: a period lasts over 0 s and 7 days at most"),
        ("period: {duration: 1 s}", r"period: 0\.1 viewings would arrive in it"),
        (
            "period: {duration: 100 h}\nsite: {arrival_rate: 100 /s}",
            r"period: it counts as 36,0\d\d,\d00 viewings, and the",
        ),
        ("period: {duration: 100 h, demand: [{at: 0 s, factor: 1000}, {at: 1 s, factor: 1}]}", "at its highest demand"),
        ("period: {duration: 1 s}\nsite: {arrival_rate: 100000 /s}", r"with 2\d,\d00,000 before and after it"),
        ("period: {duration: 168 h}\nsite: {arrival_rate: 2 /s}", "played one by one, and the limit is 1,000,000"),
        ("period: {failures: []}", "period: add its `duration`"),
        (f"{SHIELD}\nstrategies: queued", "'queued' plans streams"),
        ("sweep: {setting: shield.capacity, values: [1%, 2%]}", "this experiment has no `shield`"),
        ("sweep: {setting: player.failover, values: [1 s, 2 s]}", "no effect, since no cache fails"),
        (f"{LINKS}\nsweep: {{setting: viewer_links.rate, values: 1 Mbit/s}}", "say which of the 3"),
        (f"{SHIELD}\nsweep: {{setting: shield.capacity, values: [1 TB, 2 TB]}}", "the very same experiment"),
    ],
)
def test_a_mistake_is_refused_with_its_line(write, text, message):
    with pytest.raises(InputError, match=rf"evening\.yaml, line \d+: .*{message}") as refusal:
        Experiment.load(write(text))
    assert "\n" not in str(refusal.value)


def test_a_stored_period_past_the_limit_is_refused_too(write):
    (system,) = systems(write("period: {duration: 100 h}"))
    with pytest.raises(InputError, match="the system's period: it counts as"):
        api.predict(with_demand(system, 1000), plan_everywhere_by(system, hashed), [2])


@pytest.mark.parametrize(("key", "text"), NEW_KEYS.items(), ids=NEW_KEYS)
def test_the_papers_queues_refuse_each_key(write, key, text):
    with pytest.raises(InputError, match=rf"line \d+: {key}: the paper's queues have no such thing\. Add `player"):
        Experiment.load(write(text, "player: removed", "strategies: fasttrack"))


@pytest.mark.parametrize(
    ("setting", "values", "figure", "expected"),
    [
        ("sites.uplink", "1 Gbit/s, 2 Gbit/s", lambda one: one.sites[0].uplink_bits_per_s / GOODPUT, [1e9, 2e9]),
        ("origin.uplink", "1 Gbit/s, 2 Gbit/s", lambda one: one.origin_uplink_bits_per_s / GOODPUT, [1e9, 2e9]),
        ("shield.capacity", "0%, 50%", lambda one: one.shield.capacity_segments, [0, 50]),
        ("viewer_links.2.rate", "1 Mbit/s, 2 Mbit/s", lambda one: one.viewer_links[1].bits_per_s, [1e6, 2e6]),
        ("viewer_links.1.share", "20%, 100%", lambda one: one.viewer_links[1].share, [0.6, 0]),
        ("player.failover", "1 s, 1 min", lambda one: one.player.failover_s, [1, 60]),
        ("period.demand.2.factor", "1, 3", lambda one: one.period.factor(300), [1, 2]),
        ("period.premieres.viewings", "10, 20", lambda one: one.period.premieres[0].viewings, [10, 20]),
        ("period.failures.until", "6 min, 1 h", lambda one: one.period.failures[0].until_s, [360, 3600]),
    ],
)
def test_a_sweep_moves_its_key(write, setting, values, figure, expected):
    path = write(SHIELD, LINKS, PERIOD, f"sweep: {{setting: {setting}, values: [{values}]}}")
    assert [figure(system) for system in systems(path)] == pytest.approx(expected)


def test_a_logs_viewings_are_the_periods(write, save, run, tmp_path, caplog):
    times_s = [*range(0, 2000, 10), *range(2000, 2400)]
    lines = (
        f"192.0.2.{number % 250} - - [04/Mar/2025:20:{at // 60:02}:{at % 60:02} +0100] "
        f'"GET /vod/film-{number % 3}/index.m3u8 HTTP/1.1" 200 100 "-" "Player {number}"\n'
        for number, at in enumerate(times_s)
    )
    run("demand", save("".join(lines), "a.log"), "--out", tmp_path / "demand.csv", "--arrivals", tmp_path / "list.csv")
    caplog.clear()
    catalogue = "catalogue: {demand: demand.csv, duration: 8 s, segment_duration: 4 s, bitrate: 2 Mbit/s}"
    (system,) = systems(write(catalogue, "site: {arrival_rate: null}", "period: {arrivals: list.csv}"))
    assert "Poisson" not in caplog.text
    assert system.period.factor(0) * system.rates_per_s.sum() == pytest.approx(0.1, rel=0.02)
    viewings = play_period(system, plan_everywhere_by(system, hashed), seed=1, steps=1).viewings
    assert viewings["arrival_s"].tolist() == times_s
    assert [system.videos[at].name for at in viewings["video"]] == [f"film-{at % 3}" for at in range(len(times_s))]


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ("1,city,video-1\n2,city,film", "", r"list\.csv, line 3: the video 'film' is not in the experiment"),
        ("1,city,video-1\n2,town,video-1", "", r"list\.csv, line 3: the site 'town' is not in the experiment"),
        ("1,city,video-1\n-2,city,video-1", "", r"list\.csv.*line 3.*not a time of 0 or more"),
        ("1741114800,city,video-1", "", r"list\.csv, line 2: 1,741,114,800 s is after the limit of 7 days"),
        ("90,city,video-1", ", duration: 1 min", r"list\.csv, line 2: 90 s is after the period's end at 60 s"),
        ("", "", r"list\.csv: .*arrivals"),
        ("1,city,video-1", ", demand: {at: 0 s, factor: 2}", "`arrivals` decides `demand`"),
    ],
)
def test_a_bad_list_of_arrivals_is_refused(write, save, rows, keys, message):
    save(f"at_s,site,video\n{rows}\n", "list.csv")
    with pytest.raises(InputError, match=message):
        Experiment.load(write(f"period: {{arrivals: list.csv{keys}}}"))
