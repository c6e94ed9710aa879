"""Shorter steps: the day's moves are made several times, each with a share of the day's chance."""

from dataclasses import replace

from deterministic.model.formulas import row, substitute
from deterministic.model.table import Derived, Model, Phase, Total

# The day's positives before those of the present step.
EARLIER_POSITIVES = "earlier positives"


def with_steps(model: Model, steps: int) -> Model:
    """Divide every chance by the number of steps, but for those of fates."""
    # Tracing takes the step's own positives, as if they came at that pace all day.
    pace = {row("positives"): steps * (row("positives") - row(EARLIER_POSITIVES))}
    moves = [
        replace(move, rate=substitute(move.rate, pace) / steps)
        if move.rate and not model.compartments[move.source].fork
        else move
        for move in model.moves
    ]
    amounts = [name for name, total in model.totalled.items() if total == Total.ROUNDED]
    derived = [
        own._replace(formula=row(own.row) + own.formula / steps) if own.row in amounts else own
        for own in model.derived
    ]
    if model.has_tests:
        derived.append(Derived(Phase.TEST, EARLIER_POSITIVES, row("positives")))
    return model.extended(
        moves=moves,
        derived=tuple(derived),
        tallies=(*model.tallies, *amounts),
        steps=steps,
        undivided=model,
    )
