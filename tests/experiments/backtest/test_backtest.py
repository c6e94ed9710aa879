import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from deterministic import read_series
from experiments import backtest_scenario, forecast_scenario
from experiments.backtest.scoring import even_guess, is_peak, peak_errors, rival
from experiments.observed.misfit import HUB_QUANTILES, MEDIAN

pytestmark = pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")
DAYS = pd.date_range("2026-01-01", "2026-04-30")
CURVE = 20 + 400 * np.exp(-(((np.arange(len(DAYS)) - 80) / 30) ** 2))
DATA = pd.DataFrame(
    np.random.default_rng(1).poisson(np.outer(CURVE, [1, 0.02, 1.2, 12])),
    DAYS, ["positives", "deaths", "beds", "tests"], dtype=float,
)  # fmt: skip
DATA.loc[:"2026-03-03", "beds"] = np.nan
OPTIONS = {
    "population": 10**6,
    "replicates": 400,
    "seed": 3,
    "weeks": 4,
    "peak_until": "2026-04-26",
}
ORIGINS = {"first": "2026-02-22", "last": "2026-04-12"}
same = pd.testing.assert_frame_equal


def at(results, table, origin):
    return results.tables[table].query("origin == @origin").reset_index(drop=True)


@pytest.fixture(scope="module")
def scored():
    return backtest_scenario(observed=DATA, **ORIGINS, **OPTIONS)


@pytest.mark.parametrize("origin", pd.to_datetime(["2026-03-01", "2026-03-22"]))
def test_each_forecast_is_that_from_the_file_cut_at_its_origin(scored, origin):
    alone = forecast_scenario(observed=DATA[:origin].dropna(axis=1, how="all"), **OPTIONS)
    for table in ("forecast", "peak"):
        same(at(scored, table, origin), alone.tables[table], check_exact=True, check_dtype=False)


def test_later_data_change_nothing_and_earlier_data_do(scored):
    tampered, origin = DATA.copy(), pd.Timestamp("2026-03-15")
    tampered["2026-03-16":] *= 4
    other = backtest_scenario(observed=tampered, **ORIGINS, **OPTIONS)
    for table in ("forecast", "peak"):
        same(at(scored, table, origin), at(other, table, origin), check_exact=True)
    week_on = origin + pd.Timedelta(weeks=1)
    assert (
        at(other, "forecast", week_on)["value"].sum()
        > at(scored, "forecast", week_on)["value"].sum()
    )


def test_the_scores_are_those_of_scoringrules(scored, monkeypatch):
    with monkeypatch.context() as hidden:
        # If it finds Numba, it compiles for ten seconds what is not used here.
        hidden.setitem(sys.modules, "numba", None)
        rules = pytest.importorskip("scoringrules")
    rows = scored.tables["forecast"].query(
        "series == 'deaths' and kind == 'total' and weeks_ahead == 3"
    )
    levels = rows.pivot(index="origin", columns="quantile", values="value")[:"2026-04-09"]
    sums = DATA["deaths"].rolling(21).sum().shift(-21)
    truth, q = sums[levels.index].to_numpy(), levels.to_numpy()
    intervals = rules.interval_score(
        truth, q[:, :MEDIAN], q[:, :MEDIAN:-1], 2 * HUB_QUANTILES[:MEDIAN], backend="numpy"
    )
    wis = (np.abs(truth - q[:, MEDIAN]) / 2 + intervals @ HUB_QUANTILES[:MEDIAN]) / 11.5
    repeated = 3 * DATA["deaths"].rolling(7).sum()[levels.index]
    ours = (
        scored.tables["scores"]
        .set_index(["series", "kind", "weeks_ahead"])
        .loc["deaths", "total", 3]
    )
    names = ["forecasts", "wis", "mae", "last_week_mae", "coverage_50"]
    assert list(ours[names]) == pytest.approx([
        7, wis.mean(), np.abs(truth - q[:, MEDIAN]).mean(), np.abs(truth - repeated).mean(),
        np.mean((levels[0.25] <= truth) & (truth <= levels[0.75])),
    ])  # fmt: skip

    peak = at(scored, "peak", pd.Timestamp("2026-03-01")).query("series == 'positives'")
    weeks = DATA["positives"].rolling(7).sum().reindex(peak["week_ending"]).fillna(0)
    theirs = rules.rps_score(weeks.argmax() + 1, peak["probability"].to_numpy(), backend="numpy")
    row = (
        at(scored, "peak_scores", pd.Timestamp("2026-03-01")).query("series == 'positives'").iloc[0]
    )
    assert (row["rps"], row["week_ending"]) == (pytest.approx(theirs), weeks.idxmax())


