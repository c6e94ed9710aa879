"""Variants: each has its own infected and recovered, and can infect those of earlier ones."""

from collections.abc import Sequence
from dataclasses import replace

from deterministic.checks import InputError
from deterministic.model.formulas import ZERO, Formula, scheduled, substitute, value
from deterministic.model.strata import copy_of, counted_as, split_flows
from deterministic.model.table import FIRST_STRAIN, INFECTED, RECOVERED, SUSCEPTIBLE, Model, Move
from deterministic.parameters import FRACTION, MAX_POPULATION

MAX_VARIANTS = 8
VARIANT_RANGES = {
    "imported_infections": (0, MAX_POPULATION),
    "transmissibility": (0, 100),
    "escape": FRACTION,
    "severity": (0, 100),
}


def escape(variant: str) -> Formula:
    """Return how far a variant escapes the immunity from earlier ones, and from a vaccine."""
    return ZERO if variant == FIRST_STRAIN else value(f"{variant}.escape")


def with_variants(first: Model, names: Sequence[str]) -> Model:
    """Add variants, in the order in which they follow the first strain."""
    carrying = first.named(health=(INFECTED, RECOVERED), fork=(False, True))
    model = first.extended(
        moves=counted_as(FIRST_STRAIN, first.moves), series=split_flows(FIRST_STRAIN)
    )
    if not first.first_infections:
        raise InputError(
            f"a variant spreads by the transmissions out of {first.roles.untouched}; there are none"
        )
    for name in names:
        severity = value(f"{name}.severity")
        compartments, moves, own = copy_of(first, name, carrying, severity, variant=name)
        # Where the recovered have a transmission of their own, it is of the strain that they had.
        moves = [
            replace(move, rate=_force(first, move, name))
            if "new_infections" in move.flows
            else move
            for move in moves
        ]
        caught = [
            move.copied(name, destination=own(move.destination), rate=_force(first, move, name))
            for move in first.infections
            if move.source not in carrying
        ]
        moves += [*caught, *_reinfections(model, caught, name)]
        model = model.extended(
            compartments,
            [*model.moves, *counted_as(name, moves)],
            series=split_flows(name),
            limits={f"{name}.{number}": valid for number, valid in VARIANT_RANGES.items()},
            variants=(*model.variants, name),
            gates={**model.gates, f"{name}.arrived": {"variant": name}},
        )
    return model


def _force(first: Model, move: Move, name: str) -> Formula:
    """Return the rate of one of the first strain's infections, for a variant."""
    transmissibility = value(f"{name}.transmissibility")
    changes = {s.met: transmissibility * s._replace(variant=name).met for s in first.sources}
    imported = scheduled(f"{name}.arrived") * value(f"{name}.imported_infections")
    return substitute(move.rate or ZERO, changes | {value("imported_infections"): imported})


def _reinfections(earlier: Model, caught: Sequence[Move], name: str) -> list[Move]:
    """Expose the recovered as the first susceptible are who are isolated like them."""
    moves = []
    for source in earlier.named(health=RECOVERED):
        isolation = earlier.compartments[source].isolation
        alike = earlier.named(health=SUSCEPTIBLE, isolation=isolation)[:1]
        moves += [
            move.copied(source, source=source, rate=(move.rate or ZERO) * escape(name))
            for move in caught
            if move.source in alike
        ]
    return moves
