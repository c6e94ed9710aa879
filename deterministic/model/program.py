"""A model's day as the steps that engines take, without the options that are off."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from deterministic.model.course import todays_cases
from deterministic.model.formulas import (
    ZERO,
    Evaluator,
    Formula,
    add_up,
    count,
    node,
    parts,
    rewrite,
    row,
    scheduled,
    value,
)
from deterministic.model.table import (
    CARRIERS,
    FIRST_STRAIN,
    TURN_STEP,
    Model,
    Move,
    Phase,
    Source,
    named_key,
)

# The keys of the random numbers that move nobody.
DRIFT_KEY, _FREE_KEY, _SHUT_KEY = 1000, 1001, 1002
# The rows that are found only for the reproduction number.
REPRODUCTION = frozenset(["reproduction_number", "expected_cases"])


class Exits(NamedTuple):
    """The rival moves out of one compartment."""

    source: int
    moves: tuple[Move, ...]
    scaled: bool
    """Whether their rates could add up to more than 1."""


@dataclass(frozen=True, eq=False)
class Step:
    """A phase: some rows are set, and then people move. All formulas read the state before."""

    phase: Phase
    rows: Mapping[int, Formula]
    exits: tuple[Exits, ...]
    rates: Mapping[Move, Formula]
    turn: int = 0
    """With several steps a day, how often the phase has come before."""

    def key(self, move: Move) -> int:
        """Return the key of a move's random numbers in this turn."""
        return move.key + self.turn * TURN_STEP

    @cached_property
    def evaluate(self) -> Evaluator:
        """Computes the rows, and then the rates."""
        return _evaluator(*self.rows.values(), *self.rates.values())


@lru_cache(maxsize=16)
def _evaluator(*formulas: Formula) -> Evaluator:
    return Evaluator(formulas)  # A phase's turns share one.


def resolved(
    model: Model, formulas: Iterable[Formula], given: Mapping[Formula, Formula]
) -> list[Formula]:
    """Spell out who is meant by `people` and `met`, and put in what is `given` for other parts."""

    def instead(part: Formula) -> Formula | None:
        if part.op == "people":
            return add_up(
                given.get(own, own) for own in map(count, model.named(**dict(part.label)))
            )
        if part.op == "met":
            infectious = _infectious(model, part.label) * (1 + row(part.label.gain))
            return rewrite([model.mixing.met(infectious)], instead)[0]
        return given.get(part)

    return rewrite(formulas, instead)


def _infectious(model: Model, source: Source) -> Formula:
    """Add up a source's people, each by how infectious they are."""
    weights = model.weights(model.named(**source.traits))
    return add_up(weight * count(name) for name, weight in weights.items())


def is_steady(formula: Formula) -> bool:
    """Tell whether a formula is the same on every day."""
    return all(part.args or part.op in ("constant", "value") for part in parts([formula]))


@lru_cache(maxsize=128)
def day_steps(model: Model, off: frozenset[str]) -> tuple[Step, ...]:
    """Return the steps of a day on which some values, rows and gates are `off`, and so 0."""
    first = _phases(model, off)
    if model.steps == 1:
        return first
    # Luck, the reproduction number and the evening come once a day.
    once = Phase.LUCK, Phase.EVENING
    again = [step for step in _phases(model, off | REPRODUCTION) if step.phase not in once]
    later = (replace(step, turn=turn) for turn in range(1, model.steps) for step in again)
    return (*first[:-1], *later, first[-1])


def _phases(model: Model, off: frozenset[str]) -> tuple[Step, ...]:
    shut = (model.gates[name] for name in off if name in model.gates)
    empty = {name for traits in shut for name in model.named(fork=(False, True), **traits)}
    zeros = {leaf(name): ZERO for name in off for leaf in (value, row, scheduled)}
    zeros |= {count(name): ZERO for name in empty}
    steps = []
    for phase in Phase:
        derived = {name: f for name, f in _derived(model, phase).items() if name not in off}
        # The evening's rows are set at once, since they pass values along. Others come first.
        own = dict(zip(derived, resolved(model, derived.values(), zeros), strict=True))
        early = [name for name in own if name not in (*model.memory, *model.tallies, *REPRODUCTION)]
        given = zeros | {row(name): own[name] for name in early if phase != Phase.EVENING}
        moves = [move for move in model.moves if move.phase == phase and move.source not in empty]
        rest, moves = [m for m in moves if not m.rate], [m for m in moves if m.rate]
        found = resolved(model, [*derived.values(), *(m.rate or ZERO for m in moves)], given)
        rows = dict(zip((model.row[name] for name in derived), found, strict=False))
        rates = {m: f for m, f in zip(moves, found[len(rows) :], strict=True) if f is not ZERO}
        if (exits := _exits(model, phase, rates, {*rates, *rest})) or rows:
            steps.append(Step(phase, rows, exits, rates))
    return tuple(steps)


def _derived(model: Model, phase: Phase) -> dict[str, Formula]:
    rows = {each.row: each.formula for each in model.derived if each.phase == phase}
    if phase == Phase.LUCK:
        for source in (each for each in model.sources if model.named(**each.traits)):
            infectious = _infectious(model, source), value("superspreading")
            rows[source.gain] = node("gain", infectious, _gain_key(source))
    if phase == Phase.MAIN:
        cases, rows["reproduction_number"] = todays_cases(model)
        if model.mixing.grouped:
            rows["expected_cases"] = cases
    if phase == Phase.EVENING:
        sums = {name: own for name, own in model.stocks.items() if own not in ([], [name])}
        sums[CARRIERS] = [name for name in model.carriers if not model.compartments[name].fork]
        rows |= {name: add_up(map(count, own)) for name, own in sums.items()}
    return rows


def _gain_key(source: Source) -> int:
    if source.variant == FIRST_STRAIN:
        return _FREE_KEY if source.free else _SHUT_KEY
    return named_key(source.gain)


def _exits(
    model: Model, phase: Phase, rates: Mapping[Move, Formula], used: set[Move]
) -> tuple[Exits, ...]:
    found = []
    for name in model.compartments:
        if moves := tuple(m for m in model.exits(name, phase) if m in used):
            own = [rates[move] for move in moves if move.rate]
            # Tests and doses are shares of a pool, and the parameters' ranges keep others under 1.
            free = any(move.written for move in moves)
            scaled = free or len(own) > 1 or (phase == Phase.MAIN and not is_steady(own[0]))
            found.append(Exits(model.place[name], moves, scaled))
    # By all the rivals, so that one which is off does not change the order.
    rivals = {exits: model.exits(exits.moves[0].source, phase) for exits in found}
    return tuple(sorted(found, key=lambda exits: min(move.key for move in rivals[exits])))
