import numpy as np
import pytest

from abm.compiled.engine import run_compiled
from abm.engines import ENGINES
from deterministic import InputError, Reclosing, Scenario
from deterministic.chain import run_chain
from deterministic.inputs import make_inputs
from experiments import check_convergence, load_results
from tests.support import plant_rate_error

SHORT = Scenario.nyc(end="2020-04-15")


def failures(scenario, replicates=100):
    checks = check_convergence(scenario, replicates=replicates, seed=1).tables["checks"]
    return " ".join(checks["check"][~checks["passed"]])


def plant(monkeypatch, run):
    monkeypatch.setitem(ENGINES, "compiled", ENGINES["compiled"]._replace(run=run))


def test_new_york_converges_and_small_populations_are_shown_but_not_fitted():
    results = check_convergence(replicates=300, seed=1)
    table = results.tables["convergence"].set_index("population")
    assert results.summary["converged"] is True
    assert results.summary["slope"] == pytest.approx(-0.5, abs=0.03)
    assert not table.loc[10_000, "in_fit"]
    assert table.loc[10_000, "bias_in_errors"] < -5
    assert 10**5 <= results.summary["mean_field_good_from"]["mean"] <= 10**6


@pytest.mark.parametrize(
    "scenario", [Scenario.nyc(tests=100_000, relaxation=0.5), Scenario.nyc(tests=500_000)]
)
def test_other_scenarios_converge(scenario):
    assert failures(scenario) == ""


@pytest.mark.parametrize(
    "rate", ["1/incubation_days", "1/hospital_recovery_days", "other_illness_rate"]
)
def test_a_one_percent_error_in_one_rate_is_caught(monkeypatch, rate):
    plant_rate_error(monkeypatch, rate, 1.01)
    assert "bias" in failures(SHORT)


def test_a_failed_check_gives_status_1_and_is_saved(monkeypatch, cli):
    plant_rate_error(monkeypatch, "home_death_fraction", 0.99)
    status, output, _ = cli(
        "converge", "--end", "2020-04-15", "--replicates", 100, "--seed", 1, "--no-report"
    )
    assert status == 1
    assert "NOT CONVERGED" in output
    assert load_results("results/converge").summary["converged"] is False


def test_draws_with_the_right_mean_and_the_wrong_variance_are_caught(monkeypatch):
    def run(scenario, values, seed, first, out):
        rng = np.random.default_rng([seed, first])

        def draw(_transition, n, p):
            # A quarter of the people move in pairs, which adds a quarter to the variance.
            pairs = n.astype(int) // 8
            return 2 * rng.binomial(pairs, p) + rng.binomial(n.astype(int) - 2 * pairs, p)

        run_chain(make_inputs(scenario, out.shape[2], values), lambda _: draw, out)

    plant(monkeypatch, run)
    found = failures(SHORT)
    assert "SD" in found
    assert "bias" not in found
    assert "against population" not in found


def test_replicates_that_share_their_random_numbers_are_caught(monkeypatch):
    def run(scenario, values, seed, first, out):
        run_compiled(make_inputs(scenario, out.shape[2], values), seed, first, out)
        out[:] = out[:, :, np.arange(out.shape[2]) // 8 * 8]

    plant(monkeypatch, run)
    assert "against replicates" in failures(SHORT)


def test_across_a_reclosing_there_is_no_verdict_but_a_fault_before_it_still_fails(monkeypatch):
    scenario = Scenario.nyc().replace(reclosing=Reclosing(close_above=10, release_below=3))
    results = check_convergence(scenario, replicates=100, seed=1)
    assert results.summary["converged"] is None
    assert "2020-06-15" < results.summary["checked_until"] < "2020-07-31"
    assert "does not hold across a re-closing" in " ".join(str(results).split())
    plant_rate_error(monkeypatch, "1/incubation_days", 1.01)
    assert "bias" in failures(scenario)


def test_a_scenario_without_an_epidemic_is_refused_rather_than_passed():
    with pytest.raises(InputError, match="too few infections"):
        failures(SHORT.with_values(initial_infected=0))
