"""The rates that change from day to day, and the re-closing rule.

These functions run as they stand on numbers, on NumPy arrays and inside the compiled engine.
So they use arithmetic and `np.minimum` in place of `if`.
"""

from typing import NamedTuple

import numpy as np

from deterministic.state import ROW, Lanes


class Day(NamedTuple):
    """What a scenario prescribes for one day."""

    population: float
    tests: float
    tracing: float
    # Contact is linear in `lockdown_contact_ratio`, which may differ between replicates.
    contact_fixed: float
    contact_per_lockdown: float
    # The re-closing rule, in admissions a week. It cannot trigger while `close_above` is infinite.
    close_above: float
    release_below: float
    min_days: float


class Testing(NamedTuple):
    """The chance of a test, and of an infection being found, in each group."""

    tested_Si: Lanes
    tested_Ai: Lanes
    found_Si: Lanes
    found_Ai: Lanes
    found_An: Lanes
    tests_used: Lanes


class Mixing(NamedTuple):
    """The chance of infection (`high` if not isolated, else `low`) and of being traced."""

    high: Lanes
    low: Lanes
    traced: Lanes
    traced_infected: Lanes


def share(part: Lanes, whole: Lanes) -> Lanes:
    """Return `part / whole`, or 0 if `whole` is 0."""
    return part * (whole != 0) / (whole + (whole == 0))


def testing(x: Lanes, p: Lanes, day: Day) -> Testing:
    """Share the day's tests among the groups, most suspect first, from the morning's counts."""
    pool_Si = x.I_Si_rec + x.I_Si_hosp + x.N_Si + x.R_Si
    pool_Ai = x.I_Ai_rec + x.I_Ai_symp + x.N_Ai + x.R_Ai
    pool_An = x.I_An_rec + x.I_An_symp + x.N_An + x.R_An
    used_Si = np.minimum(day.tests, pool_Si)
    used_Ai = np.minimum(day.tests - used_Si, pool_Ai)
    used_An = np.minimum(day.tests - used_Si - used_Ai, pool_An)
    tested_Si = share(used_Si, pool_Si)
    tested_Ai = share(used_Ai, pool_Ai)
    return Testing(
        tested_Si=tested_Si,
        tested_Ai=tested_Ai,
        found_Si=p.test_sensitivity * tested_Si,
        found_Ai=p.test_sensitivity * tested_Ai,
        found_An=p.test_sensitivity * share(used_An, pool_An),
        tests_used=used_Si + used_Ai + used_An,
    )


def mixing(x: Lanes, p: Lanes, day: Day) -> Mixing:
    """Find the day's infection and tracing rates, from the counts after testing."""
    contact = day.contact_fixed + day.contact_per_lockdown * p.lockdown_contact_ratio
    contact -= (x.closed_for > 0) * np.maximum(contact - p.lockdown_contact_ratio, 0.0)
    beta_high = p.r0 * contact / (day.population * p.symptomatic_recovery_days)
    beta_low = beta_high * p.isolated_contact_ratio
    free = x.I_An_rec + x.I_An_symp
    shut = x.I_Si_rec + x.I_Si_hosp + x.I_Si_death + x.I_Ai_rec + x.I_Ai_symp
    contacts = np.minimum(p.contacts_per_case * x.positives, day.tracing)
    traced = share(contacts, p.contact_odds_ratio * free + x.N_An + x.R_An)
    return Mixing(
        high=beta_high * free + beta_low * shut + p.imported_infections / day.population,
        low=beta_low * (free + shut),
        traced=traced,
        traced_infected=p.contact_odds_ratio * traced,
    )


_ADMISSIONS, _CLOSED, _CLOSED_FOR = ROW["admissions"], ROW["closed"], ROW["closed_for"]
_YESTERDAY, _WEEK_AGO = ROW["admitted_1_ago"], ROW["admitted_7_ago"]


def reclose(x: Lanes, day: Day) -> None:
    """Decide from the past week's admissions whether tomorrow is closed. `x` is changed."""
    rising = x[_ADMISSIONS] > x[_WEEK_AGO]
    week = x[_ADMISSIONS] + 0.0
    for row in range(_WEEK_AGO, _YESTERDAY, -1):
        x[row] = x[row - 1]
        week = week + x[row]
    x[_YESTERDAY] = x[_ADMISSIONS]

    days = x[_CLOSED_FOR]
    # The tail of the first wave may be above the threshold, but it is falling.
    closes = (days == 0) & (week > day.close_above) & rising
    stays = (days > 0) & ((days < day.min_days) | (week >= day.release_below))
    x[_CLOSED] = days > 0
    x[_CLOSED_FOR] = (closes | stays) * (days + 1)
