"""What a reader sees: the order and words of an answer, and the page on a phone."""

import os
import shutil
from itertools import combinations, pairwise

import pandas as pd
import pytest
from matplotlib.lines import Line2D

from deterministic import Change, Distribution, Draws, Reclosing, Scenario, Schedule
from experiments import compare_policies, run_scenario
from experiments.assumptions.disease import parameters
from experiments.assumptions.words import plans, policy
from experiments.output import style
from experiments.output.page import page_files, stack
from experiments.output.wording import WIDTH, Appendix, Heading, Section, Title, as_text
from experiments.run.figures import draw
from experiments.run.report import REPORT
from experiments.waves.curves import one_series
from experiments.waves.figures import log_section

BROWSER = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
TOWN = Scenario(name="Town", population=9000, start="2021-01-01", end="2021-06-30")


@pytest.fixture(scope="module")
def city():
    scenario = Scenario.nyc(tests=30_000, relaxation=0.95, end="2020-10-31").with_values(
        quarantine_days=7
    )
    return run_scenario(scenario, replicates=40, seed=1)


def test_a_run_has_its_title_then_its_answer_then_its_assumptions_on_one_screen(city):
    title, answer, assumed, *_ = (" ".join(part.split()) for part in str(city).split("\n\n"))
    assert title == "New York City: 30,000 tests a day and 95% relaxation from 1 Jun 2020"
    assert answer.startswith("A second wave comes in all 40 simulated epidemics. Deaths peak")
    for part in (
        "97% (lockdown relaxed by 95%)",
        "then 30,000 from",
        "r0 3.38, quarantine_days 7.",
    ):
        assert part in assumed
    assert "not the uncertainty of a forecast" in assumed
    lines = str(city).splitlines()
    assert len(lines) <= 40
    assert max(map(len, lines)) <= WIDTH


def test_schedules_are_told_in_order_and_many_changes_as_a_range():
    ramp = Change("2021-03-01", 0.9, until="2021-03-31")
    daily = [Change(date, 10 + date.day) for date in pd.date_range("2021-01-01", "2021-02-28")]
    scenario = TOWN.replace(
        contact=Schedule([Change("2020-12-01", 0.5), ramp, Change("2022-01-01", 2)]),
        tests=Schedule([*daily, Change("2021-03-01", 500)]),
        tracing=Schedule([Change("2021-02-01", 40)]),
        reopening="2021-03-01",
    )
    assert plans(scenario) == [
        "Contact, as a share of normal: 50% at first, then moving to 90% between 1 Mar 2021 and "
        "31 Mar 2021.",
        "Tests a day: 11 to 41 until 28 Feb 2021, then 500 from 1 Mar 2021.",
        "Contacts that can be traced a day: no limit at first, then 40 from 1 Feb 2021.",
    ]
    assert plans(scenario, own_policy=False)[0] == "Contact, as a share of normal: 50%."
    assert policy(scenario) == "500 tests a day and contact at 51% to 90% of normal from 1 Mar 2021"
    assert policy(TOWN) == "contact at 100% of normal"


def test_an_uncertain_parameter_is_not_given_as_its_plain_value():
    scenario = TOWN.replace(
        uncertain={"caution": Distribution("uniform", low=1, high=2)},
        draws=Draws({"r0": [2 + step / 100 for step in range(101)]}),
    )
    text = parameters(scenario)
    assert "caution from uniform(low 1, high 2), r0 2.05 to 2.95." in text
    assert "3.38" not in text


def test_a_comparison_says_which_way_it_goes_and_what_differs():
    closing = Scenario.nyc(population=85_510).replace(
        reclosing=Reclosing(close_above=5, release_below=2)
    )
    policies = {"closing": closing, "open": closing.replace(reclosing=None), "same": closing}
    results = compare_policies(policies, replicates=10, seed=1)
    text = " ".join(str(results).split())
    change = results.tables["differences"]["mean"][0]
    assert f"open has on average {round(change, -1):,.0f} more deaths than closing" in text
    assert "same has the same deaths as closing" in text
    assert "differs in open. No re-closing. - What differs in same. Nothing." in text


