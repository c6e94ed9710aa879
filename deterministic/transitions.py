"""The transition table: every move that a person can make in a day. All engines read it."""

from collections import namedtuple
from collections.abc import Collection
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from deterministic.rates import Mixing, Testing


class Stage(IntEnum):
    """The parts of a day, in order. Within one, everybody moves at once."""

    TEST = 0
    TRIAGE = 1
    MOVE = 2
    FATE = 3


class Transition(NamedTuple):
    """One move. Those with the same stage and source compete."""

    key: int
    """Names its random numbers, so it is kept for good. A new move takes the next free key."""
    stage: Stage
    source: str
    destination: str
    rate: str
    """A field of `Testing` or `Mixing`, a parameter, "1/" and a parameter, or `REST`."""
    flow: str | None = None
    """The daily series that counts this move."""


REST = "the rest"
TEST, TRIAGE, MOVE, FATE = Stage

_TABLE = (
    Transition(0, TEST, "I_Si_rec", "KI_rec", "found_Si", "positives"),
    Transition(1, TEST, "I_Si_hosp", "KI_hosp", "found_Si", "positives"),
    Transition(2, TEST, "I_Ai_rec", "KI_rec", "found_Ai", "positives"),
    Transition(3, TEST, "I_Ai_symp", "found_symp", "found_Ai", "positives"),
    Transition(4, TEST, "I_An_rec", "KI_rec", "found_An", "positives"),
    Transition(5, TEST, "I_An_symp", "found_symp", "found_An", "positives"),
    Transition(6, TEST, "N_Si", "N_An", "tested_Si"),
    Transition(7, TEST, "N_Ai", "N_An", "tested_Ai"),
    Transition(8, TEST, "R_Si", "R_An", "tested_Si"),
    Transition(9, TEST, "R_Ai", "R_An", "tested_Ai"),
    Transition(10, TRIAGE, "found_symp", "KI_hosp", "hospitalized_fraction"),
    Transition(11, TRIAGE, "found_symp", "KI_rec", REST),
    Transition(12, MOVE, "N_An", "new_An", "high", "new_infections"),
    Transition(13, MOVE, "N_An", "N_Ai", "traced", "contacts_traced"),
    Transition(14, MOVE, "N_An", "N_Si", "other_illness_rate"),
    Transition(15, MOVE, "N_Ai", "new_Ai", "low", "new_infections"),
    Transition(16, MOVE, "N_Ai", "N_An", "1/quarantine_days"),
    Transition(17, MOVE, "N_Ai", "N_Si", "other_illness_rate"),
    Transition(18, MOVE, "N_Si", "new_Si", "low", "new_infections"),
    Transition(19, MOVE, "N_Si", "N_An", "1/quarantine_days"),
    Transition(20, MOVE, "R_An", "R_Ai", "traced", "contacts_traced"),
    Transition(21, MOVE, "R_An", "R_Si", "other_illness_rate"),
    Transition(22, MOVE, "R_Ai", "R_An", "1/quarantine_days"),
    Transition(23, MOVE, "R_Ai", "R_Si", "other_illness_rate"),
    Transition(24, MOVE, "R_Si", "R_An", "1/quarantine_days"),
    Transition(25, MOVE, "I_An_rec", "R_An", "1/asymptomatic_recovery_days"),
    Transition(26, MOVE, "I_An_rec", "new_Ai", "traced_infected", "contacts_traced"),
    Transition(27, MOVE, "I_An_symp", "new_Si", "1/incubation_days"),
    Transition(28, MOVE, "I_An_symp", "new_Ai", "traced_infected", "contacts_traced"),
    Transition(29, MOVE, "I_Ai_rec", "R_An", "1/asymptomatic_recovery_days"),
    Transition(30, MOVE, "I_Ai_symp", "new_Si", "1/incubation_days"),
    Transition(31, MOVE, "I_Si_rec", "R_An", "1/symptomatic_recovery_days"),
    Transition(32, MOVE, "I_Si_hosp", "new_H", "1/symptom_to_hospital_days", "admissions"),
    Transition(33, MOVE, "I_Si_death", "D", "1/symptom_to_death_days", "new_deaths"),
    Transition(34, MOVE, "KI_rec", "KR", "1/symptomatic_recovery_days"),
    Transition(35, MOVE, "KI_hosp", "new_H", "1/known_to_hospital_days", "admissions"),
    Transition(36, MOVE, "H_die", "D", "1/hospital_death_days", "new_deaths"),
    Transition(37, MOVE, "H_rec", "KR", "1/hospital_recovery_days"),
    Transition(47, MOVE, "R_Si", "N_Si", "waning_rate"),
    Transition(48, MOVE, "R_Ai", "N_Ai", "waning_rate"),
    Transition(49, MOVE, "R_An", "N_An", "waning_rate"),
    Transition(50, MOVE, "KR", "N_An", "waning_rate"),
    Transition(38, FATE, "new_An", "I_An_symp", "symptomatic_fraction"),
    Transition(39, FATE, "new_An", "I_An_rec", REST),
    Transition(40, FATE, "new_Ai", "I_Ai_symp", "symptomatic_fraction"),
    Transition(41, FATE, "new_Ai", "I_Ai_rec", REST),
    Transition(42, FATE, "new_Si", "I_Si_hosp", "hospitalized_fraction"),
    Transition(43, FATE, "new_Si", "I_Si_death", "home_death_fraction"),
    Transition(44, FATE, "new_Si", "I_Si_rec", REST),
    Transition(45, FATE, "new_H", "H_die", "hospital_death_fraction"),
    Transition(46, FATE, "new_H", "H_rec", REST),
)
# The keys of the random numbers that move nobody.
DRIFT_KEY, FREE_KEY, SHUT_KEY = 1000, 1001, 1002
# Each group's keys lie this far beyond those of the group before.
GROUP_STEP = 2**16


def in_drawing_order(table: Collection[Transition]) -> tuple[Transition, ...]:
    """Put rivals together and order moves by their keys, so that a row may stand anywhere."""
    if len({move.key for move in table}) < len(table):
        raise ValueError("two transitions share a key, and so would share their random numbers")

    def place(move: Transition) -> tuple[int, ...]:
        rivals = (m.key for m in table if (m.stage, m.source) == (move.stage, move.source))
        return move.stage, min(rivals), move.rate == REST, move.key

    return tuple(sorted(table, key=place))


TRANSITIONS = in_drawing_order(_TABLE)

# The rows of the rate array: first those that change daily, then those that never do.
DAILY_RATES = (*Testing._fields, *Mixing._fields)
STEADY_RATES = tuple(sorted({t.rate for t in TRANSITIONS} - {*DAILY_RATES, REST}))
RATE = {name: index for index, name in enumerate((*DAILY_RATES, *STEADY_RATES))}
DailyRates = namedtuple("DailyRates", DAILY_RATES)  # type: ignore[misc]


@cache
def exits_in_use(idle: frozenset[str] = frozenset()) -> dict[Stage, dict[str, list[int]]]:
    """For each stage and source, give the positions in the table of the moves that compete.

    Moves whose rate is `idle` are left out, so that an option that is off costs nothing.
    """
    exits: dict[Stage, dict[str, list[int]]] = {stage: {} for stage in Stage}
    for index, move in enumerate(TRANSITIONS):
        if move.rate not in idle:
            exits[move.stage].setdefault(move.source, []).append(index)
    return exits


EXITS = exits_in_use()
