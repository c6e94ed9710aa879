"""A scenario gets the same checks, whether it is typed in Python or read from a file."""

import datetime as dt
import warnings

import numpy as np
import pytest

from abm import run_ensemble
from deterministic import (
    Change,
    Compartment,
    Distribution,
    Draws,
    InputError,
    ModelWarning,
    Reclosing,
    Scenario,
    Transition,
    simulate,
)
from deterministic.model.behaviour import ADMITTED
from deterministic.scenario.uncertainty import States

FRAME = {"population": 50_000, "start": "2026-03-01", "end": "2026-08-31", "initial_infected": 40}
TOWN = Scenario(**FRAME)
GROUPS = {"young": 0.8, "old": 0.2}
PER_PERSON = np.array([[10, 1], [4, 3]])
PER_CAPITA = (PER_PERSON / [0.8, 0.2]).tolist()


def vaccine(first, *doses):
    days = [dt.date.fromisoformat(first) + dt.timedelta(day) for day in range(len(doses))]
    return {"vaccination": {"doses": list(map(Change, days, doses)), "against_severe": 0.8}}


def variant(name, date):
    return {"name": name, "date": date, "imported_infections": 1}


def leading(source, to, like):
    return {"compartments": [Compartment(to, like)], "transitions": [Transition(source, to, 50)]}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"groups": GROUPS, "mixing": PER_CAPITA}, "mixing is about symmetric"),
        ({"groups": GROUPS, "settings": {"home": {"mixing": PER_CAPITA}}}, "'home' is about sym"),
        ({"groups": {"Aby": 15_000, "Bury": 10_000, "Total": 25_000}}, "'Total' is as large"),
        (vaccine("2026-03-01", 20, 35, 30), "30 on 2026-03-03, repeats.*2026-03-04, value = 0"),
        (vaccine("2026-02-20", 20, 35, 0), "the 55 doses before the start"),
        ({"variants": [variant("C", "2026-06-01"), variant("B", "2026-04-01")]}, "listed after"),
        (leading("R_An", "Waned", "N_An"), "nothing infects Waned"),
    ],
)
def test_a_doubt_is_raised_once_from_any_source(tmp_path, fields, message):
    def load():
        # Only a file that secondwave saved has this key, and its doubts have been raised.
        scenario.save(path := tmp_path / "s.toml")
        assert Scenario.load(path) == scenario
        path.write_text(path.read_text().replace("format_version", "#"))
        return Scenario.load(path)

    for make in (lambda: Scenario(**FRAME, **fields), lambda: TOWN.replace(**fields), load):
        with pytest.warns(ModelWarning, match=message) as caught:
            scenario = make()
        assert len(caught) == 1
        scenario.rescale(900).with_values(r0=2).replace(end="2026-07-31")


@pytest.mark.parametrize(
    "fields",
    [
        vaccine("2026-03-01", 20, 35, 30, 0),
        vaccine("2026-04-01", 20),
        leading("R_An", "Immune", "R_An"),
        {
            "compartments": [Compartment("Waning", "N_An")],
            "transitions": [Transition("R_An", "Waning", 50), Transition("Waning", "N_An", 9)],
        },
    ],
)
def test_their_mended_forms_raise_none(fields):
    with warnings.catch_warnings(record=True, action="always") as caught:
        TOWN.replace(**fields)
    assert not caught


def test_a_typed_matrix_takes_a_form_as_a_file_does(tmp_path):
    typed = TOWN.replace(groups=GROUPS, mixing={"rows": PER_CAPITA, "form": "per_capita"})
    np.testing.assert_allclose(typed.mixing, PER_PERSON)
    TOWN.replace(groups=GROUPS).save(tmp_path / "base.toml")
    for form, expected in ("per_capita", PER_PERSON), ("per_person", PER_CAPITA):
        text = (
            f'base = "base.toml"\nsettings.home.mixing = {{ rows = {PER_CAPITA}, form = "{form}" }}'
        )
        (tmp_path / "s.toml").write_text(text)
        home = Scenario.load(tmp_path / "s.toml").settings["home"]
        np.testing.assert_allclose(home.mixing, expected)


@pytest.mark.filterwarnings("ignore:nothing infects")
@pytest.mark.parametrize("like", ["N_An", "R_An"])
def test_a_compartment_of_ones_own_is_empty_when_an_epidemic_is_under_way(like):
    plain = TOWN.replace(under_way=True, initial_recovered=10_000)
    first_day = simulate(plain.replace(**leading(like, "Away", like))).iloc[0]
    assert first_day["Away"] == pytest.approx(simulate(plain).iloc[0][like] / 50, rel=0.02)


def with_parameter(name):
    transitions = [Transition("H_die", "D", days=name)]
    return TOWN.replace(transitions=transitions, own_parameters={name: 9})


def test_a_parameter_cannot_take_the_name_of_a_column_or_an_argument():
    scenario = with_parameter("stay").replace(
        uncertain={"stay": Distribution("uniform", low=8, high=10)}, under_way=True,
        reclosing=Reclosing(close_above=5, release_below=2),
    )  # fmt: skip
    columns = run_ensemble(scenario, replicates=2, seed=1, workers=1).waves().reset_index().columns
    assert {"stay", "total_deaths", "days_closed"} <= set(columns)
    for name in {*columns, "self", "end", "beds_over_date"} - {"stay", "index"}:
        with pytest.raises(InputError, match=f"'{name}' is taken"):
            with_parameter(name)


@pytest.mark.parametrize("counted", [True, False], ids=["today", "format 1"])
def test_states_that_are_cut_short_between_columns_are_refused(tmp_path, counted):
    columns = {"I_An_rec": [5, 9], "R_An": [700, 900], "drift": [0, 0.1], "alarm": [0, 0]}
    columns |= {name: [1, 2] for name in ADMITTED}
    forecast = TOWN.replace(
        initial_infected=0, states=States(columns), draws=Draws({"start_state": [0, 1]})
    )
    forecast.save(path := tmp_path / "s.toml")
    text = path.read_text() if counted else path.read_text().replace("state_columns", "#")
    path.write_text(text)
    assert Scenario.load(path) == forecast
    # Early forecasts of format 1 were whole without any admissions.
    for name in {"[states]", *columns} - set(ADMITTED[: not counted]):
        path.write_text(text[: text.rindex(f"\n{name}")])
        with pytest.raises(InputError, match="cut short"):
            Scenario.load(path)
