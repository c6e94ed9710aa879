"""A seed keeps its replicates. Those stored are of commit 7b9b558, and the network's of 0.4.0."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from abm import run_ensemble
from deterministic import Layer, Scenario
from deterministic.model.program import day_steps
from deterministic.paper_equations import PAPER
from tests.cities import layers

STORED = Path(__file__).parents[1] / "stored" / "seeds"
SEED = 2**63 + 2020
# Either side of where each engine starts a new block or group.
REPLICATES = {"compiled": (0, 1, 288), "numpy": (0, 1, 2048), "agents": (0, 1), "network": (0, 1)}


def sample(engine):
    """Every tenth day of some replicates, which any change to an earlier draw would reach."""
    scenario = Scenario.load(STORED / "every_option.toml")
    if engine == "agents":
        scenario = scenario.rescale(8000)
    if engine == "network":
        friends = {"friends": Layer(contacts=4, dispersion=2, share=0.2, traced=0.2)}
        scenario = scenario.rescale(30_000).replace(layers=layers() | friends)
    chosen = REPLICATES[engine]
    ensemble = run_ensemble(
        scenario, replicates=max(chosen) + 1, seed=SEED, engine=engine, workers=1, keep=0
    )
    days = {index: ensemble.replicate(index).iloc[9::10] for index in chosen}
    return pd.concat(days, names=["replicate"]).reset_index()


@pytest.mark.parametrize("engine", REPLICATES)
def test_a_seed_gives_the_replicates_of_the_release(engine):
    stored = pd.read_csv(STORED / f"{engine}.csv", parse_dates=["date"])
    assert stored[["closed", "contacts_traced", "R_Ai", "D"]].any().all()
    pd.testing.assert_frame_equal(sample(engine)[list(stored)], stored, check_dtype=False)


def test_a_row_may_stand_anywhere_in_the_table_but_needs_a_key_of_its_own():
    def order(moves):
        return [step.exits for step in day_steps(PAPER.extended(moves=moves), frozenset())]

    assert order(PAPER.moves[::-1]) == order(PAPER.moves)
    with pytest.raises(ValueError, match="share a key"):
        order([*PAPER.moves, replace(PAPER.moves[0], source="KR")])


def test_a_seed_keeps_the_date_of_a_peak_that_is_settled_after_the_end():
    # As at commit 8f2e8da. With other spans between the looks past the end, this peak is censored.
    scenario = Scenario.nyc(population=2000, imported_infections=400, caution=0.5)
    waves = run_ensemble(scenario, replicates=296, seed=1, workers=1, keep=0).waves()
    assert waves["peak_deaths_date"][295] == pd.Timestamp("2020-08-30")
