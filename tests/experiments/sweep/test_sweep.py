import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble
from deterministic import Group, InputError, Scenario, Vaccination, Variant
from experiments import sweep_scenario
from tests.extensions import allow_idle

CITY = Scenario.nyc(end="2020-07-01")


def test_each_combination_is_the_ensemble_that_the_seed_gives_it_alone():
    grid = {
        "population": [50_000],
        "r0": np.array([3, 4.0]),
        "tests": (0, 500_000),
        "reopening": "2020-05-10",
    }
    table = sweep_scenario(CITY, grid, replicates=5)
    assert len(table) == 20
    assert set(table["reopening"]) == {pd.Timestamp("2020-05-10")}
    for (r0, tests), rows in table.groupby(["r0", "tests"]):
        alone = Scenario.nyc(
            r0=r0, tests=tests, population=50_000, reopening="2020-05-10", end=CITY.end
        )
        expected = run_ensemble(alone, replicates=5, seed=table.attrs["seed"]).waves()
        pd.testing.assert_frame_equal(rows.iloc[:, len(grid) :].reset_index(drop=True), expected)


@allow_idle
def test_the_parameters_of_options_are_swept_and_their_outcomes_given():
    variant = Variant(name="B", date="2020-03-02", imported_infections=50, transmissibility=2)
    scenario = CITY.replace(
        end="2020-04-15", variants=[variant], vaccination=Vaccination(doses=1e4)
    )
    point = {"B.escape": 0.5, "protection_days": 30, "basic_reproduction_number": 2}
    table = sweep_scenario(scenario, point | {"latent_days": [0, 2]}, replicates=3, seed=1)
    for days, rows in table.groupby("latent_days"):
        alone = run_ensemble(scenario.with_values(**point, latent_days=days), replicates=3, seed=1)
        assert list(rows["B.total_infections"]) == list(alone.variants()["total_infections"][3:])
        assert list(rows["vaccinated_at_end"]) == list(alone.vaccination()["vaccinated_at_end"])
    assert table["B.total_infections"][:3].min() > table["B.total_infections"][3:].max()


def test_a_swept_value_reaches_the_groups_that_have_none_of_their_own():
    def towns(**own):
        groups = [
            Group(name="a", share=0.5, parameters={"r0": 0}),
            Group(name="b", share=0.5, **own),
        ]
        return CITY.replace(groups=groups, end="2020-04-01")

    table = sweep_scenario(towns(), {"r0": [0, 3]}, replicates=5, seed=1)
    expected = run_ensemble(towns(parameters={"r0": 3}), replicates=5, seed=1).waves()
    assert list(table["total_infections"]) == [*[0] * 5, *expected["total_infections"]]
    with pytest.raises(InputError, match="every group has its own r0"):
        sweep_scenario(towns(parameters={"r0": 3}), {"r0": [0, 3]})


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({}, "grid must give"),
        ({"R0": [3]}, "did you mean 'r0'"),
        ({"r0": []}, "one or more values"),
        ({"r0": [3, 3.0]}, "none of them twice"),
        ({"tests": [None]}, "tests must be a number"),
        ({"r0": [3], "relaxation": [1, 75]}, "r0=3, relaxation=75: relaxation"),
        ({"r0": range(200), "caution": range(200)}, "combinations times replicates"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(grid, message):
    with pytest.raises(InputError, match=message):
        sweep_scenario(CITY, grid)
