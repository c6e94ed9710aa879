"""One person, and what has happened to them."""

import mesa

from deterministic.state import INFECTIOUS
from deterministic.transitions import Transition

MILESTONES = ("infection", "symptoms", "positive", "isolation", "admission", "recovery", "death")


class Person(mesa.Agent):
    """Somebody in a `PeopleModel`. The model moves them, so they have no step of their own.

    Attributes:
        compartment: Where they are now.
        days: The day, from the start, of each milestone of their infection; None if never infected.
        infector: Who infected them; None for the first cases and for imported ones.
        infector_compartment: Where the infector was at the time.
    """

    # Class-level defaults: most people never need their own.
    compartment: str = "N_An"
    days: dict[str, int] | None = None
    infector: "Person | None" = None
    infector_compartment: str | None = None


def milestones(move: Transition) -> tuple[str, ...]:
    """Name what a transition means for the course of an infection."""
    infects = move.flow == "new_infections"
    if not infects and move.source[0] in "NR":
        return ()
    reached = {
        "infection": infects,
        "symptoms": move.destination == "new_Si",
        "positive": move.flow == "positives",
        "isolation": move.destination in ("new_Ai", "new_Si") or move.flow == "positives",
        "admission": move.flow == "admissions",
        "recovery": move.destination == "KR"
        or (move.source in INFECTIOUS and move.destination == "R_An"),
        "death": move.flow == "new_deaths",
    }
    return tuple(name for name in MILESTONES if reached[name])
