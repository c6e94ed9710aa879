from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import run_ensemble
from deterministic import COMPARTMENTS, Distribution, InputError, Reclosing, Scenario
from deterministic.scenario.uncertainty import States
from experiments import compare_policies
from experiments.compare.report import _pairs
from experiments.output.wording import percent
from experiments.waves.pairs import SOMETIME, Bounds, paired
from tests.support import Z

NYC = Scenario.nyc()


def test_pairs_are_identical_until_the_policies_part_and_share_their_parameters():
    base = Scenario.nyc(population=500_000).replace(
        uncertain={"r0": Distribution("normal", mean=3.4, sd=0.1)}
    )
    results = compare_policies(
        {"a": base, "b": base.with_policy(relaxation=0.9), "c": base}, replicates=200, seed=1
    )
    assert results.summary["first_difference"] == {"b": "2020-06-01", "c": None}
    assert (results.tables["replicates"].groupby("replicate")["r0"].nunique() == 1).all()
    deaths = results.tables["differences"].query("outcome == 'total_deaths'").set_index("scenario")
    assert deaths.loc["b", "high"] < 0
    assert deaths.loc["b", "better"] == 1
    assert list(deaths.loc["c", ["mean", "better", "tied"]]) == [0, 0, 1]


def test_the_gain_is_that_over_runs_that_are_really_independent():
    a, b, n = Scenario.nyc(tests=100_000), Scenario.nyc(tests=110_000), 1000
    row = compare_policies({"a": a, "b": b}, replicates=n, seed=1).tables["differences"].iloc[0]
    x, y = (
        run_ensemble(s, seed=seed, keep=0).outcomes["total_deaths"] for s, seed in ((a, 2), (b, 3))
    )
    paired_variance = ((row["high"] - row["mean"]) / 1.962) ** 2 * n
    assert row["gain"] == pytest.approx((y - x).var() / paired_variance, rel=Z * np.sqrt(4 / n))
    assert row["gain"] > 10


def test_dates_are_ordered_only_where_their_bounds_are_apart():
    seen, peaking, not_begun, never = (10, 10), (95, SOMETIME), (100, np.inf), (np.inf, np.inf)
    later = [(seen, (12, 12)), (seen, (16, 16)), (seen, peaking), (peaking, never)]
    unknown = [(peaking, peaking), ((97, 97), peaking), (peaking, not_begun), (not_begun, never)]
    pairs = np.array([*later, *unknown, (not_begun, seen), (never, never)])
    row = paired(Bounds(*pairs[:, 0].T), Bounds(*pairs[:, 1].T), later_is_better=True)
    figures = [row[key] for key in ("pairs", "mean", "better", "tied", "unknown")]
    assert figures == [2, 4, 4 / 6, 1 / 6, 0.4]
    # Wilson's bounds for 4 and for 8 of 10.
    assert [row["better_low"], row["better_high"]] == pytest.approx([0.168, 0.943], abs=1e-3)


def test_the_mean_difference_has_students_interval_and_the_pairs_their_range():
    a = np.random.default_rng(1).integers(100, size=41).astype(float)
    b = a + np.arange(41)
    row = paired(Bounds(a, a), Bounds(b, b), later_is_better=False)
    interval = stats.ttest_rel(b, a).confidence_interval()
    assert [row["low"], row["high"], row["q025"], row["q975"]] == pytest.approx([*interval, 1, 39])


def test_an_order_is_unknown_until_a_longer_run_shows_it():
    def at(end):
        policies = {str(r): Scenario.nyc(relaxation=r, end=end) for r in (0.7, 0.6)}
        results = compare_policies(policies, replicates=30, seed=1)
        text = " ".join(
            each.to_string() if isinstance(each, pd.DataFrame) else str(each)
            for each in results._report.passages(results)
        )
        return results.tables["differences"].set_index("outcome"), " ".join(text.split())

    for end, outcome in (("2020-06-10", "onset_day"), ("2020-09-30", "peak_deaths_day")):
        table, text = at(end)
        assert table.loc[outcome, "unknown"] == 1
        assert table.loc[outcome, ["better", "tied"]].isna().all()
        assert "Peak of deaths, days - - later: unknown 0" in text
    assert "before deaths are seen to peak in 100% of the replicates of 0.7" in text
    table, text = at("2021-06-30")
    # The gentler policy has lower counts and later dates.
    assert list(np.sign(table["mean"])) == [-1, -1, 1, 1, 1, 1]
    assert (list(table["better"]), table["unknown"].any()) == ([1] * 6, False)
    assert "extend --end" not in text


