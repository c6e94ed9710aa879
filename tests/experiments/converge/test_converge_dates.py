"""The dates of `converge`, and the two theories that stand beside its replicates."""

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble, wave_timing
from deterministic import (
    Compartment,
    Group,
    ModelWarning,
    Reclosing,
    Scenario,
    Transition,
    Variant,
    fade_out,
    simulate,
)
from deterministic.scenario.uncertainty import States
from experiments import check_convergence
from experiments.converge.dates import shift_sd
from experiments.converge.figures import draw
from experiments.converge.rungs import with_theory
from tests.support import Z, plant_engine, run_chain, run_compiled

FEW = Scenario(population=10**8, start="2020-01-01", end="2020-01-30", initial_infected=2)
TOWNS = [Group(name="a", share=0.7), Group(name="b", share=0.3, parameters={"r0": 1})]
VARIANT = Variant(name="B", date="2020-01-01", imported_infections=0, transmissibility=0.6)
OPTIONS = {
    "plain": {},
    "tests": {"tests": 10**7},
    "superspreading": {"parameters": {"superspreading": 10}},
    "stages": {
        "parameters": {"latent_days": 8},
        "stages": {"latent_days": 2, "incubation_days": 2},
    },
    "groups": {"groups": TOWNS, "mixing": [[6, 3], [7, 1]]},
    "own": {
        "compartments": [Compartment("Lingering", like="I_An_rec")],
        "transitions": [
            Transition("I_An_rec", "Lingering", days=3),
            Transition("Lingering", "R_An", days=40),
        ],
    },
}
FAST = Scenario(
    population=10**6, start="2020-01-01", end="2020-03-15", initial_infected=2000,
    parameters={"r0": 10},
)  # fmt: skip


def words(results):
    return " ".join(str(results).split())


def failures(scenario):
    checks = check_convergence(scenario, replicates=100, seed=1).tables["checks"]
    return list(checks["check"][~checks["passed"]])


def faded_by(scenario, replicates=20_000):
    days = run_ensemble(scenario, replicates=replicates, seed=1, keep=0).outcomes["fade_out_day"]
    return (days[:, None] <= np.arange(scenario.days)).mean(axis=0)


@pytest.mark.parametrize("option", [*OPTIONS, "variant"])
def test_the_branching_process_gives_the_share_that_fades_out(option):
    if option == "variant":
        states = States({"I_An_rec": [1], "I_An_rec.B": [1]})
        scenario = FEW.replace(variants=[VARIANT], initial_infected=0, states=states)
    else:
        scenario = FEW.replace(**OPTIONS[option])
    theory, share = fade_out(scenario).to_numpy(), faded_by(scenario)
    error = np.sqrt(theory * (1 - theory) / 20_000) + 1 / 20_000
    assert (abs(share - theory) < Z * error)[[9, 19, 29]].all()
    # Each option matters by more than that.
    assert option == "plain" or abs(fade_out(FEW).iloc[-1] - theory[-1]) > 2 * Z * error[-1]


def test_the_chance_of_fading_out_in_new_york_and_what_it_leaves_out():
    town = Scenario.nyc(population=8551)
    assert fade_out(town)["2020-07-31"] == pytest.approx(0.32, abs=0.005)
    assert not fade_out(FEW.replace(initial_infected=0)).any()
    with pytest.warns(ModelWarning, match="leaves out imports, drift"):
        fade_out(FEW.with_values(imported_infections=1, contact_drift=0.1))


@pytest.mark.parametrize("engine", ["compiled", "numpy", "agents"])
@pytest.mark.parametrize("infected", [0, 1])
def test_a_replicate_fades_out_on_its_first_empty_evening_after_any_case(engine, infected):
    values = {"r0": 1, "imported_infections": 0.05, "asymptomatic_recovery_days": 2}
    town = FEW.replace(population=200, initial_infected=infected, parameters=values)
    town = town.with_values(symptomatic_fraction=0)
    run = run_ensemble(town, replicates=30, seed=1, engine=engine, workers=1)
    columns = town.model.columns_of(town.model.carriers)
    carriers = sum(run.trajectories(name) for name in columns)
    faded = (carriers == 0) & (carriers.cumsum() + infected > 0)
    expected = faded.idxmax().where(faded.any())
    assert expected.nunique() > 3
    assert list(run.waves()["fade_out_date"]) == list(expected)


