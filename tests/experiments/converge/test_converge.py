import numpy as np
import pytest

from abm import run_ensemble
from abm.engines import ENGINES
from deterministic import (
    COMPARTMENTS,
    Distribution,
    Draws,
    InputError,
    Reclosing,
    Scenario,
    simulate,
)
from deterministic.scenario.uncertainty import States
from experiments import check_convergence, load_results
from tests.support import Z, plant_engine, plant_rate_error, run_chain, run_compiled

SHORT = Scenario.nyc(end="2020-03-28")
OPTIONS = {"caution": 0.5, "seasonality": 0.2, "waning_rate": 0.02, "superspreading": 20}
REOPENED = Scenario.nyc(reopening="2020-03-23", end="2020-04-01")


def failures(scenario, replicates=100):
    checks = check_convergence(scenario, replicates=replicates, seed=1).tables["checks"]
    return " ".join(checks["check"][~checks["passed"]])


def plant(monkeypatch, run):
    monkeypatch.setitem(ENGINES, "compiled", ENGINES["compiled"]._replace(run=run))


def test_new_york_converges_and_small_populations_are_shown_but_not_fitted():
    results = check_convergence(replicates=200, seed=1)
    table = results.tables["convergence"].set_index("population")
    assert results.summary["converged"] is True
    assert results.summary["slope"] == pytest.approx(-0.5, abs=0.03)
    assert not table.loc[10_000, "in_fit"]
    assert table.loc[10_000, "bias_in_errors"] < -5
    assert 10**5 <= results.summary["mean_field_good_from"]["mean"] <= 10**6
    assert str(results).splitlines()[2].startswith("CONVERGED")
    assert results.summary["drift"] is None
    assert results.tables["checks"]["check"].str.endswith("at 8,550,971").sum() == 2
    # A single run is within 1% once 1.96 SDs are, and the mean once 1.96 errors are.
    spread = 1.96 * table["theory_sd_deaths"] / table["deterministic_deaths"]
    assert results.summary["mean_field_good_from"]["single_run"] == spread.index[spread < 0.01][0]
    own = results.summary["own_population"]
    needed = (1.96 * own["theory_sd_deaths"] / (0.001 * own["deterministic_deaths"])) ** 2
    assert results.summary["replicates_needed"] == pytest.approx(needed, rel=Z * np.sqrt(2 / 4000))


@pytest.mark.parametrize("policy", [{"tests": 100_000, "relaxation": 0.5}, {"tests": 500_000}])
def test_other_scenarios_converge(policy):
    assert failures(Scenario.nyc(**policy, reopening="2020-04-15", end="2020-06-15")) == ""


@pytest.mark.parametrize(
    "rate", ["1/incubation_days", "1/hospital_recovery_days", "other_illness_rate"]
)
def test_a_one_percent_error_in_one_rate_is_caught(monkeypatch, rate):
    plant_rate_error(monkeypatch, rate, 1.01)
    assert "bias" in failures(SHORT)


def test_a_size_whose_trough_is_too_thin_for_the_theory_is_not_held_against_the_engine():
    results = check_convergence(Scenario.nyc(population=120_000), replicates=100, seed=1)
    own = results.summary["own_population"]
    assert (own["extinct"], results.summary["converged"]) == (0, True)
    assert own["sd_deaths"] > 1.1 * own["theory_sd_deaths"]
    assert "this is not a check" in " ".join(str(results).split())


def test_caution_seasons_waning_and_superspreading_converge():
    assert failures(SHORT.with_values(**OPTIONS)) == ""


@pytest.mark.parametrize(
    ("name", "factor", "check"),
    [("caution", 1.01, "bias"), ("seasonality", 1.01, "bias"), ("waning_rate", 1.05, "bias"),
     ("superspreading", 2, "SD")],
)  # fmt: skip
def test_an_error_in_one_of_those_is_caught(monkeypatch, name, factor, check):
    def run(scenario, values, *rest):
        right(scenario, {**values, name: factor * OPTIONS[name]}, *rest)

    right = ENGINES["compiled"].run
    plant(monkeypatch, run)
    assert check in failures(SHORT.with_values(**OPTIONS))


