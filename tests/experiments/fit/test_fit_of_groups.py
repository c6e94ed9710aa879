import numpy as np
import pandas as pd
import pytest

from benchmarks.simulated_reports import simulate_reports
from deterministic import Group, InputError
from experiments import fit_scenario, repeat_results
from experiments.examples.files import load_example
from experiments.fit.refits import widen
from tests.experiments.fit.support import (
    BRIEF,
    DATA,
    TOWN,
    TRUTH,
    posterior_of,
    refits_at,
    untrusted,
)
from tests.support import Z

AGES = load_example("ages").replace(end="2020-04-20")
EARLY = TOWN.with_values(**TRUTH).replace(end=DATA.index[29])


def halves(scenario, first, second):
    groups = [Group(name="a", share=0.5, **first), Group(name="b", share=0.5, **second)]
    return scenario.replace(groups=groups)


def errors_from(results, truth):
    found = results.tables["estimates"].set_index("parameter").loc[list(truth)]
    return (found["q50"] - pd.Series(truth)).abs() / ((found["q95"] - found["q05"]) / 3.29)


@pytest.mark.parametrize("count", [1, 7])
def test_identical_groups_have_the_posterior_of_no_groups(count):
    split = TOWN.replace(groups={f"g{n}": 1 / count for n in range(count)})
    points = np.log([*TRUTH.values(), 0.2, 0.1]) + np.random.default_rng(1).normal(0, 0.1, (60, 5))
    whole, parts = (posterior_of(s, list(TRUTH), DATA)(points) for s in (TOWN, split))
    np.testing.assert_allclose(parts, whole, rtol=1e-9)


@untrusted
def test_the_truth_of_three_ages_is_recovered_and_the_fitted_scenario_keeps_them():
    truth = {"r0": 4.2, "initial_infected": 1500}
    data = simulate_reports(AGES.with_values(**truth), dispersion=0.1, seed=1)
    options = {"observed": data[["admissions"]], "parameters": list(truth), **BRIEF}
    results = fit_scenario(AGES, **options)
    assert errors_from(results, truth).max() < Z
    assert (results.scenario.groups, results.scenario.mixing) == (AGES.groups, AGES.mixing)
    assert (
        errors_from(fit_scenario(AGES.replace(groups=(), mixing=None), **options), truth).max() > Z
    )


@untrusted
def test_what_the_groups_settle_is_left_out_of_the_usual_parameters_and_said_to_be(tmp_path):
    own = {"parameters": {"r0": 3.6}}
    scenario = halves(EARLY.with_values(initial_infected=0), own | {"initial_infected": 4000}, own)
    results = fit_scenario(scenario, observed=DATA, **BRIEF)
    assert results.summary["parameters"] == ["lockdown_contact_ratio"]
    assert "groups have their own: r0, initial_infected." in " ".join(str(results).split())
    results.save(tmp_path, report=False)
    assert repeat_results(tmp_path).summary == results.summary


@untrusted
def test_the_seeding_of_one_small_group_is_a_count_for_the_whole():
    groups = [Group(name="port", share=0.1), Group(name="inland", share=0.9, initial_infected=0)]
    truth = {"initial_infected": 30_000}
    scenario = EARLY.replace(groups=groups)
    data = simulate_reports(scenario.with_values(**truth), dispersion=0.1, seed=1)[["admissions"]]
    results = fit_scenario(scenario, observed=data, parameters=list(truth), **BRIEF)
    assert errors_from(results, truth).max() < Z
    assert "does not hold in inland" in results.summary["notes"][-1]
    assert "the rest get 10%" in results.summary["notes"][-1]

    # Four cases in the port are as uncertain as four in a place without groups.
    spreads = []
    for each, infected in ((scenario, 40), (EARLY, 4)):
        refits, centre = refits_at(each, data, initial_infected=infected)
        draws = widen(refits, pd.DataFrame([centre] * 500), seed=1)["initial_infected"]
        spreads.append(np.log(draws).std())
        assert draws.min() >= infected / 8
    assert spreads[0] == pytest.approx(spreads[1], rel=Z * np.sqrt(1 / 500 + 1 / 576))


@untrusted
def test_a_groups_own_drift_is_ignored_and_said_to_be():
    plain = EARLY.replace(reopening=EARLY.start)
    a, b = (
        fit_scenario(halves(plain, own, {}), observed=DATA, parameters=["r0"], **BRIEF)
        for own in ({}, {"parameters": {"contact_drift": 0.5}})
    )
    pd.testing.assert_frame_equal(a.tables["posterior"], b.tables["posterior"])
    assert "ignores drift" in b.summary["warnings"][-1]
    assert b.scenario.groups[0].parameters == {"contact_drift": 0.5}


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (["r0"], "every group has its own r0, so fitting it"),
        (["initial_infected"], "every group has its own initial_infected"),
        (None, "leaves nothing to fit"),
    ],
)
def test_a_parameter_that_nobody_takes_from_the_whole_is_refused(asked, message):
    own = {"parameters": {"r0": 3, "lockdown_contact_ratio": 0.2}, "initial_infected": 5}
    groups = [Group(name="all", share=1, **own), Group(name="empty", share=0)]
    scenario = TOWN.replace(groups=groups)
    with pytest.raises(InputError, match=message):
        fit_scenario(scenario, observed=DATA, parameters=asked)
