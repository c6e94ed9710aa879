"""The model of El Housni et al. (2020), with waning. Every other model is an extension of it."""

from dataclasses import replace

from deterministic.model import behaviour, rates
from deterministic.model.formulas import Formula, value
from deterministic.model.mixing import Mixing
from deterministic.model.table import (
    DEAD,
    INFECTED,
    RECOVERED,
    SUSCEPTIBLE,
    Model,
    Move,
    Phase,
    Traits,
)

_TRAITS = (
    Traits("I_Si_rec", INFECTED, "Si", tested=True, infectious=True, symptoms=True),
    Traits("I_Si_hosp", INFECTED, "Si", tested=True, infectious=True, symptoms=True),
    Traits("I_Si_death", INFECTED, "Si", infectious=True, symptoms=True),
    Traits("I_Ai_rec", INFECTED, "Ai", tested=True, infectious=True),
    Traits("I_Ai_symp", INFECTED, "Ai", tested=True, infectious=True),
    Traits("I_An_rec", INFECTED, "An", tested=True, infectious=True),
    Traits("I_An_symp", INFECTED, "An", tested=True, infectious=True),
    *(Traits(f"N_{pool}", SUSCEPTIBLE, pool, tested=True) for pool in rates.POOLS),
    *(Traits(f"R_{pool}", RECOVERED, pool, tested=True) for pool in rates.POOLS),
    Traits("KI_rec", INFECTED),
    Traits("KI_hosp", INFECTED),
    Traits("H_die", INFECTED, hospital=True),
    Traits("H_rec", INFECTED, hospital=True),
    Traits("KR", RECOVERED, "An"),
    Traits("D", DEAD),
    Traits("found_symp", INFECTED, fork=True),
    Traits("new_An", INFECTED, "An", fork=True),
    Traits("new_Ai", INFECTED, "Ai", fork=True),
    Traits("new_Si", INFECTED, "Si", symptoms=True, fork=True),
    Traits("new_H", INFECTED, hospital=True, fork=True),
)
# Where a scenario puts everybody who is not elsewhere, and its initial counts.
UNTOUCHED, IMMUNE, NEWLY_INFECTED, NEWLY_ADMITTED = "N_An", "R_An", "new_An", "new_H"
# The series of deaths so far.
DEATHS = "D"

COMPARTMENTS = tuple(traits.column for traits in _TRAITS if not traits.fork)
FLOWS = ("new_infections", "positives", "admissions", "new_deaths")
# These are not whole numbers, even in a replicate.
REAL_SERIES = ("contact", "reproduction_number")
# What the trajectories of every model begin with. `closed` is 1 while the re-closing rule acts.
SERIES = (
    *COMPARTMENTS, *FLOWS, "hospital_beds", "tests_used", "contacts_traced", "closed", *REAL_SERIES,
)  # fmt: skip
ROW = {name: place for place, name in enumerate(SERIES)}
# The chances of a bad course, which a variant or a vaccine multiplies.
SEVERE = ("hospitalized_fraction", "home_death_fraction")


def paper_model(mixing: Mixing) -> Model:
    """Return the 19 compartments and their moves."""
    derived = (
        *rates.testing(mixing),
        *behaviour.drift(),
        *behaviour.contact(mixing),
        behaviour.alarm(mixing),
        *behaviour.reclosing(mixing),
    )
    return Model(
        compartments={traits.column: traits for traits in _TRAITS},
        moves=(*_tests(), *_main(mixing), *_fates()),
        derived=derived,
        series=SERIES,
        sums={"hospital_beds": {"hospital": True}},
        memory=(*behaviour.CLOSURE, *behaviour.BEHAVIOUR),
        mixing=mixing,
    )


def after(days: str, move: Move) -> Move:
    """Give a move the chance of 1 in some `days`."""
    return replace(move, rate=1 / value(days), duration=days)