@pytest.mark.parametrize(
    "scenario",
    [
        REOPENED.with_values(contact_drift=0.1),
        REOPENED.replace(uncertain={"contact_drift": Distribution("uniform", low=0.05, high=0.15)}),
        REOPENED.replace(draws=Draws({"contact_drift": [0, 0.15]})),
    ],
)
def test_the_verdict_is_without_drift_whose_floor_is_measured(scenario):
    results = check_convergence(scenario, replicates=200, seed=1)
    table, drift = results.tables["convergence"], results.summary["drift"]
    assert results.summary["converged"] is True
    assert "drift held off" in " ".join(str(results).split("\n\n")[1].split())
    run, field = run_ensemble(scenario, replicates=1000, seed=2), simulate(scenario)
    each = sum((run.trajectories(n).sub(field[n], axis=0) ** 2).mean() for n in COMPARTMENTS)
    error = Z * each.std() / each.mean() / 2 * np.sqrt(1 / 200 + 1 / 1000)
    distance = np.sqrt(each.mean() / len(COMPARTMENTS)) / scenario.population
    assert drift["floor"] == pytest.approx(distance, rel=error)
    assert list(table["drift_distance"][-3:]) == pytest.approx([distance] * 3, rel=error)
    above = table["population"] >= drift["exceeds_chance_from"]
    assert table["distance"][above].max() < drift["floor"] < table["distance"][~above].iloc[-1]
    deaths = run.outcomes["total_deaths"]
    assert drift["sd_deaths"] == pytest.approx(deaths.std(), rel=Z * np.sqrt(1 / 400 + 1 / 2000))
    needed = (1.96 * drift["sd_deaths"] / (0.001 * deaths.mean())) ** 2
    assert drift["replicates_needed"] == pytest.approx(needed, rel=0.02)


def test_the_drift_in_a_starting_state_is_held_where_it_is():
    scenario = Scenario(
        population=10**6, start="2020-01-01", end="2020-01-20",
        states=States({"I_An_rec": [2000], "I_An_symp": [2000], "drift": [0.3]}),
    ).with_values(drift_memory_days=10)  # fmt: skip
    summary = check_convergence(scenario, replicates=100, seed=1).summary
    assert summary["converged"] is True
    deaths = summary["own_population"]["deterministic_deaths"]
    assert deaths == pytest.approx(simulate(scenario)["D"].iloc[-1])


def test_a_failed_check_gives_status_1_and_is_saved(monkeypatch, cli):
    plant_rate_error(monkeypatch, "home_death_fraction", 0.99)
    status, output, _ = cli(
        "converge", "--end", "2020-03-28", "--replicates", 100, "--seed", 1, "--no-report"
    )
    assert status == 1
    assert output.splitlines()[2].startswith("NOT CONVERGED")
    assert load_results("results/converge").summary["converged"] is False


def test_draws_with_the_right_mean_and_the_wrong_variance_are_caught(monkeypatch):
    def run(inputs, seed, first):
        rng = np.random.default_rng([seed, first])

        def draw(_transition, n, p):
            # A quarter of the people move in pairs, which adds a quarter to the variance.
            pairs = n.astype(int) // 8
            return 2 * rng.binomial(pairs, p) + rng.binomial(n.astype(int) - 2 * pairs, p)

        return run_chain(inputs, lambda _: draw, parts=True)

    plant_engine(monkeypatch, run)
    found = failures(SHORT.replace(end="2020-03-12"))
    assert "SD" in found
    assert "bias" not in found
    assert "against population" not in found


def test_replicates_that_share_their_random_numbers_are_caught(monkeypatch):
    def run(inputs, seed, first):
        seeds.add(seed)
        history = run_compiled(inputs, seed, first, parts=True)
        return history[..., np.arange(history.shape[-1]) // 8 * 8]

    seeds = set()
    plant_engine(monkeypatch, run)
    assert "against replicates" in failures(SHORT)
    # Nor do the ensembles share theirs, which would flatter the slope.
    assert len(seeds) == 14


def test_across_a_reclosing_there_is_no_verdict_but_a_fault_before_it_still_fails(monkeypatch):
    rule = Reclosing(close_above=10, release_below=3)
    scenario = Scenario.nyc(end="2020-08-01").replace(reclosing=rule)
    results = check_convergence(scenario, replicates=100, seed=1)
    assert results.summary["converged"] is None
    assert "2020-06-15" < results.summary["checked_until"] < "2020-07-31"
    assert "does not hold across a re-closing" in " ".join(str(results).split())
    plant_rate_error(monkeypatch, "1/incubation_days", 1.01)
    assert "bias" in failures(scenario)


def test_a_scenario_without_an_epidemic_is_refused_rather_than_passed():
    with pytest.raises(InputError, match="too few infections"):
        failures(SHORT.with_values(initial_infected=0))
