"""The transition table: every move that a person can make in a day. All engines read it."""

from enum import IntEnum
from typing import NamedTuple

from deterministic.rates import Mixing, Testing


class Stage(IntEnum):
    """The parts of a day, in order. Within one, everybody moves at once."""

    TEST = 0
    TRIAGE = 1
    MOVE = 2
    FATE = 3


class Transition(NamedTuple):
    """One move. Those with the same stage and source compete, and stand together in the table."""

    stage: Stage
    source: str
    destination: str
    rate: str
    """A field of `Testing` or `Mixing`, a parameter, "1/" and a parameter, or `REST`."""
    flow: str | None = None
    """The daily series that counts this move."""


REST = "the rest"
TEST, TRIAGE, MOVE, FATE = Stage

# A row's position keys its random numbers: to insert one changes the seeded results of later rows.
TRANSITIONS = (
    Transition(TEST, "I_Si_rec", "KI_rec", "found_Si", "positives"),
    Transition(TEST, "I_Si_hosp", "KI_hosp", "found_Si", "positives"),
    Transition(TEST, "I_Ai_rec", "KI_rec", "found_Ai", "positives"),
    Transition(TEST, "I_Ai_symp", "found_symp", "found_Ai", "positives"),
    Transition(TEST, "I_An_rec", "KI_rec", "found_An", "positives"),
    Transition(TEST, "I_An_symp", "found_symp", "found_An", "positives"),
    Transition(TEST, "N_Si", "N_An", "tested_Si"),
    Transition(TEST, "N_Ai", "N_An", "tested_Ai"),
    Transition(TEST, "R_Si", "R_An", "tested_Si"),
    Transition(TEST, "R_Ai", "R_An", "tested_Ai"),
    Transition(TRIAGE, "found_symp", "KI_hosp", "hospitalized_fraction"),
    Transition(TRIAGE, "found_symp", "KI_rec", REST),
    Transition(MOVE, "N_An", "new_An", "high", "new_infections"),
    Transition(MOVE, "N_An", "N_Ai", "traced", "contacts_traced"),
    Transition(MOVE, "N_An", "N_Si", "other_illness_rate"),
    Transition(MOVE, "N_Ai", "new_Ai", "low", "new_infections"),
    Transition(MOVE, "N_Ai", "N_An", "1/quarantine_days"),
    Transition(MOVE, "N_Ai", "N_Si", "other_illness_rate"),
    Transition(MOVE, "N_Si", "new_Si", "low", "new_infections"),
    Transition(MOVE, "N_Si", "N_An", "1/quarantine_days"),
    Transition(MOVE, "R_An", "R_Ai", "traced", "contacts_traced"),
    Transition(MOVE, "R_An", "R_Si", "other_illness_rate"),
    Transition(MOVE, "R_Ai", "R_An", "1/quarantine_days"),
    Transition(MOVE, "R_Ai", "R_Si", "other_illness_rate"),
    Transition(MOVE, "R_Si", "R_An", "1/quarantine_days"),
    Transition(MOVE, "I_An_rec", "R_An", "1/asymptomatic_recovery_days"),
    Transition(MOVE, "I_An_rec", "new_Ai", "traced_infected", "contacts_traced"),
    Transition(MOVE, "I_An_symp", "new_Si", "1/incubation_days"),
    Transition(MOVE, "I_An_symp", "new_Ai", "traced_infected", "contacts_traced"),
    Transition(MOVE, "I_Ai_rec", "R_An", "1/asymptomatic_recovery_days"),
    Transition(MOVE, "I_Ai_symp", "new_Si", "1/incubation_days"),
    Transition(MOVE, "I_Si_rec", "R_An", "1/symptomatic_recovery_days"),
    Transition(MOVE, "I_Si_hosp", "new_H", "1/symptom_to_hospital_days", "admissions"),
    Transition(MOVE, "I_Si_death", "D", "1/symptom_to_death_days", "new_deaths"),
    Transition(MOVE, "KI_rec", "KR", "1/symptomatic_recovery_days"),
    Transition(MOVE, "KI_hosp", "new_H", "1/known_to_hospital_days", "admissions"),
    Transition(MOVE, "H_die", "D", "1/hospital_death_days", "new_deaths"),
    Transition(MOVE, "H_rec", "KR", "1/hospital_recovery_days"),
    Transition(FATE, "new_An", "I_An_symp", "symptomatic_fraction"),
    Transition(FATE, "new_An", "I_An_rec", REST),
    Transition(FATE, "new_Ai", "I_Ai_symp", "symptomatic_fraction"),
    Transition(FATE, "new_Ai", "I_Ai_rec", REST),
    Transition(FATE, "new_Si", "I_Si_hosp", "hospitalized_fraction"),
    Transition(FATE, "new_Si", "I_Si_death", "home_death_fraction"),
    Transition(FATE, "new_Si", "I_Si_rec", REST),
    Transition(FATE, "new_H", "H_die", "hospital_death_fraction"),
    Transition(FATE, "new_H", "H_rec", REST),
)

# The rows of the rate array: first those that change daily, then those that never do.
DAILY_RATES = (*Testing._fields, *Mixing._fields)
STEADY_RATES = tuple(sorted({t.rate for t in TRANSITIONS} - {*DAILY_RATES, REST}))
RATE = {name: index for index, name in enumerate((*DAILY_RATES, *STEADY_RATES))}


def _exits(stage: Stage) -> dict[str, list[int]]:
    exits: dict[str, list[int]] = {}
    for index, transition in enumerate(TRANSITIONS):
        if transition.stage == stage:
            exits.setdefault(transition.source, []).append(index)
    return exits


# For each stage and source, the positions in the table of the moves that compete.
EXITS = {stage: _exits(stage) for stage in Stage}