def test_a_time_shift_is_when_the_mean_fields_infections_are_reached():
    city = Scenario.nyc(population=30_000)
    run, field = run_ensemble(city, replicates=60, seed=1), simulate(city)
    peak = wave_timing(field, city)["peak_infections_date"]
    target = field["new_infections"]["2020-06-01":peak].sum()
    sums = run.trajectories("new_infections")["2020-06-01":].cumsum()
    days = (sums.index - peak).days
    expected = [np.interp(target, sums[i], days, right=np.nan) for i in sums]
    assert 0 < np.isnan(expected).sum() < 30
    np.testing.assert_allclose(run.waves()["time_shift_days"], expected)


@pytest.mark.parametrize("option", ["plain", "superspreading", "stages", "groups", "own"])
def test_the_noise_theory_gives_the_sd_of_the_time_shift(option):
    fields = OPTIONS[option] | {"parameters": {"r0": 6} | OPTIONS[option].get("parameters", {})}
    scenario = FAST.replace(**fields, end="2020-06-30", reopening="2020-01-08").rescale(10**7)
    run = run_ensemble(scenario, replicates=4000, seed=1, keep=0)
    peak = wave_timing(simulate(scenario), scenario)["peak_infections_date"]
    theory = shift_sd(with_theory([run], [])[0], scenario.dates.get_loc(peak))
    assert run.outcomes["time_shift_days"].std() == pytest.approx(theory, rel=Z / np.sqrt(8000))


def test_the_table_of_dates_agrees_with_an_ensemble_of_its_own():
    results = check_convergence(FAST, replicates=100, seed=1, within_days=1, beds_over=20_000)
    table = results.tables["convergence_dates"].set_index(["population", "event"])
    small = FAST.rescale(30_000)
    waves = run_ensemble(small, replicates=4000, seed=2, beds_over=600).waves()
    field = wave_timing(simulate(small), small, beds_over=600)
    for event in ("peak_infections", "peak_deaths", "beds_over"):
        row, gaps = table.loc[30_000, event], (waves[f"{event}_date"] - field[f"{event}_date"])
        assert row["deterministic_date"] == field[f"{event}_date"]
        share = (gaps.dt.days.abs() <= 1).mean()
        assert row["within"] == pytest.approx(share, abs=Z * np.sqrt(share * (1 - share) / 100))
        assert row["sd_days"] == pytest.approx(gaps.dt.days.std(), rel=Z / np.sqrt(200))
    deaths = table.xs("peak_deaths", level="event")["within"]
    good = results.summary["dates_good_from"]["peak_deaths"]["surely"]
    assert deaths.loc[good:].min() >= 0.95 > deaths.loc[: good - 1].iloc[-1]
    assert f"within 1 day in 95% of the simulated epidemics from {good:,} people up" in words(
        results
    )
    assert "dates" in [section.name for section in draw(results)]
    assert results.summary["converged"] is True
    assert results.tables["checks"]["check"].str.contains("time shift|fades out").sum() == 2


def test_dates_that_the_end_hides_are_not_counted_as_misses():
    results = check_convergence(Scenario.nyc(end="2020-09-19"), replicates=100, seed=1)
    table = results.tables["convergence_dates"].set_index(["population", "event"])
    assert table.loc[(100_000, "peak_beds"), "unseen"] > 0.1
    assert table.loc[(10_000, "time_shift"), "censored"] > 0


def test_the_dates_go_on_past_a_reclosing_though_the_checks_stop():
    closing = FAST.replace(reclosing=Reclosing(close_above=200, release_below=3))
    results = check_convergence(closing, replicates=100, seed=1)
    row = results.tables["convergence_dates"].set_index("event").loc["peak_deaths"].iloc[-1]
    assert row["deterministic_date"] > pd.Timestamp(results.summary["checked_until"])
    assert row["deterministic_date"] == wave_timing(simulate(closing), closing)["peak_deaths_date"]


def test_a_fault_in_small_counts_alone_is_caught_by_the_branching_process(monkeypatch):
    def run(inputs, seed, first):
        rng = np.random.default_rng([seed, first])

        def draw(_key, n, p):
            # One person alone is slower to move.
            return rng.binomial(n.astype(int), np.where(n == 1, 0.7 * p, p))

        return run_chain(inputs, lambda _: draw, parts=True)

    plant_engine(monkeypatch, run)
    assert failures(Scenario.nyc(end="2020-03-28")) == ["Share that fades out, from 2 cases"]


def test_a_wave_that_varies_too_much_in_time_is_caught(monkeypatch):
    def run(inputs, seed, first):
        history = run_compiled(inputs, seed, first, parts=True)
        field = run_compiled(inputs.lane(slice(1)), None, parts=True)
        row = inputs.model.row["new_infections"]
        history[:, row] += 0.15 * (history - field)[:, row]
        return history

    plant_engine(monkeypatch, run)
    assert any("time shift" in check for check in failures(FAST))
