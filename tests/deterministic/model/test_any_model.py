"""The engines run a model that owes nothing to the paper's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from deterministic.chain import Inputs
from deterministic.model.behaviour import with_behaviour
from deterministic.model.course import with_reproduction_number
from deterministic.model.formulas import constant, row, scheduled, value
from deterministic.model.mixing import Mixing
from deterministic.model.table import (
    FIRST_STRAIN,
    INFECTED,
    RECOVERED,
    SUSCEPTIBLE,
    Model,
    Move,
    Phase,
    Roles,
    Source,
    Traits,
)
from deterministic.parameters import Parameters
from tests.support import Z, run_chain, run_compiled

PEOPLE, DAYS = 10**6, 1500


def sir(beta, *, weight=1, contact=1, lanes=1, **values):
    force = value("beta") * row("general_contact") * Source(FIRST_STRAIN, True).met
    model = Model(
        compartments={
            "S": Traits("S", SUSCEPTIBLE, "An"),
            "I": Traits("I", INFECTED, "An", infectious=weight),
            "R": Traits("R", RECOVERED, "An"),
        },
        moves=(
            Move(0, Phase.MAIN, "S", "I", force / scheduled("population"), ("new_infections",)),
            Move(1, Phase.MAIN, "I", "R", constant(0.02)),
        ),
        series=("S", "I", "R", "new_infections", "admissions"),
        roles=Roles("S", "R", "I", "I"),
        parameters={"beta": (0, 10), "superspreading": (0, 100)},
        mixing=Mixing(),
    )
    model = with_reproduction_number(with_behaviour(model))
    given = vars(replace(Parameters(), **values)) | {"beta": beta, "season_cos": 0, "season_sin": 0}
    state, days = np.zeros((model.height, lanes)), np.zeros((DAYS, len(model.day)))
    state[model.place["S"]], state[model.place["I"]] = PEOPLE - 1000, 1000
    for name in ("contact_trend", "drifting"):
        days[:, model.day[name]] = 1
    days[:, model.day["population"]], days[:, model.day["contact_fixed"]] = PEOPLE, contact
    rows = np.array([[given[name]] * lanes for name in model.values], dtype=float)
    return Inputs(state, rows, model, days, recloses=False)


def test_an_sir_model_has_the_textbooks_final_size_in_both_engines():
    inputs = sir(0.04)
    field, row_of = run_chain(inputs), inputs.model.row
    np.testing.assert_array_equal(run_compiled(inputs, None), field)
    assert field[0, row_of["reproduction_number"], 0] == pytest.approx(2 * 0.999)
    spared = optimize.brentq(lambda s: s - 0.999 * np.exp(-2 * (1 - s)), 0, 0.5)
    # A daily step is off by about the day's chance of infection, which stays under 1%.
    assert field[-1, row_of["S"], 0] / PEOPLE == pytest.approx(spared, rel=0.01)
    left = run_compiled(sir(0.04, lanes=64), seed=1)[-1, row_of["S"]]
    assert abs(left.mean() - field[-1, row_of["S"], 0]) < Z * left.std() / 8


def test_infectiousness_is_a_weight_and_contact_multiplies_it():
    usual, weighted, cut = (
        run_compiled(inputs, None)
        for inputs in (sir(0.04), sir(0.16, weight=0.25), sir(0.08, contact=0.5))
    )
    np.testing.assert_allclose(weighted, usual)
    np.testing.assert_allclose(cut[:, :5], usual[:, :5])


def test_any_model_can_drift():
    spreads = [
        run_compiled(sir(0.04, lanes=32, contact_drift=drift), seed=1)[-1, 0].std()
        for drift in (0, 0.05)
    ]
    assert spreads[1] > 20 * spreads[0]
