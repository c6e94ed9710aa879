"""Vaccination: every living compartment has a twin, whose people are partly protected."""

from dataclasses import replace

from deterministic.model.formulas import (
    Formula,
    maximum,
    minimum,
    people,
    scheduled,
    share,
    value,
)
from deterministic.model.mixing import Mixing, mix
from deterministic.model.strata import copy_of, counted_as, split_flows
from deterministic.model.table import (
    LIVING,
    RECOVERED,
    SUSCEPTIBLE,
    Model,
    Move,
    Phase,
    after,
    named_key,
)
from deterministic.model.variants import escape
from deterministic.parameters import DAYS, FRACTION

VACCINATED = "vaccinated"
VACCINE_RANGES = {
    "uptake": FRACTION,
    "against_infection": FRACTION,
    "against_severe": FRACTION,
    "protection_days": DAYS,
    "initial_vaccinated_fraction": FRACTION,
}
# Those who come for a dose: they are neither infected nor isolated.
_ELIGIBLE = {"health": (SUSCEPTIBLE, RECOVERED), "isolation": "An"}


def with_vaccination(model: Model, *, wanes: bool, prioritised: bool) -> Model:
    """Add the twins, and the morning's moves to them and back."""
    living, severity = model.named(health=LIVING, fork=(False, True)), 1 - value("against_severe")
    twins, copies, twin = copy_of(model, VACCINATED, living, severity, vaccinated=True)
    moves = list(model.moves)
    for move in counted_as(VACCINATED, copies):
        if "new_infections" in move.flows and move.rate:
            unescaped = 1 - escape(twins[move.destination].variant)
            move = replace(move, rate=move.rate * (1 - value("against_infection") * unescaped))
        moves.append(move)
    chance = _chance_of_dose(model.mixing, prioritised=prioritised)
    for name in model.named(**_ELIGIBLE):
        dose = Move(named_key(f"dose {name}"), Phase.MORNING, name, twin(name), chance, ("doses",))
        back = dose.copied("wanes", source=twin(name), destination=name, flows=())
        moves += [dose, after("protection_days", back)] if wanes else [dose]
    return model.extended(
        twins,
        moves,
        series=[VACCINATED, "doses", *split_flows(VACCINATED)],
        limits={k: v for k, v in VACCINE_RANGES.items() if wanes or k != "protection_days"},
        sums={**model.sums, VACCINATED: {"vaccinated": True}},
        gates={**model.gates, "doses": {"vaccinated": True}},
    )


def _chance_of_dose(mixing: Mixing, *, prioritised: bool) -> Formula:
    """Serve the groups by rank. Those of one rank share in proportion to what they can take."""
    pool = people(vaccinated=False, **_ELIGIBLE)
    room = maximum(value("uptake") * mixing.size - people(vaccinated=True), 0)
    wanted, doses = minimum(room, pool), scheduled("doses")
    peers = mixing.total(wanted)
    if prioritised:
        doses, peers = maximum(doses - mix("ahead", wanted), 0), mix("peers", wanted)
    return share(wanted, pool) * share(minimum(doses, peers), peers)
