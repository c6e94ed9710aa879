"""The update equations of the paper's Appendix B, in its own order and notation.

They share no code with the transition table, which makes them a check on it. They know none of
the options beyond the paper, and do not scale exits that add up to more than 1.
"""

from collections.abc import Collection
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd

from deterministic import checks
from deterministic.inputs import make_inputs
from deterministic.model.build import Structure, build_model
from deterministic.model.paper import COMPARTMENTS
from deterministic.parameters import Parameters
from deterministic.scenario.core import Scenario
from deterministic.scenario.schedule import Schedule

# The same model as a table, with no option.
PAPER = build_model(Structure())

# Each place where the printed equations cannot stand, and what they say there.
CORRECTIONS = {
    "recoveries": "People who will get worse are also counted as recovered",
    "home_deaths": "People who would die at home vanish when tested",
    "negative_tests": "People infected on the day of a negative test vanish",
    "admissions": "The untested are admitted at the rate of known cases",
}
# The options that the mean field has and the paper lacks, and the values that switch them off.
_OFF = {
    "test_sensitivity": 1,
    "imported_infections": 0,
    "caution": 0,
    "seasonality": 0,
    "waning_rate": 0,
    "latent_days": 0,
}


def within_the_paper(scenario: Scenario) -> Scenario:
    """Return the scenario with every option off that the paper's equations lack."""
    parameters = replace(scenario.parameters, **_OFF)
    options: dict[str, object] = {
        "stages": {},
        "compartments": (),
        "transitions": (),
        "vaccination": None,
        "variants": (),
    }
    schedules = {"tracing": Schedule(), "contact_trend": Schedule()}
    return scenario.replace(
        parameters=parameters, reclosing=None, groups=(), **options, **schedules
    )


def simulate_paper(scenario: Scenario, *, as_printed: Collection[str] = ()) -> pd.DataFrame:
    """Run the paper's equations, corrected except for those named in `as_printed`.

    The names are "recoveries", "home_deaths", "negative_tests" and "admissions".
    """
    checks.known("correction", as_printed, CORRECTIONS)
    p = scenario.parameters
    if scenario.groups or scenario != within_the_paper(scenario):
        raise checks.InputError(
            f"the paper's equations have no groups, reclosing, tracing capacity, vaccination, "
            "variants, stages, compartments of your own, "
            f"{', '.join(_OFF)}; use simulate"
        )
    inputs = make_inputs(scenario).lane(0)
    rows = [dict(zip(COMPARTMENTS, inputs.state.tolist(), strict=False))]
    for day in inputs.days.tolist():
        rows.append(
            _update(
                SimpleNamespace(**rows[-1]),
                p,
                SimpleNamespace(**dict(zip(PAPER.day, day, strict=True))),
                as_printed,
            )
        )
    return pd.DataFrame(rows[1:], index=scenario.dates)[list(COMPARTMENTS)]


