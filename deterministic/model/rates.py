"""The paper's chances of a test, of infection and of being traced."""

from deterministic.model.formulas import (
    Formula,
    add_up,
    at_least,
    minimum,
    people,
    row,
    scheduled,
    share,
    value,
)
from deterministic.model.mixing import Mixing
from deterministic.model.table import (
    FIRST_STRAIN,
    INFECTED,
    RECOVERED,
    SUSCEPTIBLE,
    Derived,
    Phase,
    Source,
)

# Most suspect first.
POOLS = ("Si", "Ai", "An")


def testing(mixing: Mixing) -> list[Derived]:
    """Share the day's tests among the pools, each of which spans all groups."""
    left, chances, used = scheduled("tests"), [], []
    for pool in POOLS:
        own = people(isolation=pool, tested=True)
        whole = mixing.total(own)
        # In an empty pool, the chance is that of the first to come.
        members = whole + at_least(0, whole)
        chance, taken = minimum(left, members) / members, minimum(left, whole)
        chances.append(Derived(Phase.TEST, f"tested_{pool}", chance))
        used.append(chance * own if mixing.grouped else taken)
        left -= taken
    return [*chances, Derived(Phase.TEST, "tests_used", add_up(used))]


def tested(pool: str) -> Formula:
    """Return the chance of a test."""
    return row(f"tested_{pool}")


def found(pool: str) -> Formula:
    """Return the chance that an infection is found."""
    return value("test_sensitivity") * tested(pool)


def infection(mixing: Mixing) -> tuple[Formula, Formula]:
    """Return the chance of infection for those who are not isolated, and for those who are."""
    population = scheduled("population")
    free, shut = (Source(FIRST_STRAIN, free).met for free in (True, False))
    # These days only set the scale of r0. A group that is ill for longer is no harder to infect.
    days = mixing.shared("symptomatic_recovery_days")
    high = value("r0") * row("general_contact") / (population * days)
    low = high * value("isolated_contact_ratio")
    imported = value("imported_infections") / population
    return high * free + low * shut + imported, low * (free + shut)


def tracing(mixing: Mixing) -> tuple[Formula, Formula]:
    """Return the chance of being traced for the uninfected, and for the infected."""
    odds = value("contact_odds_ratio")
    infected, susceptible, recovered = (
        people(isolation="An", tested=True, health=health)
        for health in (INFECTED, SUSCEPTIBLE, RECOVERED)
    )
    contacts = mixing.traced(value("contacts_per_case") * row("positives"))
    traced = share(contacts, odds * infected + susceptible + recovered)
    return traced, odds * traced
