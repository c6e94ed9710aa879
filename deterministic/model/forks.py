"""The chances of a fork's fates, which must leave room for its last."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from deterministic.checks import InputError
from deterministic.model.formulas import ZERO, Evaluator, add_up, labels, rewrite
from deterministic.model.table import Model
from deterministic.state import Lanes


class _Fork(NamedTuple):
    name: str
    total: Evaluator
    """The sum of its chances."""
    parameters: list[str]
    only_severe: bool


def check_forks(model: Model, values: Mapping[str, Lanes]) -> None:
    """Refuse values at which the fates of a fork would be more than everybody."""
    for fork in _forks(model):
        if (most := np.max(_total(fork, values))) > 1 + 1e-12:
            raise InputError(
                f"the chances of the fates in {fork.name} add up to {most:g}, and together they "
                f"must be at most 1; lower {' or '.join(fork.parameters) or 'one of them'}"
            )


@lru_cache(maxsize=64)
def fork_parameters(model: Model) -> frozenset[str]:
    """Name the parameters that `check_forks` reads, and those of a bad course."""
    return frozenset(model.severe).union(*(fork.parameters for fork in _forks(model)))


def room_in_forks(model: Model, name: str, values: Mapping[str, Lanes]) -> Lanes:
    """Return the most that a parameter can be before the fates in some fork are over 1."""
    most, step = room_in_severe_fates(model, name, values, model.variants), 2.0**-10
    for fork in _forks(model):
        if name in fork.parameters and not fork.only_severe:
            others, more = (_total(fork, {**values, name: level}) for level in (0.0, step))
            # Short of the edge by more than rounding.
            most = np.minimum(most, (1 - 1e-9 - others) * step / np.maximum(more - others, 1e-300))
    return most


def room_in_severe_fates(
    model: Model, name: str, values: Mapping[str, Lanes], variants: Sequence[str]
) -> Lanes:
    """Return that exactly, for the chances of a bad course and the severities of some variants."""
    most: Lanes = np.inf
    others = sum(values[fate] for fate in model.severe if fate != name)
    for severity in (f"{variant}.severity" for variant in variants):
        if name == severity:
            most = np.minimum(most, 1 / np.maximum(others, 1e-12))
        elif name in model.severe:
            most = np.minimum(most, 1 / np.maximum(values.get(severity, 1), 1e-12) - others)
    return most


def _total(fork: _Fork, values: Mapping[str, Lanes]) -> Lanes:
    return fork.total(lambda part: values[part.label])[0]


@lru_cache(maxsize=64)
def _forks(model: Model) -> list[_Fork]:
    """Return the forks whose chances could be over 1. A vaccine only lowers them."""
    forks = []
    for name in model.named(fork=True, vaccinated=False):
        # A formula is scaled down as the run goes, if it has to be.
        moves = [move for move in model.exits(name) if move.rate and not move.written]
        # A variant's chances are capped at 1, which would hide a severity that is too high.
        (total,) = rewrite(
            [add_up(move.rate or ZERO for move in moves)],
            lambda part: part.args[0] if part.op == "minimum" else None,
        )
        if total.args or (total.op == "constant" and total.label > 1):
            only_severe = all(move.severe for move in moves)
            forks.append(_Fork(name, Evaluator([total]), labels([total], "value"), only_severe))
    return forks
