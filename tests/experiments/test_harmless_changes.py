"""Something harmless must not change an answer: each command's headline, over random scenarios."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from deterministic import (
    Change,
    Distribution,
    Draws,
    Group,
    InputError,
    Reclosing,
    Scenario,
    Schedule,
    Vaccination,
    Variant,
    simulate,
)
from experiments import (
    check_convergence,
    compare_policies,
    find_capacity,
    fit_scenario,
    forecast_scenario,
    run_scenario,
    study_timing,
)
from tests.support import Z

DAY = dt.timedelta(1)
REPLICATES = 64
R0 = "basic_reproduction_number"

pytestmark = pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")


def random_scenario(seed):
    """A town or a city with one clear wave, and each option in about a third of them."""
    rng = np.random.default_rng(seed)
    start = dt.date(2026, 1, 1) + int(rng.integers(365)) * DAY
    people = int(10 ** rng.uniform(4.3, 6.5))

    def sometimes(value, otherwise=None):
        return value if rng.random() < 0.35 else otherwise

    values = {
        R0: rng.uniform(2.4, 3.2),
        "contact_drift": sometimes(0.03, 0),
        "caution": sometimes(0.02, 0),
        "latent_days": sometimes(2, 0),
        "imported_infections": sometimes(people / 1e6, 0),
    }
    lockdown = [Change(start + 5 * DAY, relaxation=0), Change(start + 25 * DAY, relaxation=0.95)]
    doses = [Change(start + 40 * DAY, people / 1000)]
    variant = Variant(name="B", date=start + 30 * DAY, imported_infections=people / 1e5)
    return Scenario(
        population=people, start=start, end=start + 279 * DAY, parameters=values,
        initial_infected=people // 500, under_way=sometimes(True, False),
        contact=sometimes(lockdown, []), tests=sometimes(people / 1000, 0),
        reclosing=sometimes(Reclosing(close_above=150, release_below=100)),
        vaccination=sometimes(Vaccination(doses=doses, against_infection=0.5)),
        variants=sometimes([variant], []),
    )  # fmt: skip


def with_contact(scenario, day, *factors):
    """Multiply the last level of contact by one factor a week, from a day on."""
    a, b = scenario.contact.levels(scenario.end, 1, before=1)[:, 0]
    level = a + b * scenario.values["lockdown_contact_ratio"]
    more = [Change(scenario.start + (day + 7 * i) * DAY, level * f) for i, f in enumerate(factors)]
    return scenario.replace(contact=[*scenario.contact.changes, *more])


def narrow(scenario):
    """Distributions in place of two values, whose plain ones are left far away."""
    uncertain = {
        name: Distribution("normal", mean=scenario.values[name], sd=1e-9)
        for name in (R0, "initial_infected")
    }
    return scenario.with_values(**{R0: 1.1, "initial_infected": 0}).replace(uncertain=uncertain)


def narrow_draws(scenario):
    draws = Draws({R0: scenario.values[R0] + np.array([-1e-9, 0, 1e-9])})
    return scenario.with_values(**{R0: 1.1}).replace(draws=draws)


def shifted(scenario):
    by = 77 * DAY

    def later(schedule):
        return Schedule(replace(change, date=change.date + by) for change in schedule.changes)

    vaccine = scenario.vaccination
    return replace(
        scenario, start=scenario.start + by, end=scenario.end + by,
        reopening=scenario.reopening and scenario.reopening + by,
        contact=later(scenario.contact), tests=later(scenario.tests),
        vaccination=vaccine and replace(vaccine, doses=later(vaccine.doses)),
        variants=[replace(variant, date=variant.date + by) for variant in scenario.variants],
    )  # fmt: skip


def in_groups(scenario):
    return scenario.replace(groups=[Group(name="a", share=0.6), Group(name="b", share=0.4)])


# These keep the replicates, so any difference is rounding.
EXACT = {
    "nothing": lambda s: with_contact(s, 150, 1),
    "after the end": lambda s: with_contact(s, s.days + 400, 0.5, 1),
    "narrow distribution": narrow,
    "narrow draws": narrow_draws,
    "shifted dates": shifted,
}
# These may change any replicate, so they are allowed the error of the mean.
SLIGHT = {"tiny": lambda s: with_contact(s, 200, 0.999, 1), "identical groups": in_groups}
CHANGES = EXACT | SLIGHT


def days_in(scenario, date):
    return np.nan if pd.isna(date) else (pd.Timestamp(date) - pd.Timestamp(scenario.start)).days


def with_date(scenario):
    """A policy needs a date, which the variations of contact must not supply."""
    return scenario.replace(reopening=scenario.reopening_date)


def mean(described):
    return described["mean"], described["mean_error"]


def share(found):
    return found["estimate"], (found["high"] - found["low"]) / 4


def median_day(scenario, row, suffix=""):
    error = 1.25 * np.nan_to_num(row["sd_seen"] or 0) / REPLICATES**0.5
    return days_in(scenario, row[f"q50{suffix}"]), max(error, 0.5)


# Each returns the figures of a command's answer, with their standard errors.


def of_run(scenario):
    limit = scenario.population / 200
    found = run_scenario(scenario, beds_over=limit, replicates=REPLICATES, seed=1).summary
    field = found["deterministic"]
    return {
        "wave": share(found["wave_probability"]),
        "deaths": mean(found["total_deaths"]),
        "beds": mean(found["peak_beds"]),
        "peak": median_day(scenario, found["timing"]["peak_deaths"]),
        "over the limit": share(found["beds_over"]["probability"]),
        "passed": median_day(scenario, found["beds_over"]),
        "field's deaths": (field["total_deaths"], field["total_deaths"] / 1000),
        "field's peak": (days_in(scenario, field["peak_deaths_date"]), 0.25),
    }


def of_compare(scenario):
    other = scenario.with_values(hospital_death_fraction=0.2, isolated_contact_ratio=0.6)
    found = compare_policies({"a": scenario, "b": other}, replicates=REPLICATES, seed=1)
    rows = found.tables["differences"].set_index("outcome")
    return {
        name: (rows["mean"][name], (rows["high"][name] - rows["low"][name]) / 4)
        for name in ("total_deaths", "peak_beds", "peak_infections_day")
    }


def of_timing(scenario):
    one = {"tests": [0], "relaxations": [1]} if scenario.takes_policy else {}
    found = study_timing(
        scenario, populations=[scenario.population], limit=scenario.end, replicates=REPLICATES,
        seed=1, **one,
    )  # fmt: skip
    row = found.tables["own_policy"].set_index("event").loc["peak_deaths"]
    return {
        "wave": (row["wave"], (row["wave_high"] - row["wave_low"]) / 4),
        "peak": median_day(scenario, row, "_date"),
        "field's peak": (days_in(scenario, row["deterministic_date"]), 0.25),
    }


def of_capacity(scenario):
    goal = {"beds_under": scenario.population / 100, "risk": 0.2, "relaxations": [0.8]}
    (row,) = find_capacity(with_date(scenario), replicates=32, seed=1, **goal).summary["frontier"]
    field = row["deterministic_tests"]
    return {
        "tests": (row["estimate"], (row["high"] - row["low"]) / 2),
        "field": (field, field / 500),
    }


def of_converge(scenario):
    found = check_convergence(
        scenario.replace(end=scenario.start + 39 * DAY), replicates=100, seed=1
    )
    own = found.summary["own_population"]
    return {
        "verdict": (found.summary["converged"] is not False, 0),
        "deaths": (own["mean_deaths"], own["mean_error"]),
        "field's deaths": (own["deterministic_deaths"], own["deterministic_deaths"] / 100),
    }


def reports(scenario):
    return simulate(scenario)[["admissions"]].iloc[:70].round()


def of_fit(scenario):
    name = "hospitalized_fraction"
    found = fit_scenario(
        scenario, observed=reports(scenario), parameters=[name], replicates=32, seed=1, steps=300
    )
    draws = np.array(found.scenario.draws.columns[name])
    return {name: (draws.mean(), draws.std() / 4)}


def of_forecast(scenario):
    found = forecast_scenario(scenario, observed=reports(scenario), replicates=1000, seed=1)
    rows = found.tables["forecast"].query("kind == 'week' and weeks_ahead == 2")
    low, middle, high = rows.set_index("quantile")["value"][[0.25, 0.5, 0.75]]
    return {"in two weeks": (middle, (high - low) / 8)}


def moved(headline, scenario, names):
    """Name the changes and figures that move an answer by more than they may."""
    before, found = headline(scenario), []
    for name in names:
        after = headline(CHANGES[name](scenario))
        for figure, (value, error) in before.items():
            other, other_error = after[figure]
            exact = name in EXACT and headline not in (of_fit, of_forecast)
            allowed = 1e-6 * abs(value) if exact else Z * np.hypot(error, other_error)
            if not (abs(other - value) <= allowed or (np.isnan(value) and np.isnan(other))):
                found.append(f"{name}: {figure} {value:.6g} to {other:.6g}")
    return found


@pytest.mark.parametrize(
    ("headline", "seed"),
    [
        *((of_run, seed) for seed in range(6)),
        *((of_compare, seed) for seed in (6, 7)),
        (of_timing, 62),
        (of_capacity, 9),
        (of_converge, 10),
        (of_forecast, 12),
    ],
)
def test_a_harmless_change_moves_no_headline(headline, seed):
    assert moved(headline, random_scenario(seed), CHANGES) == []


def test_a_harmless_change_moves_no_fit():
    scenario = random_scenario(11)
    scenario = scenario.replace(end=scenario.start + 219 * DAY, variants=[], vaccination=None)
    assert moved(of_fit, scenario, ["tiny", "shifted dates"]) == []


def test_it_catches_a_guessed_reopening_and_a_mean_field_off_centre(monkeypatch):
    scenario = random_scenario(0).replace(contact=[], under_way=False)
    with monkeypatch.context() as patch:
        guess = property(lambda self: self.reopening or [*self._rises(), self.start][0])
        patch.setattr(Scenario, "reopening_date", guess)
        assert moved(of_run, scenario.replace(name="guessed"), ["tiny"])
    monkeypatch.setattr(type(scenario.space), "central", lambda _: {})
    assert any("field's" in text for text in moved(of_run, scenario, ["narrow distribution"]))


def test_a_policy_is_refused_and_not_dated_by_a_holiday():
    holiday = with_contact(random_scenario(0).replace(contact=[]), 150, 0.9, 1)
    with pytest.raises(InputError, match=f"reopening = {holiday.start + 157 * DAY}"):
        find_capacity(holiday, beds_under=100)
