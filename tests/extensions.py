"""Scenarios whose models extend the paper's."""

import datetime as dt
import warnings
from contextlib import contextmanager

import pytest
from hypothesis import assume
from hypothesis import strategies as st

from deterministic import (
    Change,
    Compartment,
    Group,
    InputError,
    ModelWarning,
    Scenario,
    Setting,
    Transition,
    Vaccination,
    Variant,
)

START = dt.date(2026, 1, 1)
ICU = {
    "compartments": [Compartment("ICU", like="H_die")],
    "transitions": [
        Transition("H_die", "ICU", days=4),
        Transition("ICU", "D", days="icu_days"),
        Transition("H_die", "D", chance=0),
    ],
    "own_parameters": {"icu_days": 9},
}


# The warnings of options that do nothing, which some tests want.
IDLE = ".*(protects nobody|nobody is vacc|never arrives|after the end|listed after|nothing infects)"
allow_idle = pytest.mark.filterwarnings(f"ignore:{IDLE}")


@contextmanager
def idling():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", IDLE, ModelWarning)
        yield


@idling()
def town(population=100_000, days=120, **fields):
    fields = {"initial_infected": population // 500, "tests": population / 200} | fields
    end = START + dt.timedelta(days - 1)
    return Scenario(population=population, start=START, end=end, **fields)


def everything(population=100_000, days=120, *, grouped=False):
    """All the options together, each strong enough to matter."""
    groups = {
        "groups": [
            Group(name="young", share=0.7, parameters={"uptake": 0.3, "icu_days": 4}),
            Group(name="old", share=0.3, parameters={"hospitalized_fraction": 0.4}),
        ],
        "settings": {
            "home": Setting(mixing=[[3, 1], [2, 2]]),
            "school": Setting(mixing=[[5, 0], [0, 0]], contact=[Change("2026-01-25", 0.2)]),
        },
    }
    vaccination = Vaccination(
        doses=population / 200, uptake=0.7, against_infection=0.6, against_severe=0.7,
        protection_days=100, initial_vaccinated_fraction=0.1, priority=["old"] * grouped,
    )  # fmt: skip
    variant = Variant(
        name="B", date="2026-01-10", imported_infections=population / 5000, transmissibility=1.3,
        escape=0.5, severity=1.5,
    )  # fmt: skip
    return town(
        population, days, vaccination=vaccination, variants=[variant], stages={"latent_days": 2},
        parameters={"latent_days": 3, "waning_rate": 0.01, "initial_immune_fraction": 0.1},
        **ICU, **(groups if grouped else {}),
    )  # fmt: skip


@st.composite
def extended_scenarios(draw, most=10**9):
    """A short epidemic with any of the options, at any strength."""
    fraction = st.sampled_from([0, 1]) | st.floats(0, 1)
    population = draw(st.integers(20, most))
    fields = {"parameters": {"r0": draw(st.floats(0, 30)), "waning_rate": draw(fraction) / 5}}
    durations = ["incubation_days", "quarantine_days", "symptomatic_recovery_days"]
    if draw(st.booleans()):
        fields["parameters"]["latent_days"] = draw(st.floats(3, 6))
        durations.append("latent_days")
    fields["stages"] = draw(
        st.dictionaries(st.sampled_from(durations), st.integers(1, 3), max_size=2)
    )
    if draw(st.booleans()):
        fields["groups"] = [Group(name="a", share=0.6), Group(name="b", share=0.4)]
        if draw(st.booleans()):
            closing = [Change(START + dt.timedelta(2), draw(fraction))]
            fields["settings"] = {
                "home": Setting(mixing=[[2, 1], [1.5, 3]]),
                "school": Setting(mixing=[[4, 0], [0, 0]], contact=closing),
            }
    if draw(st.booleans()):
        fields["vaccination"] = Vaccination(
            doses=draw(fraction) * population, uptake=draw(fraction),
            against_infection=draw(fraction), against_severe=draw(fraction),
            protection_days=draw(st.none() | st.floats(1, 20)),
            initial_vaccinated_fraction=draw(fraction),
            priority=["b"] * ("groups" in fields and draw(st.booleans())),
        )  # fmt: skip
    fields["variants"] = [
        Variant(
            name=name, date=START + dt.timedelta(draw(st.integers(-1, 3))),
            imported_infections=draw(fraction) * population / 10, escape=draw(fraction),
            transmissibility=draw(st.floats(0, 3)), severity=draw(st.floats(0, 4)),
        )
        for name in "BC"[: draw(st.integers(0, 2))]
    ]  # fmt: skip
    if draw(st.booleans()):
        names = st.sampled_from(["N_An", "I_An_rec", "I_Si_hosp", "R_An", "KI_rec", "H_die", "KR"])
        fields["compartments"] = [Compartment("X", like=draw(names))]
        fields["transitions"] = [
            Transition(draw(names), "X", days=draw(st.floats(1, 5))),
            Transition("X", draw(names | st.just("D")), chance=draw(st.floats(0.05, 1))),
        ]
    infected, under_way = draw(st.integers(1, population // 4)), draw(st.integers(0, 4)) == 0
    try:
        return town(population, 6, initial_infected=infected, under_way=under_way, **fields)
    except InputError:
        assume(False)
