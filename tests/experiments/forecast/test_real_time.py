"""Forecasts on the place's own scale, from releases, shares and neighbours."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from deterministic import InputError, ModelWarning, read_places, read_series
from experiments import backtest_scenario, forecast_scenario, load_results, repeat_results
from tests.experiments.forecast.support import QUICK, ahead, weekly

SATURDAYS = pd.date_range("2025-06-07", periods=14, freq="7D")
TRUE = np.rint(400 * 1.08 ** np.arange(14))
same = pd.testing.assert_frame_equal


def words(results):
    return " ".join(str(results).split())


def holds(results, series, weeks, truth):
    """Tell whether the truth is in the 90% range."""
    return ahead(results, series, weeks, 0.05) < truth < ahead(results, series, weeks, 0.95)


def releases(true=TRUE, shares=(0.7, 0.9)):
    """A release on the Wednesday after each week from the fifth on."""
    parts = []
    for weeks in range(5, len(true) + 1):
        counts = true[:weeks] * np.r_[np.ones(weeks - len(shares)), shares[::-1]]
        as_of = SATURDAYS[weeks - 1] + pd.Timedelta(days=4)
        rows = {"week_ending": SATURDAYS[:weeks], "as_of": as_of, "admissions": counts.round()}
        parts.append(pd.DataFrame(rows))
    return pd.concat(parts, ignore_index=True)


def read(table, **options):
    return read_series(table, cumulative=False, **options)


@pytest.mark.parametrize(
    ("growth", "people", "word"),
    [(1, 335_000_000, "about level"), (0.9, 335_000_000, "shrinking"), (1.15, 10**6, "growing")],
)
def test_a_steady_trend_is_carried_on_whatever_its_level_per_head(growth, people, word):
    counts = 300 * growth ** np.arange(-15.0, 5)
    observed = weekly(admissions=counts[:16].round())
    results = forecast_scenario(observed=observed, **QUICK | {"population": people})
    assert holds(results, "admissions", 4, counts[-1])
    assert word in str(results).splitlines()[2]


def test_releases_give_a_nowcast_which_a_repeat_finds_again(tmp_path):
    results = forecast_scenario(observed=read(releases()), **QUICK)
    nowcast = results.tables["nowcast"].set_index("week_ending")[SATURDAYS[-2] :]
    assert list(nowcast["reported"]) == list((TRUE[-2:] * [0.9, 0.7]).round())
    np.testing.assert_allclose(nowcast["q50"], TRUE[-2:], rtol=0.02)
    final = forecast_scenario(observed=read(releases(shares=(1,))), **QUICK)
    assert ahead(results, "admissions", 2) == pytest.approx(ahead(final, "admissions", 2), rel=0.06)
    assert "once all reports are in" in words(results)
    results.save(tmp_path, report=False)
    same(repeat_results(tmp_path).tables["forecast"], results.tables["forecast"])


def test_one_release_that_sags_is_warned_of_and_its_completeness_can_be_stated():
    table = releases().query("as_of == as_of.max()").drop(columns="as_of")
    with pytest.warns(ModelWarning) as caught:
        blind = forecast_scenario(observed=read(table), **QUICK)
    assert any("--completeness" in str(warning.message) for warning in caught)
    stated = forecast_scenario(observed=read(table), completeness=[0.7, 0.9], **QUICK)
    right = ahead(forecast_scenario(observed=read(releases(shares=(1,))), **QUICK), "admissions", 2)
    assert ahead(blind, "admissions", 2) < 0.85 * right
    assert ahead(stated, "admissions", 2) == pytest.approx(right, rel=0.06)
    with pytest.raises(InputError, match="completeness"):
        forecast_scenario(observed=read(table), completeness=[70], **QUICK)


@pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")
def test_a_backtest_sees_each_days_release_and_a_later_one_changes_nothing():
    origin = SATURDAYS[9]
    day = origin + pd.Timedelta(days=4)
    table = pd.concat([releases().assign(place="a"), releases(TRUE[::-1]).assign(place="b")])
    later = table.assign(admissions=table["admissions"] * np.where(table["as_of"] > day, 3, 1))
    options = {"weeks": 2, "workers": 1, **QUICK}
    plain, revised = (
        backtest_scenario(
            places=read_places(rows, by="place", cumulative=False),
            first=origin,
            last=origin,
            **options,
        )
        for rows in (table, later)
    )
    then = read_places(table, by="place", cumulative=False, as_of=day.date())
    for other in (revised, forecast_scenario(places=then, **options)):
        same(plain.tables["forecast"], other.tables["forecast"], check_exact=True)
    errors = revised.details["errors"].query("place == 'a' and kind == 'week'")
    assert list(errors["truth"]) == list(3 * TRUE[10:12])
    # The rival repeats the last week as it was then reported.
    assert errors["last_week_mae"].iloc[0] == pytest.approx(3 * TRUE[10] - round(0.7 * TRUE[9]))


def test_a_share_is_forecast_and_scored_as_a_proportion(cli):
    shares = (2 * 0.9 ** np.arange(14)).round(2)
    pd.DataFrame({"week_ending": SATURDAYS, "percent_visits": shares}).to_csv("d.csv", index=False)
    common = "--observed", "d.csv", "--population", "5m", "--replicates", 400, "--no-report"
    status, answer, errors = cli("forecast", *common, "--seed", 1)
    assert status == 0, errors
    results = load_results("results/forecast")
    assert holds(results, "share", 4, 0.02 * 0.9**17)
    assert results.summary["series"]["share"]["now"] == pytest.approx(shares[-1] / 100, rel=0.1)
    assert results.tables["history"].query("series == 'share'")["q50"].max() < 0.03
    assert "highest at 2%" in " ".join(answer.split())
    cli("backtest", *common, "--seed", 1, "--from", "2025-08-23", "--to", "2025-08-23")
    first = load_results("results/backtest").details["errors"].iloc[0]
    assert first["truth"] == pytest.approx(shares[12] / 100)
    assert first["mae"] < first["last_week_mae"] == pytest.approx((shares[11] - shares[12]) / 100)


def test_a_late_place_is_named_and_shares_the_others_reference_date(cli):
    rows = [
        pd.DataFrame({"week_ending": SATURDAYS, "code": code, "admissions": TRUE})[:weeks]
        for code, weeks in {"01": 14, "02": 12, "04": 5}.items()
    ]
    pd.concat(rows).to_csv("d.csv", index=False)
    status, _, errors = cli(
        "forecast", "--observed", "d.csv", "--cumulative", "no", "--by", "code", "--seed", 1,
        "--population", "5m", "--replicates", 400, "--hub-location", "code", "--workers", 1,
        "--no-report",
    )  # fmt: skip
    assert (status, "02: the data are 2 weeks late" in errors) == (0, True)
    assert "04 is left out: its data end on 5 Jul 2025" in errors
    hub = pd.read_csv(Path("results/forecast/hub.csv"), dtype=str)
    assert set(hub["reference_date"]) == {"2025-09-06"}
    levels = hub.query("output_type == 'quantile' and horizon == '1'").astype({"value": float})
    levels = levels.pivot(index="location", columns="output_type_id", values="value")
    assert (
        list((levels["0.05"] < 1.08 * TRUE[-1]) & (1.08 * TRUE[-1] < levels["0.95"])) == [True] * 2
    )
    assert levels["0.5"]["02"] > TRUE[11]


def test_a_stated_completeness_begins_with_a_week_that_is_flagged():
    table = pd.DataFrame({"week_ending": SATURDAYS, "admissions": 1000, "incomplete": False})
    table.loc[12:, ["admissions", "incomplete"]] = [[800, False], [500, True]]
    results = forecast_scenario(observed=read(table), completeness=[0.5, 0.8], **QUICK)
    assert list(results.tables["nowcast"]["q50"]) == [1000]