@pytest.mark.parametrize(("imports", "unknown"), [(0, 0), (1e-9, 1)])
def test_a_wave_can_never_come_once_the_virus_is_gone_for_good(imports, unknown):
    empty = Scenario.nyc(population=100, end="2020-03-05").with_values(imported_infections=imports)
    table = compare_policies({"a": empty, "b": empty}, replicates=2, seed=1).tables["differences"]
    assert list(table["unknown"]) == [0, 0, *[unknown] * 4]


def test_the_day_on_which_pairs_part_is_that_of_the_first_among_them_all():
    a = Scenario.nyc(population=20_000, end="2020-03-31")
    b = a.with_values(r0=3.38003)
    x, y = (run_ensemble(s, replicates=2000, seed=1, keep=2000) for s in (a, b))
    differs = sum(x.trajectories(name) != y.trajectories(name) for name in COMPARTMENTS) > 0
    first, of_those_drawn = (d.any(axis=1).idxmax() for d in (differs, differs.iloc[:, :288]))
    assert first < of_those_drawn
    summary = compare_policies({"a": a, "b": b}, replicates=2000, seed=1).summary
    assert summary["first_difference"]["b"] == str(first.date())


def test_each_policy_has_its_own_figures_and_closing_again_has_a_cost():
    closing = NYC.replace(reclosing=Reclosing(close_above=5, release_below=2))
    results = compare_policies({"open": NYC, "closing": closing}, replicates=20, seed=1)
    own = results.tables["outcomes"].set_index("scenario")
    waves = run_ensemble(closing, replicates=20, seed=1).waves()
    for name in ("total_deaths", "peak_beds", "total_tests", "days_closed"):
        assert own.loc["closing", name] == waves[name].mean()
    assert str(own.loc["open", "peak_deaths_date"].date()) == "2020-09-08"
    row = results.tables["differences"].set_index("outcome").loc["days_closed"]
    assert (row["mean"], row["better"]) == (waves["days_closed"].mean(), 0)
    assert row["mean"] > 14
    assert f"{own.loc['open', 'total_deaths']:,.0f}" in str(results)
    assert "Days closed" in str(results).split("Assumptions")[0]


@pytest.mark.parametrize(
    ("other", "field"),
    [
        (NYC.rescale(10**6), "population"),
        (NYC.replace(end="2020-12-31"), "end"),
        (NYC.replace(start="2020-03-01"), "start"),
        (NYC.replace(uncertain={"r0": Distribution("normal", mean=3, sd=1)}), "uncertain"),
        (NYC.replace(initial_infected=0, initial={}, states=States({"D": [1]})), "states"),
    ],
)
def test_scenarios_that_cannot_be_paired_are_refused_with_the_reason(other, field):
    with pytest.raises(InputError, match=f"a and b differ in {field}, so"):
        compare_policies({"a": NYC, "b": other})


def test_one_table_has_every_policy_with_its_change_and_its_risk_to_beds():
    town = Scenario.nyc(population=100_000)
    policies = {f"at{level}": town.with_policy(contact=level / 10) for level in (10, 7, 4)}
    results = compare_policies(policies, beds_over=300, replicates=50, seed=1)
    lines = str(results).split("Each policy")[1].split("Assumptions")[0].splitlines()
    for name, own in results.summary["beds_over"].items():
        row = next(line for line in lines if line.startswith(f"{name}  "))
        assert f" {percent(own['probability']['estimate'])} " in row
    assert f"{-results.summary['deaths_averted']['at4']['mean']:,.0f} (" in row
    assert str(results).count("95% of pairs") == 1


def test_a_change_that_rounds_to_nothing_has_no_sign():
    assert _pairs(SimpleNamespace(q025=-25.2, q975=-0.3)) == "-25 to 0"
