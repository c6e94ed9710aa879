"""A lever and its values in words, for the answer and the figures of `plan`."""

from typing import Any

from experiments.output.wording import amount, day, exact
from experiments.planning.levers import COUNTS, DATES

LABELS = {
    "date": "First day of the policy",
    "reopening": "Reopening date",
    "contact": "Contact",
    "relaxation": "Relaxation",
    "tests": "Tests a day",
    "tracing": "Contacts traced a day",
    "doses": "Doses a day",
    "tracing_days": "Days from a test to its contacts",
    "close_above": "Daily admissions per 100,000 at which to close",
}
SHARES = ("contact", "relaxation")
_PHRASES = {
    "date": "from {}",
    "reopening": "reopening on {}",
    "contact": "contact at {}",
    "relaxation": "{} relaxation",
    "tests": "{} tests a day",
    "tracing": "{} contacts traced a day",
    "doses": "{} doses a day",
    "close_above": "closing at {} admissions a day per 100,000",
}


def spell(lever: str, value: Any) -> str:
    """Write a lever's value."""
    if value is None:
        return "none"
    if lever in DATES:
        return day(value)
    return (
        f"{100 * value:.4g}%"
        if lever in SHARES or lever.endswith(".traced")
        else amount(value)
        if lever in COUNTS
        else exact(value)
    )


def phrase(lever: str, value: Any) -> str:
    """Say what a value of a lever is."""
    return _PHRASES.get(lever, f"{lever} at {{}}").format(spell(lever, value))
