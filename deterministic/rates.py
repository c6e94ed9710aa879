"""The rates that change from day to day, and the re-closing rule.

These functions run as they stand on numbers, on NumPy arrays and inside the compiled engine.
So they use arithmetic and `np.minimum` in place of `if`.
"""

from typing import NamedTuple

import numpy as np

from deterministic.state import ROW, Lanes

# Far beyond anything real. It keeps the exponential finite.
_MOST_DRIFT = 30.0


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
    # The day of the year, as an angle.
    year_cos: float
    year_sin: float
    # 1 from the reopening date on.
    drifting: float
    # The days since the start, by which a group finds its own contact.
    number: float


class Pools(NamedTuple):
    """The people who may be tested, most suspect first."""

    Si: Lanes
    Ai: Lanes
    An: Lanes


class Testing(NamedTuple):
    """The chance of a test, and of an infection being found, in each pool."""

    tested_Si: Lanes
    tested_Ai: Lanes
    tested_An: Lanes
    found_Si: Lanes
    found_Ai: Lanes
    found_An: Lanes
    tests_used: Lanes


class Exposure(NamedTuple):
    """The infectiousness of the free and of those shut in, and the contacts to be traced.

    People give these off, and meet them. Without groups, the two are the same.
    """

    free: Lanes
    shut: Lanes
    contacts: Lanes


class Reach(NamedTuple):
    """The infections that one case causes in a day, if free and if shut in."""

    by_free: Lanes
    by_shut: Lanes


class Mixing(NamedTuple):
    """The chance of infection (`high` if not isolated, else `low`) and of being traced.

    The last two are steps on the way, which the day's record needs.
    """

    high: Lanes
    low: Lanes
    traced: Lanes
    traced_infected: Lanes
    contact: Lanes
    beta_high: Lanes


def share(part: Lanes, whole: Lanes) -> Lanes:
    """Return `part / whole`, or 0 if `whole` is 0."""
    return part * (whole != 0) / (whole + (whole == 0))


def chance_of_test(tests: Lanes, pool: Lanes) -> Lanes:
    """Return a member's chance of a test. In an empty pool it is that of the first to come."""
    members = pool + (pool == 0)
    return np.minimum(tests, members) / members


def pools(x: Lanes) -> Pools:
    """Count the pools, from the morning's counts."""
    return Pools(
        x.I_Si_rec + x.I_Si_hosp + x.N_Si + x.R_Si,
        x.I_Ai_rec + x.I_Ai_symp + x.N_Ai + x.R_Ai,
        x.I_An_rec + x.I_An_symp + x.N_An + x.R_An,
    )


def testing(whole: Pools, p: Lanes, day: Day) -> Testing:
    """Share the day's tests among the pools of the whole population."""
    used_Si = np.minimum(day.tests, whole.Si)
    used_Ai = np.minimum(day.tests - used_Si, whole.Ai)
    used_An = np.minimum(day.tests - used_Si - used_Ai, whole.An)
    tested_Si = chance_of_test(day.tests, whole.Si)
    tested_Ai = chance_of_test(day.tests - used_Si, whole.Ai)
    tested_An = chance_of_test(day.tests - used_Si - used_Ai, whole.An)
    return Testing(
        tested_Si=tested_Si,
        tested_Ai=tested_Ai,
        tested_An=tested_An,
        found_Si=p.test_sensitivity * tested_Si,
        found_Ai=p.test_sensitivity * tested_Ai,
        found_An=p.test_sensitivity * tested_An,
        tests_used=used_Si + used_Ai + used_An,
    )


def tests_taken(own: Pools, r: Lanes) -> Lanes:
    """Return the tests that one group uses, at the rates `r`."""
    return r.tested_Si * own.Si + r.tested_Ai * own.Ai + r.tested_An * own.An


def infectious(x: Lanes) -> tuple[Lanes, Lanes]:
    """Count the infectious who are free, and those who are shut in."""
    return (
        x.I_An_rec + x.I_An_symp,
        x.I_Si_rec + x.I_Si_hosp + x.I_Si_death + x.I_Ai_rec + x.I_Ai_symp,
    )


def drifted(x: Lanes, p: Lanes, day: Day, normal: Lanes) -> Lanes:
    """Return this morning's drift in the logarithm of contact, given a standard normal number."""
    step = p.contact_drift / 7**0.5 * normal - x.drift / p.drift_memory_days
    return np.minimum(np.maximum(x.drift + day.drifting * step, -_MOST_DRIFT), _MOST_DRIFT)


def alarmed(alarm: Lanes, new_infections: Lanes, p: Lanes, day: Day) -> Lanes:
    """Return this evening's alarm: a fading mean of daily infections per 100,000 people."""
    return alarm + (new_infections * (100_000 / day.population) - alarm) / p.caution_memory_days


def given_off(x: Lanes, p: Lanes) -> Exposure:
    """Return what people give off, from the counts after testing."""
    free, shut = infectious(x)
    return Exposure(
        free * (1 + x.free_gain), shut * (1 + x.shut_gain), p.contacts_per_case * x.positives
    )


