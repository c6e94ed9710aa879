"""A model in words: what its compartments and series mean, and what sets each move's rate.

`Model` prints itself with these, so they take it without importing it.
"""

from collections import Counter
from collections.abc import Container
from typing import Any

_POOLS = {"An": "not isolated", "Ai": "in quarantine", "Si": "isolated with another illness"}
_KINDS = {"N": "susceptible", "E": "infected, not yet infectious", "R": "recovered unawares"}
MEANINGS = {
    **{f"{k}_{p}": f"{kind}, {pool}" for k, kind in _KINDS.items() for p, pool in _POOLS.items()},
    **{f"I_{p}_rec": f"infectious, never has symptoms, {_POOLS[p]}" for p in ("An", "Ai")},
    **{f"I_{p}_symp": f"infectious, before symptoms, {_POOLS[p]}" for p in ("An", "Ai")},
    "I_Si_rec": "ill at home, will recover",
    "I_Si_hosp": "ill at home, will go to hospital",
    "I_Si_death": "ill at home, will die there",
    "KI_rec": "tested positive, will recover",
    "KI_hosp": "tested positive, will go to hospital",
    "H_die": "in hospital, will die",
    "H_rec": "in hospital, will recover",
    "KR": "known to have recovered",
    "D": "dead",
    "found_symp": "just tested positive, before symptoms",
    **{f"new_{p}": f"just infectious, {_POOLS[p]}" for p in ("An", "Ai")},
    "new_Si": "just fallen ill",
    "new_H": "just admitted",
}
_SERIES = {
    "new_infections": "infections",
    "new_deaths": "deaths",
    "positives": "positive tests",
    "hospital_beds": "beds in use",
    "contacts_traced": "contacts traced",
    "D": "deaths so far",
    "deaths_so_far": "deaths so far",
}


def plain_name(series: str, own: Container[str] = ()) -> str:
    """Say what a series counts. A user's `own` compartment keeps its name."""
    if series in own:
        return series
    label, _, name = series.rpartition(".")
    whose = {"": "", "vaccinated": " of the vaccinated", "original": " from the first strain"}
    return (MEANINGS | _SERIES).get(name, name) + whose.get(label, f" from {label}")


def usual_moves(model: Any) -> list[tuple[str, str, Any]]:
    """List the moves of the unvaccinated with the first strain, each after the columns of its ends.

    A stay's stages count as one compartment.
    """
    usual = model.named(variant=model.variants[0], vaccinated=False, fork=(False, True))
    column = {name: model.compartments[name].column for name in usual}
    found: dict[tuple[str, str, int], Any] = {}
    for move in (move for name in usual for move in model.exits(name)):
        if column.get(move.destination, column[move.source]) != column[move.source]:
            found.setdefault((column[move.source], column[move.destination], move.phase), move)
    return [(source, destination, move) for (source, destination, _), move in found.items()]


def copies(model: Any) -> dict[str, str]:
    """Say, in a sentence each, which copies of the compartments `usual_moves` leaves out."""
    usual = model.named(variant=model.variants[0], vaccinated=False)
    split = Counter(model.compartments[name].column for name in usual)
    stages = [
        f"{move.duration} in {model.ranges[move.duration][0]:g}"
        for source, _, move in usual_moves(model)
        if split[source] > 1 and move.duration and model.ranges[move.duration][0] > 1
    ]
    notes = {}
    if stages:
        notes["stages"] = (
            "Some stays are several stages in a row, which keeps their mean and narrows their "
            f"spread: {', '.join(dict.fromkeys(stages))}."
        )
    if variants := model.variants[1:]:
        notes["variants"] = (
            f"Each variant ({', '.join(variants)}) has its own copy of the infected and the "
            "recovered. It can also infect those who recovered from an earlier one, as far as it "
            "escapes their immunity."
        )
    if model.named(vaccinated=True):
        wanes = ", and they come back as it wanes" if "protection_days" in model.ranges else ""
        who = "uninfected who are not isolated" if model.has_tests else "uninfected"
        notes["vaccination"] = (
            "Each living compartment has a vaccinated twin, which is partly protected. Doses take "
            f"the {who} there{wanes}."
        )
    return notes


def as_facts(model: Any) -> dict[str, str]:
    """Describe each compartment, with a line for each of its moves, and then the copies."""
    steps, model = model.steps, model.in_days
    moves, facts = usual_moves(model), {}
    own = {traits.column: traits for traits in model.compartments.values()}
    for name, traits in sorted(own.items(), key=lambda item: _place(item[1])):
        meaning = _like(traits)
        if model.has_tests:
            meaning = MEANINGS.get(name) or f"your own: {meaning}"
        exits = [f"-> {to} {_rate(model, move)}" for source, to, move in moves if source == name]
        facts[name] = "\n".join(
            [f"{meaning} (left the same day)" if traits.fork else meaning, *exits]
        )
    notes = copies(model)
    if steps > 1:
        notes["steps"] = f"A day has {steps} steps, which share each daily chance."
    return facts | {f"({name})": note for name, note in notes.items()}


def _place(traits: Any) -> tuple[int, ...]:
    """Order compartments as an illness goes through them."""
    health = ("susceptible", "infected", "recovered", "dead").index(traits.health)
    infects = bool(traits.infectious) or (traits.fork and bool(traits.isolation))
    return (
        health, traits.hospital, not traits.isolation, traits.symptoms, infects, not traits.fork,
        ("An", "Ai", "Si", "").index(traits.isolation),
    )  # fmt: skip


def _like(traits: Any) -> str:
    marks = {"infectious": traits.infectious, "in hospital": traits.hospital}
    return ", ".join([traits.health, *(mark for mark, has in marks.items() if has)])


def _rate(model: Any, move: Any) -> str:
    rate, daily = move.rate, "" if model.compartments[move.source].fork else " a day"
    if rate is None:
        return "otherwise"
    if move.duration:
        return f"after {move.duration}, on average"
    if move in model.infections:
        return "on infection"
    if move.written:
        return f"with chance {move.written}{daily}"
    if "contacts_traced" in move.flows:
        return "on being traced"
    if move.phase.name == "TEST":
        return f"on a {'positive' if 'positives' in move.flows else 'negative'} test"
    if rate.op == "constant":
        stay = f", or after {1 / rate.label:.4g} days on average" if daily else ""
        return f"with chance {rate.label:.3g}{daily}{stay}"
    return f"with chance {rate!r}{daily}"
