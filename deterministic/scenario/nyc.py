"""New York City in 2020, as El Housni et al. set it up."""

import datetime as dt
from typing import Any

from deterministic import checks
from deterministic.checks import DateLike, InputError
from deterministic.scenario.schedule import Change, Schedule

POPULATION = 8_550_971
START = dt.date(2020, 3, 2)
LOCKDOWN = dt.date(2020, 3, 22)

# Rounded weekly means for the five boroughs, from the New York State Department of Health.
WEEKLY_TESTS = (30, 400, 4_300, 6_600, 8_800, 10_300, 11_300, 13_300, 12_900)
# The tests a day that the paper tries, from reopening.
CAPACITIES = (20_000, 100_000, 250_000, 500_000)


def lockdown(end: DateLike, reopening: DateLike) -> dict[str, Any]:
    """Return the fields of the city still in lockdown, ready for a policy from reopening."""
    if checks.date("reopening", reopening) <= LOCKDOWN:
        raise InputError(f"reopening must be after the lockdown of {LOCKDOWN}, not {reopening}")
    weeks = [Change(START + dt.timedelta(weeks=week), n) for week, n in enumerate(WEEKLY_TESTS)]
    return {
        "name": "New York City",
        "population": POPULATION,
        "start": START,
        "end": checks.date("end", end),
        "reopening": checks.date("reopening", reopening),
        "initial_infected": 10_000,
        "initial": {"N_Si": 28_000},
        "contact": Schedule([Change(START, 1), Change(LOCKDOWN, relaxation=0)]),
        "tests": Schedule([*weeks, Change("2020-05-01", 20_000, until="2020-05-31")]),
    }
