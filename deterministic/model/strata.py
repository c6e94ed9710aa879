"""Copies of part of a model, for people who differ in a variant or a vaccine."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

from deterministic.model.formulas import Formula, minimum
from deterministic.model.table import Model, Move, Traits

# The flows that are also counted for each variant, and for the vaccinated.
SPLIT_FLOWS = ("new_infections", "admissions", "new_deaths")


def copy_of(
    model: Model, label: str, compartments: Collection[str], severity: Formula, **traits: Any
) -> tuple[dict[str, Traits], list[Move], Callable[[str], str]]:
    """Copy some compartments with other `traits`, and the moves out of them.

    Also returns the function that names a compartment's copy, or itself if it has none.
    """

    def name(compartment: str) -> str:
        return f"{compartment}.{label}" if compartment in compartments else compartment

    def copied(move: Move) -> Move:
        rate = minimum(move.rate * severity, 1) if move.severe and move.rate else move.rate
        return move.copied(
            label, source=name(move.source), destination=name(move.destination), rate=rate
        )

    moves = [copied(move) for move in model.moves if move.source in compartments]
    return {name(c): replace(model.compartments[c], **traits) for c in compartments}, moves, name


def counted_as(label: str, moves: Iterable[Move]) -> list[Move]:
    """Count some moves in the `SPLIT_FLOWS` of a label too."""
    return [
        replace(m, flows=(*m.flows, *(f"{label}.{f}" for f in m.flows if f in SPLIT_FLOWS)))
        for m in moves
    ]


def split_flows(label: str) -> list[str]:
    """Name the series that `counted_as` fills."""
    return [f"{label}.{flow}" for flow in SPLIT_FLOWS]
