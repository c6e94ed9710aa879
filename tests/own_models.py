"""Small models of one's own, for the tests of several packages."""

import datetime as dt

from deterministic import Compartment, Scenario, Transition

START = dt.date(2027, 1, 1)
KINDS = {
    "S": {"health": "susceptible"},
    "P": {"health": "susceptible"},
    "E": {"health": "infected"},
    "I": {"health": "infected", "infectious": 1},
    "A": {"health": "infected", "infectious": 0.5},
    "H": {"health": "infected", "hospital": True},
    "R": {"health": "recovered"},
    "D": {"health": "dead"},
    "X": {"health": "dead"},
}


def own(*moves, days=200, **fields):
    """A scenario of moves such as `("I", "R", "days", 5)`, with the compartments that they name."""
    named = {name for move in moves for name in move[:2]}
    return Scenario(
        own_model=True, start=START, end=START + dt.timedelta(days - 1),
        compartments=[Compartment(name, **kind) for name, kind in KINDS.items() if name in named],
        transitions=[Transition(a, b, **{kind: rate}) for a, b, kind, rate in moves],
        **{"population": 10**6, "initial_infected": 100} | fields,
    )  # fmt: skip


def sir(beta=0.4, stay=5, *more, **fields):
    return own(("S", "I", "transmission", beta), ("I", "R", "days", stay), *more, **fields)


def with_hospital(dying="0.01 + 0.02 * (H > beds)", **fields):
    fields = {"parameters": {"beta": 0.4, "beds": 300}} | fields
    ward = ("I", "H", "chance", 0.004), ("H", "R", "days", 8), ("H", "D", "chance", dying)
    return sir("beta", 5, *ward, **fields)