def test_a_table_too_wide_for_a_terminal_goes_on_below_and_an_appendix_is_left_out():
    table = pd.DataFrame({"": ["row"], "a": ["x" * 60], "b": ["y" * 60]})
    lines = as_text([Heading("Top"), table, Appendix("More"), "detail"]).splitlines()
    assert [line.split() for line in lines] == [
        ["Top"], ["a"], ["row", "x" * 60], [], ["b"], ["row", "y" * 60],
    ]  # fmt: skip


def test_figures_are_drawn_only_where_they_show_something(city):
    town = run_scenario(TOWN.replace(initial_infected=3), replicates=20, seed=1)
    large, small = ({section.name for section in draw(results)} for results in (city, town))
    assert large - small == {"log_scale", "deviation"}
    assert small - large == {"curves"}


def test_a_narrow_figure_keeps_every_label_in_view_and_apart():
    with style.theme():
        figure, axes = style.panels(2, 2, sharex=True, sharey="row")
        for index, ax in enumerate(axes):
            values = pd.Series(range(0, 181_000, 1000), TOWN.dates)
            style.line(ax, values, f"A long name for the series of panel {index}")
            style.finish_timeline(ax, TOWN, "People" * (index % 2 == 0))
            style.date_axis(ax, 12)
        axes[3].errorbar(TOWN.start, 5, 1, fmt="o", label="A dot")
        style.legend(figure, axes).draw_without_rendering()
        figure.set_layout_engine(None)
        stack(figure)
        boxes = [part.get_tightbbox() for part in (*axes, *figure.legends)]
    assert [ax.get_ylabel() for ax in axes] == ["People"] * 4
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert any(line.get_marker() == "o" for line in figure.legends[0].findobj(Line2D))
    dates = [label.get_window_extent() for label in axes[0].get_xticklabels()]
    assert len(dates) > 2
    assert all(a.x1 < b.x0 for a, b in pairwise(dates))


@pytest.mark.skipif(not BROWSER, reason="no Chromium on the PATH or in CHROMIUM")
def test_a_phone_loses_no_column_and_can_read_the_figures(city, tmp_path):
    from playwright.sync_api import sync_playwright

    def sections():
        grid = Section("grid", "Grid", "", style.panels()[0], "An empty grid.", stacks=False)
        (with_alt,) = log_section({"Mean": deaths}, city.scenario)
        smallest.append(with_alt.figure.axes[0].get_xticklabels()[0].get_fontsize())
        return [with_alt, grid]

    smallest, deaths = [], one_series(city.tables["bands"], "new_deaths")
    wide = pd.DataFrame({f"Column {n}": ["1,234,567 to 2,345,678"] for n in range(9)})
    _, *words = REPORT.words(city)
    files = page_files("Kind", [Title("x" * 80), wide, *words], sections)
    (tmp_path / "report.html").write_bytes(files["report.html"])
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=flags)
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.goto((tmp_path / "report.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        cells = page.locator("td").evaluate_all(
            "cells => cells.map(c => [c.getBoundingClientRect().right, "
            "getComputedStyle(c, '::before').content])"
        )
        assert all(0 < right <= 390 for right, _ in cells)
        assert [name for _, name in cells[:8]] == [f'"Column {n}"' for n in range(1, 9)]
        images = page.locator("img").evaluate_all(
            "images => images.map(i => [i.width / i.naturalWidth, i.alt])"
        )
        # An SVG has 96 pixels to the inch, and the PNG 180.
        for (scale, _), dpi in zip(images, (96, 180), strict=True):
            assert smallest[0] / 72 * dpi * scale >= 11
        assert f"{deaths['mean'].max():,.0f} after it" in images[0][1]
        assert page.get_by_text("scroll it sideways").is_visible()
