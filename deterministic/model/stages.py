"""Stages: a stay that is several shorter ones in a row has the same mean, and less spread."""

from dataclasses import replace

from deterministic import checks
from deterministic.model.formulas import ZERO, substitute, value
from deterministic.model.table import Model

MAX_STAGES = 20


def with_stages(model: Model, duration: str, stages: int) -> Model:
    """Split each compartment that a duration leads out of. The first stage keeps its name."""
    if model.has_tests and duration == "latent_days" and duration not in model.limits:
        raise checks.InputError("stages.latent_days needs latent_days, which is 0")
    checks.known("duration in stages", [duration], sorted({m.duration for m in model.moves} - {""}))
    if stages == 1:
        return model
    split = dict.fromkeys(move.source for move in model.moves if move.duration == duration)

    def name(compartment: str, stage: int) -> str:
        later = stage > 1 and compartment in split
        return f"{compartment}.{duration}_{stage}" if later else compartment

    moves, faster = [], {1 / value(duration): stages / value(duration)}
    for move in model.moves:
        for stage in range(1, stages + 1 if move.source in split else 2):
            own = move.copied(f"{duration} {stage}") if stage > 1 else move
            own = replace(own, source=name(move.source, stage))
            if move.duration != duration:
                moves.append(replace(own, destination=name(move.destination, stage)))
                continue
            if stage < stages:
                own = replace(own, destination=name(move.source, stage + 1), flows=())
            moves.append(replace(own, rate=substitute(own.rate or ZERO, faster)))
    later = {name(c, stage): model.compartments[c] for c in split for stage in range(2, stages + 1)}
    return model.extended(later, moves, limits={duration: (stages, model.ranges[duration][1])})
