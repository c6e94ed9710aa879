"""Layers of cliques, such as homes: what they add to a model, and the model on a network."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from deterministic.model.course import todays_cases
from deterministic.model.formulas import (
    ZERO,
    Formula,
    constant,
    maximum,
    minimum,
    row,
    scheduled,
    slope,
    substitute,
    value,
)
from deterministic.model.mixing import LayerShare, Mixing
from deterministic.model.table import Derived, Model, Move, Phase
from deterministic.parameters import FRACTION

COMMUNITY, IMPORTED = "community", "imported"
# The sums above and below the line in Mantel and Haenszel's odds ratio.
ODDS = ("odds.above", "odds.below")


def places(mixing: Mixing) -> tuple[str, ...]:
    """Name where an infection can be caught."""
    return (*(layer.name for layer in mixing.layers), COMMUNITY, IMPORTED)


def with_layers(model: Model) -> Model:
    """Add each layer's chance of being traced, and the rows that the network engine fills in."""
    reach = {f"{layer.name}.traced": FRACTION for layer in model.mixing.layers if model.has_tests}
    noted = [f"{place}.infections" for place in places(model.mixing)]
    return model.extended(
        parameters={**model.parameters, **reach}, noted=(*noted, *ODDS * model.has_tests)
    )


@dataclass(frozen=True, eq=False)
class OnNetwork:
    """A model whose moves have the community's rates, and the rows that have the rest."""

    model: Model
    terms: Mapping[Move, tuple[tuple[str, ...], ...]]
    """For each infection, layers by sources: the chance if all of a person's contact were there,
    and with people of that source."""
    imports: Mapping[Move, str]
    """The part of each infection's rate that comes from outside."""
    traced: tuple[Move, ...]
    """The moves that people make when they are traced."""
    by_name: bool


@lru_cache(maxsize=32)
def on_network(model: Model, unevenness: float, *, by_name: bool) -> OnNetwork:
    """Split each chance of infection between the community and the layers.

    The reproduction number is that of even mixing, times the `unevenness` of people's contact.
    """
    layers, contact = model.mixing.layers, row("general_contact")
    rows: dict[Formula, str] = {}

    def kept(formula: Formula) -> str:
        return rows.setdefault(formula, f"network {len(rows)}")

    def term(rate: Formula, layer: LayerShare) -> tuple[str, ...]:
        changes = {contact: _level(layers, stays=layer.stays) * scheduled(f"{layer.name}.contact")}
        if layer.isolated_contact_ratio is not None:
            changes[value("isolated_contact_ratio")] = constant(layer.isolated_contact_ratio)
        own = substitute(rate, changes)
        return tuple(kept(slope(own, s.met) * scheduled("population")) for s in model.sources)

    traced = tuple(move for move in model.moves if "contacts_traced" in move.flows)
    # Never quite 0, or the infections would be left out of the day's moves.
    community = {contact: max(model.mixing.community, 1e-200) * _level(layers, stays=False)}
    nobody = {source.met: ZERO for source in model.sources}
    moves, terms, imports = [], {}, {}
    if by_name:
        model = model.extended(
            moves=[replace(m, rate=ZERO) if m in traced else m for m in model.moves]
        )
    cases, reproduction = todays_cases(model)
    for move in model.moves:
        if layers and move.rate and move in model.infections:
            moves.append(own := replace(move, rate=substitute(move.rate, community)))
            terms[own] = tuple(term(move.rate, layer) for layer in layers)
            imports[own] = kept(substitute(move.rate, nobody))
        else:
            moves.append(move)
    networked = model.extended(
        moves=moves,
        derived=(*model.derived, *(Derived(Phase.MAIN, name, f) for f, name in rows.items())),
        mixing=replace(model.mixing, layers=()),
        todays_cases=(cases, unevenness * reproduction),
    )
    return OnNetwork(networked, terms, imports, traced, by_name)


def _level(layers: tuple[LayerShare, ...], *, stays: bool) -> Formula:
    """Share out the day's contact. The layers that stay are the last to be given up."""
    contact, kept = row("general_contact"), sum(layer.share for layer in layers if layer.stays)
    if kept > 1 - 1e-9:
        return contact
    return minimum(contact / kept, 1) if stays else maximum(contact - kept, 0) / (1 - kept)
