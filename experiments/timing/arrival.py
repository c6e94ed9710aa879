"""The same replicates with other luck in the variants alone: their imports and infections.

A move's random numbers depend on its variant's name, so another name is other luck.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from abm.ensembles.plan import Plan
from deterministic.scenario.core import model_with
from deterministic.scenario.states import States

T = TypeVar("T")
ARRIVAL = "variant_arrival"


def with_other_arrival(plan: Plan, turn: int) -> Plan:
    """Return a plan whose variants have their luck number `turn`. All else keeps its own."""
    old = plan.scenario.without_uncertainty()  # The plan has the values that were drawn.
    variants = tuple(replace(v, name=f"luck {turn} of {i}") for i, v in enumerate(old.variants))
    model = model_with(old, variants)
    names = dict(zip(old.model.compartments, model.compartments, strict=True))
    for before, after in zip(old.variants, variants, strict=True):
        names |= zip(before.values, after.values, strict=True)
    timed = dict(zip(old.model.variants, model.variants, strict=True)).get(old.waves.variant or "")

    def renamed(given: Mapping[str, T]) -> dict[str, T]:
        return {names.get(name, name): value for name, value in given.items()}

    scenario = replace(
        old,
        variants=variants,
        waves=replace(old.waves, variant=timed),
        initial=renamed(old.initial),
        states=old.states and States(renamed(old.states.columns)),
        groups=tuple(replace(g, parameters=renamed(g.parameters)) for g in old.groups),
    )
    return replace(plan, scenario=scenario, values=renamed(plan.values))