def _update(
    s: SimpleNamespace, p: Parameters, day: SimpleNamespace, printed: Collection[str]
) -> dict[str, float]:
    I_Ai = s.I_Ai_rec + s.I_Ai_symp
    I_An = s.I_An_rec + s.I_An_symp
    I_Si = s.I_Si_rec + s.I_Si_hosp  # Those who can be tested.

    left, pi = day.tests, []
    for pool in (I_Si + s.R_Si + s.N_Si, I_Ai + s.R_Ai + s.N_Ai, I_An + s.R_An + s.N_An):
        pi.append(min(left / pool, 1) if pool > 0 else 0)
        left = max(left - pool, 0)
    pi_Si, pi_Ai, pi_An = pi
    Si, Ai, An = 1 - pi_Si, 1 - pi_Ai, 1 - pi_An  # The untested shares.

    contact = day.contact_fixed + day.contact_per_lockdown * p.lockdown_contact_ratio
    beta_h = contact * p.r0 / (day.population * p.symptomatic_recovery_days)
    beta_l = p.isolated_contact_ratio * beta_h

    pi_death = pi_Si if "home_deaths" in printed else 0
    untested_Si = I_Si * Si + s.I_Si_death * (1 - pi_death)
    force_l = beta_l * (I_An * An + I_Ai * Ai + untested_Si)
    force_h = beta_h * I_An * An + beta_l * I_Ai * Ai + beta_l * untested_Si

    N_free = s.N_An + s.N_Si * pi_Si + s.N_Ai * pi_Ai
    R_free = s.R_An + s.R_Si * pi_Si + s.R_Ai * pi_Ai
    positives = I_Si * pi_Si + s.I_Si_death * pi_death + I_Ai * pi_Ai + I_An * pi_An
    H_bar = p.contact_odds_ratio * I_An * An + R_free + N_free
    trace = p.contacts_per_case * positives / H_bar if H_bar > 0 else 0
    trace_I = trace * p.contact_odds_ratio

    into_Si = force_l * s.N_Si * Si + (s.I_An_symp * An + s.I_Ai_symp * Ai) / p.incubation_days
    into_Ai = force_l * s.N_Ai * Ai + trace_I * I_An * An
    into_An = force_h * (s.N_An * An if "negative_tests" in printed else N_free)

    if "recoveries" in printed:
        home_Si, home_Ai, home_An = untested_Si, I_Ai * Ai, I_An * An
    else:
        home_Si, home_Ai, home_An = s.I_Si_rec * Si, s.I_Ai_rec * Ai, s.I_An_rec * An

    hosp, symp, flu = p.hospitalized_fraction, p.symptomatic_fraction, p.other_illness_rate
    found = s.I_Ai_symp * pi_Ai + s.I_An_symp * pi_An
    KI_rec = (
        s.KI_rec + s.I_Si_rec * pi_Si + s.I_Ai_rec * pi_Ai + s.I_An_rec * pi_An + (1 - hosp) * found
    )
    KI_hosp = s.KI_hosp + s.I_Si_hosp * pi_Si + hosp * found
    wait = p.known_to_hospital_days if "admissions" in printed else p.symptom_to_hospital_days
    into_H = s.I_Si_hosp * Si / wait + KI_hosp / p.known_to_hospital_days

    release, onset = 1 / p.quarantine_days, 1 / p.incubation_days
    heal_S, heal_A = 1 / p.symptomatic_recovery_days, 1 / p.asymptomatic_recovery_days
    die, fatal = p.home_death_fraction, p.hospital_death_fraction
    return {
        "I_Si_rec": s.I_Si_rec * Si * (1 - heal_S) + (1 - hosp - die) * into_Si,
        "I_Si_hosp": s.I_Si_hosp * Si * (1 - 1 / p.symptom_to_hospital_days) + hosp * into_Si,
        "I_Si_death": s.I_Si_death * (1 - pi_death) * (1 - 1 / p.symptom_to_death_days)
        + die * into_Si,
        "I_Ai_rec": s.I_Ai_rec * Ai * (1 - heal_A) + (1 - symp) * into_Ai,
        "I_Ai_symp": s.I_Ai_symp * Ai * (1 - onset) + symp * into_Ai,
        "I_An_rec": s.I_An_rec * An * (1 - heal_A - trace_I) + (1 - symp) * into_An,
        "I_An_symp": s.I_An_symp * An * (1 - onset - trace_I) + symp * into_An,
        "N_Si": s.N_Si * Si * (1 - release - force_l) + flu * (s.N_Si * pi_Si + s.N_Ai + s.N_An),
        "N_Ai": s.N_Ai * Ai * (1 - release - flu - force_l) + trace * N_free,
        "N_An": N_free * (1 - flu - trace - force_h) + (s.N_Ai * Ai + s.N_Si * Si) * release,
        "R_Si": s.R_Si * Si * (1 - release) + flu * (s.R_Si * pi_Si + s.R_Ai + s.R_An),
        "R_Ai": s.R_Ai * Ai * (1 - release - flu) + trace * R_free,
        "R_An": R_free * (1 - flu - trace)
        + (s.R_Ai * Ai + s.R_Si * Si) * release
        + home_Si * heal_S
        + (home_Ai + home_An) * heal_A,
        "KI_rec": KI_rec * (1 - heal_S),
        "KI_hosp": KI_hosp * (1 - 1 / p.known_to_hospital_days),
        "H_die": s.H_die * (1 - 1 / p.hospital_death_days) + fatal * into_H,
        "H_rec": s.H_rec * (1 - 1 / p.hospital_recovery_days) + (1 - fatal) * into_H,
        "KR": s.KR + s.H_rec / p.hospital_recovery_days + KI_rec * heal_S,
        "D": s.D + s.H_die / p.hospital_death_days + s.I_Si_death / p.symptom_to_death_days,
    }