@pytest.mark.parametrize(
    ("reports", "real"),
    [
        ([5, 10, 8], True),
        ([5, 10, np.nan, 9.5, 8, 20], True),
        ([5, 10, 9.5], False),
        ([5, 10, 9.5, 11, 2], False),
        ([12, 10, 5], False),
    ],
)
def test_a_week_is_a_peak_only_if_the_reports_fall_on_both_sides(reports, real):
    assert is_peak(pd.Series(reports, DAYS[: len(reports)]), DAYS[1]) == real


def test_a_season_that_ends_on_the_way_up_has_no_peak_to_score():
    early = {"first": "2026-02-15", "last": "2026-02-22", "peak_until": "2026-03-08"}
    results = backtest_scenario(observed=DATA[["positives"]], **OPTIONS | early)
    assert results.tables["peak_scores"].empty
    assert "No forecast of the peak can be scored" in str(results)


def test_the_rivals_are_what_they_are_called():
    doubling = 2.0 ** np.arange(8) - 1
    assert list(rival(doubling, 2, trend=False)[MEDIAN]) == [127, 127]
    assert rival(np.array([140.0, 161]), 1, trend=False)[MEDIAN, 0] == 161
    assert rival(doubling, 2, trend=True)[MEDIAN, 0] == pytest.approx(128 * 2**0.7 - 1)
    assert list(even_guess(np.array([1, 5, 2, 9.0]), over=3)) == [0, 0.75, 0, 0.25]


def test_on_a_real_second_wave_it_beats_repeating_the_last_week(nyc_data):
    observed = read_series(nyc_data / "as_published" / "nyc_data_by_day_july_2021.csv")
    options = OPTIONS | {"population": 8_550_971, "peak_until": None}
    results = backtest_scenario(observed=observed, first="2020-10-04", last="2021-02-28", **options)
    deaths = results.tables["scores"].query("series == 'deaths' and kind == 'total'").iloc[-1]
    assert deaths["relative_wis"] < 1
    assert deaths["coverage_95"] >= 0.95 - 4 * np.sqrt(0.95 * 0.05 / deaths["forecasts"])


def test_a_peak_that_is_forecast_too_late_has_a_positive_error(scored):
    for row in scored.tables["peak_scores"].itertuples():
        chances = at(scored, "peak", row.origin).query("series == @row.series")
        median = chances["week_ending"][chances["probability"].cumsum() >= 0.5].iloc[0]
        assert 7 * row.error_weeks == (median - row.week_ending).days
        assert 7 * row.lead_weeks == (row.week_ending - row.origin).days
    assert scored.tables["peak_scores"]["error_weeks"].any()


@pytest.mark.parametrize(
    ("week", "covered"), [(1, False), (2, True), (4, True), (6, True), (7, False)]
)
def test_a_peak_is_covered_if_it_lies_in_the_90_percent_range(week, covered):
    # The 50% range is week 4 alone, and the 90% range weeks 2 to 6.
    chances = np.array([0, 0.03, 0.07, 0.1, 0.6, 0.1, 0.07, 0.03, 0])
    dates = pd.date_range("2026-01-04", periods=len(chances), freq="7D")
    season = SimpleNamespace(dates=dates, probabilities=chances, past=dates[:1])
    forecast = SimpleNamespace(seasons={"beds": season}, origin=dates[0])
    exact = pd.DataFrame({"beds": 100 - 10 * abs(np.arange(len(dates)) - week) ** 0.5 * 2}, dates)
    assert list(peak_errors(forecast, exact)["covered_90"]) == [covered]