def _tests() -> list[Move]:
    test, triage, positive = Phase.TEST, Phase.TRIAGE, ("positives",)
    return [
        Move(0, test, "I_Si_rec", "KI_rec", rates.found("Si"), positive),
        Move(1, test, "I_Si_hosp", "KI_hosp", rates.found("Si"), positive),
        Move(2, test, "I_Ai_rec", "KI_rec", rates.found("Ai"), positive),
        Move(3, test, "I_Ai_symp", "found_symp", rates.found("Ai"), positive),
        Move(4, test, "I_An_rec", "KI_rec", rates.found("An"), positive),
        Move(5, test, "I_An_symp", "found_symp", rates.found("An"), positive),
        Move(6, test, "N_Si", "N_An", rates.tested("Si")),
        Move(7, test, "N_Ai", "N_An", rates.tested("Ai")),
        Move(8, test, "R_Si", "R_An", rates.tested("Si")),
        Move(9, test, "R_Ai", "R_An", rates.tested("Ai")),
        Move(10, triage, "found_symp", "KI_hosp", value("hospitalized_fraction")),
        Move(11, triage, "found_symp", "KI_rec", None),
    ]


def _main(mixing: Mixing) -> list[Move]:
    def move(key: int, source: str, destination: str, rate: Formula | str, *flows: str) -> Move:
        if isinstance(rate, str):
            return after(rate, Move(key, Phase.MAIN, source, destination, None, flows))
        return Move(key, Phase.MAIN, source, destination, rate, flows)

    (high, low), (traced, traced_infected) = rates.infection(mixing), rates.tracing(mixing)
    other_illness, waning = value("other_illness_rate"), value("waning_rate")
    return [
        move(12, "N_An", "new_An", high, "new_infections"),
        move(13, "N_An", "N_Ai", traced, "contacts_traced"),
        move(14, "N_An", "N_Si", other_illness),
        move(15, "N_Ai", "new_Ai", low, "new_infections"),
        move(16, "N_Ai", "N_An", "quarantine_days"),
        move(17, "N_Ai", "N_Si", other_illness),
        move(18, "N_Si", "new_Si", low, "new_infections"),
        move(19, "N_Si", "N_An", "quarantine_days"),
        move(20, "R_An", "R_Ai", traced, "contacts_traced"),
        move(21, "R_An", "R_Si", other_illness),
        move(22, "R_Ai", "R_An", "quarantine_days"),
        move(23, "R_Ai", "R_Si", other_illness),
        move(24, "R_Si", "R_An", "quarantine_days"),
        move(25, "I_An_rec", "R_An", "asymptomatic_recovery_days"),
        move(26, "I_An_rec", "new_Ai", traced_infected, "contacts_traced"),
        move(27, "I_An_symp", "new_Si", "incubation_days"),
        move(28, "I_An_symp", "new_Ai", traced_infected, "contacts_traced"),
        move(29, "I_Ai_rec", "R_An", "asymptomatic_recovery_days"),
        move(30, "I_Ai_symp", "new_Si", "incubation_days"),
        move(31, "I_Si_rec", "R_An", "symptomatic_recovery_days"),
        move(32, "I_Si_hosp", "new_H", "symptom_to_hospital_days", "admissions"),
        move(33, "I_Si_death", "D", "symptom_to_death_days", "new_deaths"),
        move(34, "KI_rec", "KR", "symptomatic_recovery_days"),
        move(35, "KI_hosp", "new_H", "known_to_hospital_days", "admissions"),
        move(36, "H_die", "D", "hospital_death_days", "new_deaths"),
        move(37, "H_rec", "KR", "hospital_recovery_days"),
        move(47, "R_Si", "N_Si", waning),
        move(48, "R_Ai", "N_Ai", waning),
        move(49, "R_An", "N_An", waning),
        move(50, "KR", "N_An", waning),
    ]


def _fates() -> list[Move]:
    fate, symptomatic = Phase.FATE, value("symptomatic_fraction")
    return [
        Move(38, fate, "new_An", "I_An_symp", symptomatic),
        Move(39, fate, "new_An", "I_An_rec", None),
        Move(40, fate, "new_Ai", "I_Ai_symp", symptomatic),
        Move(41, fate, "new_Ai", "I_Ai_rec", None),
        Move(42, fate, "new_Si", "I_Si_hosp", value("hospitalized_fraction")),
        Move(43, fate, "new_Si", "I_Si_death", value("home_death_fraction")),
        Move(44, fate, "new_Si", "I_Si_rec", None),
        Move(45, fate, "new_H", "H_die", value("hospital_death_fraction")),
        Move(46, fate, "new_H", "H_rec", None),
    ]
