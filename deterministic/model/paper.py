"""The model of El Housni et al. (2020), with waning. Every other model is an extension of it."""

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
    Roles,
    Total,
    Traits,
    after,
)
from deterministic.parameters import NAMES, RANGES

_TRAITS = (
    Traits("I_Si_rec", INFECTED, "Si", tested=True, infectious=1, symptoms=True),
    Traits("I_Si_hosp", INFECTED, "Si", tested=True, infectious=1, symptoms=True),
    Traits("I_Si_death", INFECTED, "Si", infectious=1, symptoms=True),
    Traits("I_Ai_rec", INFECTED, "Ai", tested=True, infectious=1),
    Traits("I_Ai_symp", INFECTED, "Ai", tested=True, infectious=1),
    Traits("I_An_rec", INFECTED, "An", tested=True, infectious=1),
    Traits("I_An_symp", INFECTED, "An", tested=True, infectious=1),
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
COMPARTMENTS = tuple(traits.column for traits in _TRAITS if not traits.fork)
FLOWS = ("new_infections", "positives", "admissions", "new_deaths")


def paper_model(mixing: Mixing) -> Model:
    """Return the 19 compartments and their moves. `with_behaviour` gives them their contact."""
    return Model(
        compartments={traits.column: traits for traits in _TRAITS},
        moves=(*_tests(), *_main(mixing), *_fates()),
        series=(*COMPARTMENTS, *FLOWS, "hospital_beds", "tests_used", "contacts_traced"),
        roles=Roles(untouched="N_An", immune="R_An", infected="new_An", admitted="new_H"),
        parameters={name: RANGES[name] for name in NAMES if name not in behaviour.PARAMETERS},
        mixing=mixing,
        derived=tuple(rates.testing(mixing)),
        sums={"hospital_beds": {"hospital": True}},
        totalled={"tests_used": Total.ROUNDED},
        optional=("waning_rate", "imported_infections"),
    )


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
        Move(10, triage, "found_symp", "KI_hosp", value("hospitalized_fraction"), severe=True),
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
        Move(42, fate, "new_Si", "I_Si_hosp", value("hospitalized_fraction"), severe=True),
        Move(43, fate, "new_Si", "I_Si_death", value("home_death_fraction"), severe=True),
        Move(44, fate, "new_Si", "I_Si_rec", None),
        Move(45, fate, "new_H", "H_die", value("hospital_death_fraction")),
        Move(46, fate, "new_H", "H_rec", None),
    ]
