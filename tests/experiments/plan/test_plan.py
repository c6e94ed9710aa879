"""`plan` against brute force, against fresh replicates, and on each answer that it can give."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble
from deterministic import (
    Change,
    Distribution,
    InputError,
    Reclosing,
    Scenario,
    Vaccination,
    simulate,
)
from experiments import compare_policies, find_capacity, find_plan, load_results, sweep_scenario
from experiments.planning import search
from tests.support import Z

TOWN = Scenario(
    population=200_000,
    start="2027-01-01",
    end="2027-05-31",
    initial_infected=60,
    parameters={
        "basic_reproduction_number": 1.6,
        "incubation_days": 2,
        "symptomatic_recovery_days": 5,
        "asymptomatic_recovery_days": 5,
        "hospitalized_fraction": 0.04,
        "hospital_recovery_days": 6,
        "home_death_fraction": 0,
        "contact_drift": 0.02,
    },
)
VACCINE = Vaccination(doses=[Change("2027-01-01", 100)], against_infection=0.8)
OPTIONS = {"beds_under": 150, "risk": 0.1, "replicates": 200, "seed": 1, "workers": 1}
DAY = dt.timedelta(1)


def words(results):
    return " ".join(str(results).split())


def risk_of(scenario, seed=1, replicates=200, beds=150):
    return np.mean(
        run_ensemble(scenario, replicates=replicates, seed=seed, keep=0).outcomes["peak_beds"]
        > beds
    )


def cut_on(date, level=0.6):
    return TOWN.replace(contact=[Change(date, level)])


@pytest.fixture(scope="module")
def dated():
    return find_plan(TOWN, vary="date", contact=0.6, **OPTIONS)


def test_the_date_is_that_of_brute_force(dated):
    days = pd.date_range(TOWN.start, periods=50).date
    risks = pd.Series([risk_of(cut_on(day)) for day in days], days)
    summary = dated.summary
    assert summary["estimate"] == str(risks.index[risks <= 0.1 + 1e-9].max())
    assert (
        str(TOWN.start)
        < summary["limit"]
        <= summary["safest"]
        <= summary["estimate"]
        <= summary["boldest"]
    )
    field = [day for day in days if simulate(cut_on(day))["hospital_beds"].max() <= 150]
    assert summary["estimate"] < summary["deterministic_limit"] == str(max(field))
    tried = dated.tables["risk"].set_index(dated.tables["risk"]["date"].dt.date)["risk"]
    assert list(tried[: days[-1]]) == pytest.approx(list(risks[tried[: days[-1]].index]))


def test_the_answer_has_the_plan_its_margin_and_the_cost_of_a_weeks_delay(dated):
    limit = dt.date.fromisoformat(dated.summary["limit"])
    assert dated.scenario.contact == cut_on(limit).contact
    paired = compare_policies(
        {"on time": dated.scenario, "late": cut_on(limit + 7 * DAY)}, replicates=200, seed=1
    )
    more = -paired.summary["deaths_averted"]["late"]["mean"]
    gap = (dt.date.fromisoformat(dated.summary["deterministic_limit"]) - limit).days
    for said in (
        f"act by {limit.day} {limit:%b %Y}",
        f"average {more:.3g} more deaths",
        f"gap of {gap} days",
    ):
        assert said in words(dated)
    assert "Week by week" in words(dated)


@pytest.mark.parametrize("planted", [False, True])
def test_the_stated_risk_holds_over_many_seeds(monkeypatch, planted):
    if planted:  # The bold end of the interval, which is then not confirmed.

        def bold(found):
            found.status, found.limit = search.CONFIRMED, found.low

        monkeypatch.setattr(search.Search, "_confirm", bold)
    options = OPTIONS | {"replicates": 50, "vary": {"contact": (0.6, 1)}}
    plans = [find_plan(TOWN, **options | {"seed": seed}).scenario for seed in range(12)]
    risk = np.mean([risk_of(plan, 100 + seed, 600) for seed, plan in enumerate(plans)])
    assert (risk < 0.1 + Z * np.sqrt(0.09 / (12 * 600))) != planted


@pytest.mark.parametrize(
    ("scenario", "vary", "within"),
    [
        (TOWN, "contact", None),
        (TOWN, "relaxation", None),
        (TOWN, "tests", None),
        (TOWN.replace(vaccination=VACCINE), "doses", (0, 10_000)),
        (TOWN.replace(reclosing=Reclosing(close_above=10, release_below=2)), "close_above", None),
        (TOWN.replace(tests=350, tracing=0).with_values(contacts_per_case=30), "tracing", None),
        (TOWN, "hospitalized_fraction", (0.001, 0.2)),
        (TOWN, "initial_immune_fraction", None),
        (
            TOWN.replace(contact=[Change("2027-01-05", 0.3), Change("2027-02-01", relaxation=1)]),
            "reopening",
            None,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*more than 1")
def test_each_lever_meets_the_goal_at_its_limit_and_sweep_agrees(scenario, vary, within):
    results = find_plan(scenario, vary={vary: within}, **OPTIONS | {"replicates": 100})
    summary, tried = results.summary, results.tables["risk"]
    assert summary["risk_as_written"] > 0.1
    assert risk_of(results.scenario, 7, 400) < 0.1 + Z * np.sqrt(0.09 / 400)
    # Nothing cheaper that was tried meets it.
    cheapest, estimate = (
        tried[vary].dtype.type(pd.Timestamp(v) if vary == "reopening" else v)
        for v in (summary["levers"][vary][0], summary["estimate"])
    )
    cheaper = tried[abs(tried[vary] - cheapest) < abs(estimate - cheapest)]
    assert len(cheaper) > 1
    assert cheaper["risk"].min() > 0.1
    swept = sweep_scenario(
        scenario, {vary: [summary["estimate"]]}, beds_over=150, replicates=100, seed=1
    )
    row = tried[tried[vary] == estimate].iloc[0]
    assert (swept["beds_over_date"].notna().mean(), swept["total_deaths"].mean()) == pytest.approx(
        (row["risk"], row["mean_deaths"])
    )


def test_capacity_is_a_plan_for_tests():
    city = Scenario.nyc(population=10**6, reopening="2020-03-25", end="2020-04-30")
    options = {"deaths_under": 2000, "replicates": 100, "seed": 1}
    (row,) = find_capacity(city, relaxations=[0.9], **options).summary["frontier"]
    plan = find_plan(city, vary="tests", relaxation=0.9, **options).summary
    assert (plan["limit"], plan["deterministic_limit"]) == (
        row["tests"],
        row["deterministic_tests"],
    )


def test_a_deeper_cut_can_wait_longer_and_the_frontier_has_each_single_plan(dated):
    results = find_plan(TOWN, vary={"date": None, "contact": (0.2, 1)}, **OPTIONS)
    limits = {row["contact"]: row["limit"] for row in results.summary["frontier"]}
    assert (limits[1], limits[0.6]) == (None, dated.summary["limit"])
    assert limits[0.6] < limits[0.4] <= limits[0.2]
    assert results.summary["limit"] == limits[results.summary["contact"]]
    assert results.scenario.contact.changes[-1].value == max(
        c for c, limit in limits.items() if limit
    )


def test_uncertainty_widens_the_margin(dated):
    unsure = TOWN.replace(
        uncertain={"basic_reproduction_number": Distribution("uniform", low=1.45, high=1.75)}
    )
    summary = find_plan(unsure, vary="date", contact=0.6, **OPTIONS).summary
    assert summary["deterministic_limit"] == dated.summary["deterministic_limit"]
    assert summary["limit"] < dated.summary["limit"]


@pytest.mark.parametrize(
    ("changes", "said", "planned"),
    [
        ({"beds_under": 10_000}, "Nothing need be done", True),
        ({"vary": {"date": ("2027-03-01", "2027-04-01")}}, "already too late", False),
        ({"vary": {"contact": (0.95, 1)}, "contact": None}, "No value is enough", False),
        (
            {"vary": {"contact": (0.2, 0.4)}, "contact": None},
            "end of the range, so less may do",
            True,
        ),
        (
            {"scenario": TOWN.replace(end="2027-02-15"), "contact": 0.9, "beds_under": 120},
            "only put a wave off",
            True,
        ),
        # A wave that is put off until spring meets the height of the season.
        (
            {
                "scenario": TOWN.with_values(seasonality=0.3, seasonal_peak_day=120).replace(
                    contact=[Change("2027-01-05", 0.6), Change("2027-02-01", relaxation=1)],
                    end="2027-07-31",
                ),
                "vary": "reopening",
                "contact": None,
                "beds_under": 800,
            },
            "not monotone",
            True,
        ),
    ],
)
def test_it_says_when_there_is_no_plain_limit(changes, said, planned):
    results = find_plan(
        **{"scenario": TOWN, "vary": "date", "contact": 0.6}
        | OPTIONS
        | {"replicates": 50}
        | changes
    )
    assert said in words(results)
    assert ("scenario" in results.scenarios, results.summary["limit"] is not None) == (
        planned,
        planned,
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": "dose"}, "unknown lever 'dose'"),
        ({"vary": ["date", "contact", "tests"]}, "one lever or two"),
        ({"vary": ()}, "one lever or two"),
        ({"contact": None}, "give its contact"),
        ({"contact": 1}, "date has no effect"),
        ({"vary": "test_sensitivity"}, "test_sensitivity has no effect"),
        ({"vary": "doses"}, "need a vaccine"),
        ({"vary": "close_above"}, "give the scenario a reclosing"),
        ({"vary": "reopening"}, "no reopening to move"),
        ({"vary": "incubation_days"}, "give the range"),
        ({"vary": "contact"}, "both given and varied"),
        ({"vary": {"date": ("2027-03-01", "2027-02-01")}}, "from low to high"),
        ({"vary": {"date": ("2026-03-01", "2027-02-01")}}, "before a policy can act"),
        ({"vary": {"tests": 5}}, "lowest and highest"),
    ],
)
def test_a_lever_that_is_unknown_or_does_nothing_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        find_plan(TOWN, **{"vary": "date", "contact": 0.6} | OPTIONS | changes)


def test_until_its_date_a_scenario_runs_as_written_and_keeps_its_reopening():
    holiday = TOWN.replace(
        contact=[Change("2027-01-05", 0.8), Change("2027-01-12", 1), Change("2027-04-01", 0.8)]
    )
    plan = find_plan(holiday, vary="date", relaxation=0.3, **OPTIONS).scenario
    assert (plan.contact.changes[:-1], plan.reopening_date) == (
        holiday.contact.changes[:2],
        TOWN.start,
    )


def test_the_command_saves_a_plan_that_run_takes_and_repeat_finds_again(cli):
    TOWN.save("town.toml")
    same = "--replicates", 100, "--seed", 1, "--workers", 1
    status, answer, errors = cli(
        "plan",
        "town.toml",
        "--vary",
        "date=2027-01-03..2027-03-01",
        "--vary",
        "contact=40%..0.8",
        "--beds-under",
        150,
        "--risk",
        "10%",
        *same,
    )
    assert (status, "act by" in answer) == (0, True), errors
    assert {"risk.png", "frontier.png"} <= {
        path.name for path in Path("results/plan/figures").iterdir()
    }
    stored = load_results("results/plan")
    cli("run", "results/plan", "--beds-over", 150, "--no-report", *same)
    limit = pd.Timestamp(stored.summary["limit"])  # noqa: F841
    row = stored.tables["risk"].query("date == @limit and contact == @stored.summary['contact']")
    assert load_results("results/run").summary["beds_over"]["probability"][
        "estimate"
    ] == pytest.approx(row["risk"].item())
    assert "Every table is identical" in cli("repeat", "results/plan", "--no-report")[1]
