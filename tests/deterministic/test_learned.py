"""What a forecast's states keep when a scenario that holds them is changed."""

import pytest

from deterministic import Draws, Scenario
from deterministic.scenario.uncertainty import States

FORECAST = Scenario(
    population=1000, start="2026-01-05", end="2026-02-01", parameters={"r0": 2, "caution": 3},
    states=States({"I_An_symp": [5, 9], "admitted_1_ago": [1.5, 4]}),
    draws=Draws({
        "start_state": [0, 1], "r0": [2, 4], "caution": [3, 1], "lockdown_contact_ratio": [0.2, 1],
    }),
)  # fmt: skip


def test_setting_a_learned_parameter_to_its_own_value_changes_nothing():
    assert FORECAST.with_values(r0=2) == FORECAST


def test_another_value_multiplies_each_states_own_and_says_so(tmp_path):
    FORECAST.save(tmp_path / "today.toml")
    (tmp_path / "plan.toml").write_text('base = "today.toml"\nparameters = { r0 = 3 }')
    for changed in (FORECAST.with_values(r0=3), Scenario.load(tmp_path / "plan.toml")):
        assert (changed.parameters.r0, changed.draws.columns["r0"]) == (3, (3, 6))
        assert ["multiplied by 1.5" in caution for caution in changed.cautions] == [True]


def test_values_that_replace_the_learned_ones_come_with_a_caution(tmp_path):
    FORECAST.save(tmp_path / "today.toml")
    (tmp_path / "plan.toml").write_text('base = "today.toml"\ndraws = { r0 = [1, 2] }')
    for changed in (FORECAST.with_values(caution=0), Scenario.load(tmp_path / "plan.toml")):
        assert "caution" not in changed.draws.columns
        assert "no longer follows the forecast" in changed.cautions[-1]


@pytest.mark.parametrize("values", [{"lockdown_contact_ratio": 0.5}, {"start_state": 1, "r0": 4}])
def test_a_lockdown_or_one_replicates_values_are_simply_fixed(values):
    changed = FORECAST.with_values(**values)
    assert (changed.cautions, values.keys() & changed.draws.columns.keys()) == ((), set())


def test_remembered_admissions_follow_the_population():
    assert FORECAST.rescale(2000).states.columns["admitted_1_ago"] == (3, 8)
