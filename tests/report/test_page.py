import re
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from PIL import Image
from report.simulated_run import arm, counting, invalid, run_of

from fasttrack.analysis.csv_files import read_csv
from fasttrack.analysis.report.run_page import write_report
from fasttrack.analysis.runs.results import ArmWarning, MissingArm

NAME = '<b>"Zürich" l\'été & $x^$'
REASON = "A stream ran at <i>212%</i> of its rate."
SWEEP_FIGURES = {"sdtp-vs-sweep", "mean-stall-vs-sweep"}
ARM_FIGURES = {"sdtp-vs-sigma", "stalls-vs-replay", "sdtp-by-law", *SWEEP_FIGURES}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source, self.text, self.tags, self.attributes = path.read_text(encoding="utf-8"), "", set(), []
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.text += data

    def values(self, *names):
        return [value for name, value in self.attributes if name in names]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A sweep with awkward names, an invalid arm and a missing one."""
    arms = [
        arm("fasttrack", 0.06),
        replace(
            arm("fasttrack"),
            point=0.12,
            name=NAME,
            warnings=[ArmWarning("short", "Too short; <u>play</u> 9,000 viewings.")],
        ),
        invalid(replace(arm("pea"), point=0.12, name="=pea"), REASON),
    ]
    folder = tmp_path_factory.mktemp("run")
    missing = MissingArm("pea-0.06", "pea", 0.06, "It has <em>not</em> run yet.")
    assert write_report(run_of(arms, [missing], name=NAME), folder) == folder / "report.html"
    return folder


@pytest.fixture(scope="module")
def page(folder):
    return Page(folder / "report.html")


def test_sections_come_in_order_and_links_find_them(page):
    sections = ["answer", "validity", "figures", "tables", "method", "limits"]
    assert [name for name in page.values("id") if name in sections] == sections
    assert {link.removeprefix("#") for link in page.values("href")} <= set(page.values("id"))


def test_page_needs_no_other_file(page):
    assert [source[:22] for source in page.values("src")] == ["data:image/png;base64,"] * 6
    assert not page.tags & {"script", "link", "iframe"}


def test_names_and_messages_stay_text(page):
    assert not page.tags & {"b", "i", "u", "em"}
    for text in (NAME, REASON, "Too short; <u>play</u> 9,000 viewings.", "It has <em>not</em> run yet."):
        assert text in page.text


def test_every_figure_comes_in_three_forms_at_a_column_width(folder):
    names = {*ARM_FIGURES, "service-times"}
    assert {path.name for path in (folder / "figures").iterdir()} == {
        f"{name}.{ending}" for name in names for ending in ("pdf", "png", "csv")
    }
    for name in names:
        pdf = (folder / "figures" / f"{name}.pdf").read_bytes()
        width_in = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) / 72
        assert round(width_in, 2) in (3.5, 7.16)
        assert b"/Type3" not in pdf
        with Image.open(folder / "figures" / f"{name}.png") as picture:
            assert picture.width == round(300 * width_in)


@pytest.mark.parametrize("name", sorted(ARM_FIGURES))
def test_invalid_arm_is_marked_under_each_figure_and_in_its_csv(folder, page, name):
    assert "=pea is invalid" in re.search(f'<figure id="{name}".*?</figure>', page.source, re.DOTALL)[0]
    data = read_csv(folder / "figures" / f"{name}.csv")
    flagged = data[data["valid"] == 0]
    assert set(flagged["arm"]) == {"=pea"}
    assert set(flagged["invalid_reason"]) == {f"shaping: {REASON}"}
    assert set(data[data["valid"] == 1]["arm"]) >= {NAME}


def test_invalid_arm_is_marked_in_each_table(page):
    rows = re.findall(r"<tr([^>]*)>\s*<td>\s*=pea\s", page.source.replace("</td>", " </td>"))
    assert rows == [' class="flagged"'] * 6
    assert "=pea (invalid)" in page.text


def test_page_gives_the_limits_of_the_run(page):
    for words in ("20 times faster", "by construction", "Simulated, not measured", "This catalogue has 200 videos"):
        assert words in page.text


def test_run_with_nothing_in_it_says_so_and_drops_old_figures(tmp_path):
    stale = tmp_path / "figures" / "sdtp-vs-sigma.png"
    stale.parent.mkdir()
    stale.touch()
    result = replace(
        run_of([], [MissingArm("pea", "pea", None, "It has not run yet.")]), calibrations=[], provenance={}
    )
    assert "no answer yet: no arm has finished" in Page(write_report(result, tmp_path)).text
    assert not stale.exists()


def test_arm_without_counted_viewings_has_no_figure(tmp_path):
    empty = invalid(counting(arm("pea"), arm("pea").counted[:0]))
    page = Page(write_report(replace(run_of([empty]), calibrations=[]), tmp_path))
    assert "no answer yet" in page.text
    assert "no viewing counted" in page.text
    assert not re.search(r"\b(nan|None)\b", page.text)
    assert read_csv(tmp_path / "figures" / "sdtp-vs-sigma.csv")["measured"].isna().all()
