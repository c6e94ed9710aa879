"""Putting a model together from the paper's, or one's own, and a scenario's options."""

from dataclasses import dataclass, replace
from functools import lru_cache

from deterministic.model.behaviour import with_behaviour
from deterministic.model.blank import blank_model
from deterministic.model.course import with_reproduction_number
from deterministic.model.latency import with_latency
from deterministic.model.layers import with_layers
from deterministic.model.mixing import Mixing
from deterministic.model.own import Compartment, Transition, with_own, with_transitions
from deterministic.model.paper import paper_model
from deterministic.model.stages import with_stages
from deterministic.model.steps import with_steps
from deterministic.model.table import Model
from deterministic.model.vaccination import with_vaccination
from deterministic.model.variants import with_variants


@dataclass(frozen=True)
class Structure:
    """All that decides a model's shape. Values come later, so many scenarios share one model."""

    mixing: Mixing = Mixing()  # noqa: RUF009  It is frozen too.
    latent: bool = False
    compartments: tuple[Compartment, ...] = ()
    transitions: tuple[Transition, ...] = ()
    stages: tuple[tuple[str, int], ...] = ()
    variants: tuple[str, ...] = ()
    vaccinated: bool = False
    vaccine_wanes: bool = False
    prioritised: bool = False
    own: bool = False
    steps: int = 1


@lru_cache(maxsize=64)
def build_model(structure: Structure) -> Model:
    """Apply the options in order. Each extends all that those before it have added."""
    if structure.steps > 1:
        return with_steps(build_model(replace(structure, steps=1)), structure.steps)
    if structure.own:
        model = blank_model(structure.mixing, structure.compartments)
        model = with_transitions(model, structure.transitions)
    else:
        model = with_reproduction_number(with_behaviour(paper_model(structure.mixing)))
        model = with_latency(model) if structure.latent else model
        model = with_own(model, structure.compartments, structure.transitions)
    if structure.variants:
        model = with_variants(model, structure.variants)
    if structure.vaccinated:
        wanes, prioritised = structure.vaccine_wanes, structure.prioritised
        model = with_vaccination(model, wanes=wanes, prioritised=prioritised)
    for duration, stages in structure.stages:
        model = with_stages(model, duration, stages)
    return with_layers(model) if structure.mixing.layers else model
