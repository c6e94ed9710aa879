"""Which peak an answer leads with. A disease with few deaths cannot be timed by them."""

from abm.parts import WHOLE, PartValues
from deterministic import Scenario, describe_disease

DEATHS = "deaths"
# Deaths lead if at least this share of the infected die.
_FATAL = 0.005
# Otherwise admissions do, if there would be this many were everybody infected.
_ADMISSIONS = 300


def leading_series(scenario: Scenario) -> str:
    """Return "deaths", "admissions" or "infections"."""
    if scenario.waves.lead:
        return scenario.waves.lead
    if describe_disease(scenario)["infection_fatality_ratio"] >= _FATAL:
        return DEATHS
    values = PartValues(scenario, {}, 1)
    admitted = (values["symptomatic_fraction"] * values["hospitalized_fraction"])[WHOLE, 0]
    return "admissions" if admitted * scenario.population >= _ADMISSIONS else "infections"
