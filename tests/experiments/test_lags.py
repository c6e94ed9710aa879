"""The lag between groups: its arithmetic, and what `run` and `timing` make of it."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import run_ensemble, wave_timing
from deterministic import (
    Change,
    Distribution,
    Group,
    InputError,
    ModelWarning,
    Scenario,
    next_generation,
    simulate,
)
from deterministic.scenario.core import has_imports
from experiments import group_lags, load_results, repeat_results, run_scenario, study_timing
from experiments.assumptions.disease import parameters
from experiments.assumptions.words import period, plans, policy, schedules
from experiments.output.wording import WIDTH, day, short_names
from experiments.parts import groups
from experiments.parts.figures import part_sections
from experiments.parts.lags import describe_bounded, first_to_last, firsts, lag
from experiments.timing.variance import add_sources
from experiments.waves.pairs import SOMETIME, Bounds

# The outbreak starts in the last town, and none can reach the second.
HARMLESS = {"hospitalized_fraction": 0, "home_death_fraction": 0}
NAMES = ["=x", "NA", "10", "0-4"]
TOWNS = Scenario(
    population=200_000, start="2021-01-01", end="2021-07-31",
    groups=[
        Group(name="=x", share=0.25, parameters=HARMLESS),
        Group(name="NA", share=0.25),
        Group(name="10", share=0.25),
        Group(name="0-4", share=0.25, initial_infected=30),
    ],
    mixing=[[10, 0, 0.02, 0], [0, 10, 0, 0], [0.02, 0, 10, 0.02], [0, 0, 0.02, 10]],
)  # fmt: skip
PEAKING, NOT_BEGUN, NEVER = (95, SOMETIME), (100, np.inf), (np.inf, np.inf)


def bounds(*days):
    return Bounds(
        *np.array([day if isinstance(day, tuple) else (day, day) for day in days], float).T
    )


def words(results):
    return " ".join(str(results).split())


def row(table, group, against="0-4", event="peak_infections"):
    return table.set_index(["group", "against", "event"]).loc[group, against, event]


@pytest.fixture(scope="module")
def towns():
    return run_scenario(TOWNS, replicates=40, seed=1)


def test_every_replicate_has_one_order_and_an_unseen_peak_only_bounds_its_lag():
    a = bounds(10, 10, 10, 10, 97, PEAKING, 10, NEVER)
    b = bounds(12, 10, 7, PEAKING, PEAKING, PEAKING, NOT_BEGUN, 10)
    found = lag(a, b)
    shares = [8 * found[k] for k in ("later", "earlier", "same_day", "unknown", "without_wave")]
    assert shares == [2, 1, 1, 2, 2]
    assert found["later_high"] == pytest.approx(
        stats.binomtest(4, 8).proportion_ci(method="wilson").high
    )
    # At least: open, -3, -2, 0, 2, 85. At most: -3, 0, 2 and three that are open.
    assert [found[k] for k in ("replicates", "censored", "q50_least", "q50_most")] == [6, 3, -2, 2]
    assert found["q975_least"] == 85
    assert np.isnan([found[k] for k in ("q50", "q975_most", "q025_least", "mean", "sd")]).all()


def test_the_bounds_of_a_quantile_are_what_the_open_lags_could_make_of_it():
    least, most = np.array([[1, 4, 6, 9, 3, 5, 0], [1, 4, 6, 9, 12, 7, 2]], float)
    medians = [np.median(case) for case in product(*zip(least, most, strict=True))]
    found = describe_bounded(least, most)
    assert (found["q50_least"], found["q50_most"]) == (min(medians), max(medians))


def test_the_errors_of_known_lags_are_the_usual_ones():
    days = np.random.default_rng(1).normal(size=200)
    found, interval = describe_bounded(days, days), stats.quantile_test(days).confidence_interval()
    assert (found["q50_low"], found["q50_high"]) == tuple(interval)
    assert (found["mean"], found["mean_error"]) == pytest.approx((days.mean(), stats.sem(days)))


def test_the_first_group_is_known_only_if_no_other_can_be_earlier():
    three = [
        bounds(5, 5, 97, PEAKING, NEVER, 8),
        bounds(6, 5, PEAKING, NEVER, NEVER, 3),
        bounds(9, PEAKING, NEVER, NEVER, NOT_BEGUN, NOT_BEGUN),
    ]
    rows, rest = firsts(three)
    assert [[6 * r["first"], 6 * r["first_alone"]] for r in rows] == [[3, 2], [2, 1], [0, 0]]
    assert rest == dict.fromkeys(("shared", "unknown", "no_wave"), 1 / 6) | {"past": 0}
    # From first to last: 4, at least 90, unknown, and 5.
    found = first_to_last(three)
    keys = ("replicates", "censored", "q50_least", "q50_most", "q975_least")
    assert [found[key] for key in keys] == [4, 2, 4, 5, 90]


def test_lags_are_those_within_each_replicate(towns):
    waves = towns.tables["group_replicates"]
    dates = waves.pivot(index="replicate", columns="group", values="peak_infections_date")
    days = (dates["=x"] - dates["0-4"]).dt.days.sort_values().to_numpy()
    found = row(towns.tables["group_lags"], "=x")
    assert list(found[["q025", "q50", "q975", "later"]]) == [*days[[0, 19, 38]], 1]
    assert found["sd"] == pytest.approx(days.std(ddof=1))
    assert row(towns.tables["group_lags"], "0-4", "=x")["mean"] == pytest.approx(-days.mean())
    field = simulate(TOWNS, by_group=True)
    late, early = (
        wave_timing(field.loc[n], TOWNS, group=n)["peak_infections_date"] for n in ("=x", "0-4")
    )
    assert found["deterministic"] == (late - early).days
    assert (
        "Infections peak first in 0-4 in 100% of the simulated epidemics. The last with a wave, "
        f"=x, peaks {days[19]} days later in the median (95% range {days[0]} to {days[38]}). "
        "No wave has begun in 1 group."
    ) in words(towns)
    assert towns.summary["lags"]["peak_infections"]["first_to_last"]["q50"] == days[19]
    pd.testing.assert_frame_equal(group_lags(towns.ensemble), towns.tables["group_lags"])


def test_a_group_without_a_wave_or_without_deaths_is_counted_and_not_dated(towns):
    lags, timing = towns.tables["group_lags"], towns.tables["group_timing"]
    for found in (row(lags, "NA"), row(lags, "=x", event="peak_deaths")):
        assert (found["without_wave"], found["replicates"]) == (1, 0)
        assert found[["q50", "deterministic"]].isna().all()
    deaths = timing[timing["event"] == "peak_deaths"].set_index("group")
    assert list(deaths["q50_date"].notna()) == [False, False, True, True]
    assert deaths.loc["10", "q50_date"] == towns.ensemble.group("10").timing()["q50"].iloc[-1]


def test_a_short_run_bounds_the_lag_that_a_longer_one_finds(towns):
    end = towns.tables["group_timing"].query("group == '10'")["q25_date"].iloc[1]
    short = run_scenario(TOWNS.replace(end=end), replicates=40, seed=1)
    cut, whole = (row(results.tables["group_lags"], "10") for results in (short, towns))
    assert cut["censored"] > 20
    assert 0 < cut["q50_least"] < whole["q50"]
    assert cut[["q50", "q50_most", "mean"]].isna().all()
    assert f"{cut['q50_least']:.0f} or more" in words(short)
    assert "A later --end may move the dates and lags" in words(short)
    early = words(run_scenario(TOWNS.replace(end="2021-01-25"), replicates=4, seed=1))
    assert "too soon to say which group peaks first" in early
    assert "0-4 100% not seen not seen not seen" in early
    assert "0-4 0% or more" in early


def test_no_group_is_called_first_while_most_replicates_leave_it_open():
    alike = Scenario(
        population=8000, start="2021-01-01", end="2021-02-12", initial_infected=16,
        groups={"a": 0.5, "b": 0.5},
    )  # fmt: skip
    results = run_scenario(alike, replicates=20, seed=1)
    assert 0.5 < results.summary["lags"]["peak_infections"]["first"]["unknown"] < 1
    assert "too soon to say which group peaks first" in words(results)


def test_stored_groups_keep_their_names_and_draw_and_repeat(towns, tmp_path):
    towns.save(tmp_path, report=False, workers=2)
    loaded = load_results(tmp_path)
    for name in ("group_bands", "group_replicates", "group_timing", "group_lags"):
        assert set(loaded.tables[name]["group"]) == set(NAMES)
        assert set(pd.read_csv(tmp_path / f"{name}.csv", dtype=str)["group"]) >= {"'=x"}
    assert list(loaded.tables["group_bands"]["mean"]) == list(towns.tables["group_bands"]["mean"])
    assert (str(loaded), loaded.summary) == (str(towns), towns.summary)
    _, lags = part_sections(groups.Groups(loaded))
    dates, days = lags.figure.axes
    assert [label.get_text() for label in dates.get_yticklabels()] == ["0-4", "10", "=x", "NA"]
    (medians,) = (line for line in days.lines if line.get_label() == "Median")
    assert medians.get_xdata()[2] == row(towns.tables["group_lags"], "=x")["q50"]
    repeat_results(tmp_path)  # It warns if any table differs.


def test_many_groups_get_a_short_answer_and_are_set_against_the_leader(monkeypatch):
    many = [
        Group(name=f"District {n}", population=2000, initial_infected=20 * (n == 7))
        for n in range(30)
    ]
    mixing = np.eye(30) + 0.002
    scenario = Scenario(
        population=60_000, start="2021-01-01", end="2021-05-15", groups=many, mixing=mixing
    )
    monkeypatch.setattr(groups, "MOST_ROWS", 100_000)
    results = run_scenario(scenario, replicates=6, seed=1)
    assert set(results.tables["group_lags"]["against"]) == {"District 7"}
    assert results.tables["group_bands"]["series"].nunique() == 4
    lines = str(results).splitlines()
    assert (len(lines) < 60, max(map(len, lines)) <= WIDTH) == (True, True)
    assert "(23 more)" in str(results)
    (ax,) = part_sections(groups.Groups(results))[0].figure.axes
    deaths = results.ensemble.group("District 7").mean()["new_infections"]
    assert ax.images[0].get_array()[0].max() == pytest.approx(deaths.max() * 100_000 / 2000)


def test_long_names_are_shortened_to_what_tells_them_apart():
    counties = [f"The County of {name}, New York State" for name in ("Kings", "Queens")]
    assert list(short_names(counties).values()) == ["..Kings..", "..Queens.."]
    labels = short_names([*counties, "Elsewhere"])
    assert (len(set(labels.values())), labels["Elsewhere"]) == (3, "Elsewhere")


def test_an_empty_group_is_not_waited_for():
    both = [Group(name="All", population=1000), Group(name="None", population=0)]
    results = run_scenario(two().replace(groups=both, initial_infected=50), replicates=2, seed=1)
    assert list(results.tables["group_timing"].query("group == 'None'")["pending"]) == [0] * 4


def test_one_group_has_tables_and_no_lag():
    scenario = TOWNS.replace(groups=[Group(name="All", share=1)], mixing=None, end="2021-01-20")
    results = run_scenario(scenario, replicates=2, seed=1)
    assert {"group_bands", "group_lags"} & set(results.tables) == {"group_bands"}
    assert "in 1 group" in words(results)
    with pytest.raises(InputError, match="fewer than two"):
        group_lags(results.ensemble)


def test_agents_have_their_groups_in_the_tables_and_their_own_unchecked_spread(tmp_path):
    both = [Group(name="07", share=0.5, parameters={"r0": 6}), Group(name="NA", share=0.5)]
    village = two().replace(groups=both, population=300, initial_infected=10, end="2021-01-25")
    run_scenario(village, replicates=1, seed=1, engine="agents").save(tmp_path, report=False)
    results = load_results(tmp_path)
    cases = results.tables["line_list"].dropna(subset="infection_date")
    totals = results.tables["group_replicates"].set_index("group")["total_infections"]
    assert dict(cases["group"].value_counts()) == dict(totals)
    assert set(cases["infector_group"]) == {"07", "NA"}
    unchecked = results.summary["transmission"]["next_generation"]
    assert unchecked == pytest.approx(next_generation(village.parameters) * (6 / 3.38 + 1) / 2)


def test_timing_runs_its_own_policy_on_until_every_group_has_peaked():
    late = [Change("2021-01-01", 0), Change("2021-05-20", 3)]
    visited = {"imported_infections": 0.1}
    linked = Scenario(
        population=205_000, start="2021-01-01", end="2021-05-31", mixing=[[10, 0.0001], [0.004, 5]],
        groups=[
            Group(name="City", population=200_000, initial_infected=100),
            Group(name="Village", population=5000, contact=late, parameters=visited),
        ],
    )  # fmt: skip
    cell = {"tests": [10], "relaxations": [0.5], "populations": [205_000], "seed": 1}
    results = study_timing(linked, **cell, replicates=8, limit="2021-12-31")
    assert run_ensemble(linked, replicates=8, seed=1).timing()["censored"].sum() == 0
    assert not results.tables["group_timing"]["censored"].any()
    longer = run_ensemble(linked.replace(end="2021-12-31"), replicates=8, seed=1)
    pd.testing.assert_frame_equal(results.tables["group_lags"], group_lags(longer))
    assert "Infections peak first in City in 100%" in words(results)


def test_timing_warns_of_a_groups_lost_infected_and_switches_its_own_drift_off():
    cell = {"tests": [0], "relaxations": [1], "populations": [1000], "limit": "2021-01-05"}
    with pytest.warns(ModelWarning, match="initial_infected rounds to 0 in 0-4"):
        study_timing(TOWNS, **cell, replicates=2)
    steps = add_sources(two(contact_drift=0.1))
    assert {name: step.drifts for name, step in steps.items()} == {
        "chance": False,
        "behaviour": True,
    }


def two(shared=None, **own):
    both = [
        Group(name="A", share=0.25, parameters=own),
        Group(name="B", share=0.75, parameters=shared or {}),
    ]
    return Scenario(population=1000, start="2021-01-01", end="2021-01-10", groups=both)


def test_imports_are_those_that_reach_some_group():
    def imports(scenario):
        return has_imports(scenario, {})

    none = {"imported_infections": 0}
    assert imports(two(imported_infections=1))
    assert imports(two(**none).with_values(imported_infections=1))
    assert list(has_imports(two(**none), {"imported_infections": np.array([0, 2])})) == [0, 1]
    assert not imports(two(none, **none).replace(parameters={"imported_infections": 1}))


def test_the_assumptions_are_true_of_the_groups():
    assert "with 30 infected at the start. The infected are all in 0-4." in period(TOWNS)
    assert "with 330 infected" in period(TOWNS.replace(initial_infected=400))
    drawn = TOWNS.replace(uncertain={"initial_infected": Distribution("uniform", low=1, high=9)})
    assert "30 in 0-4; the other groups have their share" in period(drawn)
    text = parameters(two({"r0": 3}, r0=2, caution=1))
    assert "3.38" not in text
    assert "susceptibility (as r0) 2 to 3 in every group; caution 1 in A." in text

    locked = two(lockdown_contact_ratio=0.6).with_values(lockdown_contact_ratio=0.2)
    assert schedules(locked.with_policy(relaxation=0))["contact"].iloc[0] == pytest.approx(0.3)
    shielded = [
        Group(name="Old", share=0.5, contact=[Change("2021-01-05", 0.4)]),
        Group(name="B", share=0.5),
    ]
    scenario = two().replace(groups=shielded)
    assert policy(scenario).endswith("with other contact in Old")
    assert plans(scenario)[-1] == (
        "Contact in Old, as a share of the general level: 100% at first, then 40% from 5 Jan 2021."
    )


def test_results_that_kept_no_total_of_admissions_show_none(towns, tmp_path):
    towns.save(tmp_path, report=False, workers=1)
    summary = json.loads((tmp_path / "summary.json").read_text()) | {"report_version": 1}
    for totals in (summary, summary["deterministic"], *summary["groups"].values()):
        del totals["total_admissions"]
    del summary["leading_series"], summary["two_clusters"], summary["under_threshold"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert "Admissions - - - - Infections" in words(load_results(tmp_path))


def test_each_group_has_its_own_dates_and_totals_in_the_answer(towns):
    waves = towns.tables["group_replicates"].query("group == '10'")
    assert f"10 100% {day(waves['peak_infections_date'].sort_values().iloc[19])} " in words(towns)
    low, median, high = waves["total_infections"].quantile([0.025, 0.5, 0.975]).round()
    assert f"10 {median:,.0f} ({low:,.0f} to {high:,.0f}) " in words(towns)
