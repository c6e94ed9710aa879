"""A latent stage: the newly infected infect nobody yet, and test negative."""

from dataclasses import replace

from deterministic.model import rates
from deterministic.model.table import INFECTED, Model, Move, Phase, Traits, after, named_key
from deterministic.parameters import DAYS


def with_latency(model: Model) -> Model:
    """Put `E_An`, `E_Ai` and `E_Si` before the infectious compartments."""

    def move(phase: Phase, source: str, destination: str, *flows: str) -> Move:
        key = named_key(f"{phase.name} {source} {destination}")
        return Move(key, phase, source, destination, None, flows)

    latent = {f"E_{at}": Traits(f"E_{at}", INFECTED, at, tested=True) for at in rates.POOLS}
    moves = [
        replace(old, destination=f"E_{model.compartments[old.source].isolation}")
        if old in model.infections
        else old
        for old in model.moves
    ]
    moves += [after("latent_days", move(Phase.MAIN, f"E_{at}", f"new_{at}")) for at in rates.POOLS]
    traced = move(Phase.MAIN, "E_An", "E_Ai", "contacts_traced")
    moves.append(replace(traced, rate=rates.tracing(model.mixing)[1]))
    for at in ("Ai", "Si"):
        moves.append(replace(move(Phase.TEST, f"E_{at}", "E_An"), rate=rates.tested(at)))
        moves.append(after("quarantine_days", move(Phase.MAIN, f"E_{at}", "E_An")))
    return model.extended(latent, moves, limits={"latent_days": DAYS})
