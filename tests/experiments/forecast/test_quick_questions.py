"""`--beds-over` and `--contact` in a forecast, against `run` on its folder."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from deterministic import Change, InputError, Place, describe_disease
from experiments import forecast_scenario, load_results
from experiments.output.wording import percent
from tests.experiments.forecast.support import (
    BLANK,
    ORIGIN,
    QUICK,
    RISING,
    SUNDAYS,
    WEEK,
    ahead,
    weekly,
)

BEDS = weekly(beds=RISING // 8)


def test_both_options_give_what_run_gives_on_the_folder(cli):
    pd.DataFrame({"week_ending": SUNDAYS, "beds": RISING // 8}).to_csv("d.csv", index=False)
    same = "--replicates", 400, "--seed", 1, "--no-report"
    data = "forecast", "--observed", "d.csv", "--population", "1m", "--weeks", 6, *same
    asked = "--contact", "90%", "--beds-over", 260
    status, answer, errors = cli(*data, *asked, "--out", "cut")
    assert status == 0, errors
    cli(*data, "--out", "plain")
    cli("run", "plain", *asked, *same, "--end", (ORIGIN + 6 * WEEK).date(), "--out", "run")
    cut, run = (load_results(name).summary["beds_over"] for name in ("cut", "run"))
    assert cut == run
    assert 0 < cut["probability"]["estimate"] < 1
    assert f"260 beds are needed in {percent(cut['probability']['estimate'])}" in answer
    assert "planned changes of contact" in answer
    assert "Every table is identical" in cli("repeat", "cut", "--no-report")[1]
    assert Path("results/repeat/scenario.toml").read_text() == Path("cut/scenario.toml").read_text()


def test_a_level_of_contact_is_a_plan_from_tomorrow_on_in_place_of_any_other():
    tomorrow = ORIGIN + pd.Timedelta(days=1)
    planned = forecast_scenario(
        BLANK.replace(contact=[Change(tomorrow, 0.5)]), observed=BEDS, **QUICK
    )
    later = BLANK.replace(contact=[Change(tomorrow + WEEK, 2)])
    quick = forecast_scenario(later, observed=BEDS, contact=0.5, **QUICK)
    pd.testing.assert_frame_equal(planned.tables["forecast"], quick.tables["forecast"])
    assert ahead(quick, "beds", 6) < ahead(
        forecast_scenario(observed=BEDS, **QUICK), "beds", 6, 0.25
    )


def test_each_place_has_its_chance_of_passing_the_limit():
    places = {"low": Place(BEDS, None, []), "high": Place(20 * BEDS, None, [])}
    options = QUICK | {"population": 10**7, "workers": 1, "weeks": 1}
    results = forecast_scenario(places=places, beds_over=1000, **options)
    found = [own["beds_over"]["probability"] for own in results.summary["places"].values()]
    assert [chance["estimate"] for chance in found] == [0, 1]
    assert "over 99% (26 Apr)" in str(results)


def test_the_fatality_ratio_in_the_answer_is_that_of_the_reports_and_the_models_infections():
    results = forecast_scenario(observed=weekly(deaths=np.full(16, 100)), **QUICK)
    facts = results.summary["disease"]
    assert facts == pytest.approx(describe_disease(results.scenario))
    infections = results.tables["history"].query("series == 'infections'").iloc[-3]
    assert infections["q025"] < 100 / facts["infection_fatality_ratio"] < infections["q975"]
    words = " ".join(str(results).split())
    assert f"infects {facts['basic_reproduction_number']:.2f} others" in words
    assert "scaled from 1.5%" in words


@pytest.mark.parametrize("bad", [{"contact": 70}, {"contact": -1}, {"beds_over": "many"}])
def test_a_bad_level_is_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        forecast_scenario(observed=BEDS, **QUICK | bad)