def traceable(own: Lanes, whole: Lanes, day: Day) -> Lanes:
    """Return how many of one group's contacts the capacity leaves, when all share it."""
    return share(own, whole) * np.minimum(whole, day.tracing)


def mixing(x: Lanes, p: Lanes, day: Day, met: Exposure, own_contact: Lanes) -> Mixing:
    """Find the day's infection and tracing rates, from the counts after testing."""
    contact = day.contact_fixed + day.contact_per_lockdown * p.lockdown_contact_ratio
    contact -= (x.closed_for > 0) * np.maximum(contact - p.lockdown_contact_ratio, 0.0)
    season = np.maximum(1 + p.season_cos * day.year_cos + p.season_sin * day.year_sin, 0.0)
    contact *= season * (1 + x.drift_gain) / (1 + 0.01 * p.caution * x.alarm)
    contact *= own_contact
    beta_high = p.r0 * contact / (day.population * p.symptomatic_recovery_days)
    beta_low = beta_high * p.isolated_contact_ratio
    contacts = np.minimum(met.contacts, day.tracing)
    traced = share(contacts, p.contact_odds_ratio * infectious(x)[0] + x.N_An + x.R_An)
    return Mixing(
        high=beta_high * met.free + beta_low * met.shut + p.imported_infections / day.population,
        low=beta_low * (met.free + met.shut),
        traced=traced,
        traced_infected=p.contact_odds_ratio * traced,
        contact=contact,
        beta_high=beta_high,
    )


def caused(x: Lanes, p: Lanes, r: Lanes) -> Reach:
    """Return the infections that one case causes among `x`, at the rates `r`."""
    isolated = x.N_Ai + x.N_Si
    return Reach(
        r.beta_high * (x.N_An + p.isolated_contact_ratio * isolated),
        r.beta_high * p.isolated_contact_ratio * (x.N_An + isolated),
    )


def expected_cases(x: Lanes, r: Lanes) -> Lanes:
    """Return the day's infections, on average."""
    return r.high * x.N_An + r.low * (x.N_Ai + x.N_Si)


def reproduction_number(x: Lanes, p: Lanes, r: Lanes, reach: Reach) -> Lanes:
    """Return how many a case of today would infect, if today's rates `r` and counts `x` lasted.

    It works back through the stages of an infection. A test checks it against the table.
    """
    by_free, by_shut = reach
    onset, heal = 1 / p.incubation_days, 1 / p.asymptomatic_recovery_days
    symptomatic, admitted = p.symptomatic_fraction, p.hospitalized_fraction

    at_home = 1 - admitted - p.home_death_fraction
    from_Si = (
        at_home * to_come(by_shut, r.found_Si, 1 / p.symptomatic_recovery_days, 0.0)
        + admitted * to_come(by_shut, r.found_Si, 1 / p.symptom_to_hospital_days, 0.0)
        + p.home_death_fraction * by_shut * p.symptom_to_death_days
    )
    from_Ai = symptomatic * to_come(by_shut, r.found_Ai, onset, onset * from_Si)
    from_Ai += (1 - symptomatic) * to_come(by_shut, r.found_Ai, heal, 0.0)
    traced, later = r.traced_infected, r.traced_infected * from_Ai
    from_An = symptomatic * to_come(by_free, r.found_An, onset + traced, onset * from_Si + later)
    from_An += (1 - symptomatic) * to_come(by_free, r.found_An, heal + traced, later)

    # Some of today's cases are infected in isolation.
    less = r.low * (x.N_Ai * (from_An - from_Ai) + x.N_Si * (from_An - from_Si))
    return np.maximum(from_An - share(less, expected_cases(x, r)), 0.0)


def to_come(daily: Lanes, found: Lanes, leaving: Lanes, onward: Lanes) -> Lanes:
    """Return the infections to come from one stage, whose exits lead to `onward` more."""
    missed, room = 1 - found, np.maximum(leaving, 1.0)
    return missed * (daily * room + onward) / (found * room + missed * leaving)


_CLOSED, _CLOSED_FOR = ROW["closed"], ROW["closed_for"]
_YESTERDAY, _WEEK_AGO = ROW["admitted_1_ago"], ROW["admitted_7_ago"]


def reclose(x: Lanes, admissions: Lanes, day: Day) -> None:
    """Decide from the past week's admissions whether tomorrow is closed. `x` is changed."""
    rising = admissions > x[_WEEK_AGO]
    week = admissions + 0.0
    for row in range(_WEEK_AGO, _YESTERDAY, -1):
        x[row] = x[row - 1]
        week = week + x[row]
    x[_YESTERDAY] = admissions

    days = x[_CLOSED_FOR]
    # The tail of the first wave may be above the threshold, but it is falling.
    closes = (days == 0) & (week > day.close_above) & rising
    stays = (days > 0) & ((days < day.min_days) | (week >= day.release_below))
    x[_CLOSED] = days > 0
    x[_CLOSED_FOR] = (closes | stays) * (days + 1)
