"""A model's day as tables of numbers, so that one compiled kernel runs every model.

The kernel's memory is rows of lanes: the state, then the values, then registers. Each formula
becomes instructions on those rows, and each move a line of a table.
"""

from collections import Counter
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from deterministic.model.formulas import ARITHMETIC, ONE, Formula, node, parts, postorder
from deterministic.model.program import Step, day_steps
from deterministic.model.table import Model, Move, Phase
from deterministic.state import Array

Table = NDArray[np.int64]
NONE = -1
# Those with ", add" add a third row to their result, which saves a pass over the lanes.
_ELEMENTWISE = (*ARITHMETIC, "add, add", "multiply, add", "copy")
OPERATIONS = (
    *_ELEMENTWISE, "constant", "scheduled", "expm1", "daily", "total", "mix", "normal", "gain"
)  # fmt: skip
# The columns of a move. `WAITS` is the row in which its people wait for the end of the step,
# or 0 if they can arrive at once.
SOURCE, RATE, EXITS_END, RIVALS, KEY, WAITS, DESTINATION, FLOWS = range(8)
_STATE = ("count", "row")


class Tape(NamedTuple):
    """What the kernel reads of a model."""

    instructions: Table
    """An operation, the rows of its result and three arguments, and a label such as a key."""
    numbers: Array
    moves: Table
    steps: Table
    """Where each step's instructions and moves end. The first has those that hold on every day."""
    daily: Table
    """The rows that start each day at 0. The last counts exits that were scaled."""
    totals: Table
    """The kind of `Total` of each recorded row."""
    still: Table
    """The rows that are 0 for good."""


class Compiled(NamedTuple):
    """A tape, and what it needs."""

    tape: Tape
    rows: int
    tables: tuple[tuple[str, ...], tuple[str, ...]]
    """The groups' matrices, and their daily numbers, in the order of the instructions' labels."""
    waiting: int
    """How many rows the moving people need."""


@lru_cache(maxsize=128)
def compile_model(model: Model, off: frozenset[str], *, draws: bool) -> Compiled:
    """Turn the steps of a day into a tape. Without `draws` it is the mean field's."""
    steps = [step for step in day_steps(model, off) if draws or step.phase != Phase.LUCK]
    writer = _Writer(model)
    outputs = {step: writer.outputs(step) for step in steps if step.turn < 2}
    writer.write_steady([ONE, *(formula for own in outputs.values() for formula in own)])
    ends = [(len(writer.instructions), 0)]
    moves: list[list[int]] = []
    written: dict[Phase, tuple[list[tuple[int, ...]], dict[Move, int]]] = {}
    for step in steps:
        if step in outputs:
            rates = dict(zip(step.rates, writer.write_step(step, outputs[step]), strict=True))
            written[step.phase] = writer.instructions[ends[-1][0] :], rates
        else:  # From the second on, a phase's turns differ only in their keys.
            again, rates = written[step.phase]
            writer.instructions += again
        moves += _moves(model, step, rates, writer.place(ONE), len(moves))
        ends.append((len(writer.instructions), len(moves)))
    daily = [model.row[name] for name in model.daily]
    unused = [model.row[name] for name in model.series if name in model.idle or name in off]
    instructions, table, bounds, *others = (
        np.array(rows, dtype=np.int64)
        for rows in (writer.instructions, moves, ends, daily, model.totals, unused)
    )
    tape = Tape(instructions, np.array(writer.labels["constant"]), table, bounds, *others)
    tables = tuple(writer.labels["mix"]), tuple(writer.labels["daily"])
    return Compiled(tape, writer.rows, tables, 1 + int(table[:, WAITS].max()))


def _moves(
    model: Model, step: Step, rates: dict[Move, int], one: int, first: int
) -> list[list[int]]:
    """Tabulate a step's moves, whose `rates` are in some rows, as the lines from `first` on.

    A move without a rate takes all who are left, at the chance in the row `one`.
    """
    turn = {exits.source: place for place, exits in enumerate(step.exits)}
    # People must not arrive in a compartment before its exits are drawn.
    later = {
        move.destination
        for place, exits in enumerate(step.exits)
        for move in exits.moves
        if turn.get(model.place[move.destination], NONE) > place
    }
    lines: list[list[int]] = []
    waiting, most = count(1), max(len(move.flows) for move in model.moves)
    for source, exits, scaled in step.exits:
        end, rivals = first + len(lines) + len(exits), scaled * sum(m in rates for m in exits)
        for move in exits:
            arrival = (
                next(waiting) if move.destination in later else 0,
                model.place[move.destination],
            )
            flows = [model.row[flow] for flow in move.flows] + [NONE] * (most - len(move.flows))
            rate, among = (rates[move], rivals) if move in rates else (one, 0)
            lines.append([source, rate, end, among, step.key(move), *arrival, *flows])
    return lines


class _Writer:
    """Writes instructions, and gives each result a register for as long as it is needed."""

    def __init__(self, model: Model) -> None:
        self._model, self.rows = model, model.height + len(model.values)
        self.instructions: list[tuple[int, ...]] = []
        # The kernel finds the groups' own contact first.
        self.labels: dict[str, list[Any]] = {"constant": [], "mix": [], "daily": ["contact"]}
        self._held: dict[Formula, int] = {}
        self._free: list[int] = []
        self._steady: dict[Formula, bool] = {}

    def outputs(self, step: Step) -> list[Formula]:
        """Return the formulas of a step's rows and rates, as they will be computed."""
        # The rows are set at once, so one that passes its value on has to be copied first.
        rows = [
            node("copy", (own,)) if self._fixed(own) in step.rows else own
            for own in step.rows.values()
        ]
        return self._joined([*rows, *step.rates.values()])

    def write_steady(self, formulas: list[Formula]) -> None:
        """Compute the parts that are the same on every day, and keep them."""
        for part in parts(formulas):
            if part.op != "value" and self._is_steady(part):
                self._emit(part, self._register())

    def write_step(self, step: Step, outputs: list[Formula]) -> list[int]:
        """Compute a step's outputs and set its rows. Returns where the rates are."""
        order = [p for p in parts(outputs) if self._fixed(p) is None and not self._is_steady(p)]
        read = {self._fixed(part) for part in parts(outputs)}
        # A row that the step does not read can take its result at once.
        direct = {f: row for row, f in zip(step.rows, outputs, strict=False) if row not in read}
        uses, own = Counter([*outputs, *(a for part in order for a in part.args)]), set()
        for part in order:
            uses.subtract(part.args)
            done = [a for a in dict.fromkeys(part.args) if a in own and not uses[a]]
            # Only arithmetic may overwrite what it reads.
            early = done if part.op in _ELEMENTWISE else []
            self._free += [self._held[arg] for arg in early]
            if part in direct:
                self._emit(part, direct[part])
            else:
                self._emit(part, self._register())
                own.add(part)
            self._free += [self._held[arg] for arg in done if arg not in early]
        places = [self.place(formula) for formula in outputs]
        for row, place in zip(step.rows, places, strict=False):
            if place != row:
                self.instructions.append((OPERATIONS.index("copy"), row, place, place, place, 0))
        self._free += [self._held[part] for part in dict.fromkeys(outputs) if part in own]
        return places[len(step.rows) :]

    def place(self, part: Formula) -> int:
        """Return the row that has a part."""
        return self._held[part] if (fixed := self._fixed(part)) is None else fixed

    def _joined(self, formulas: list[Formula]) -> list[Formula]:
        """Join operations where that saves a pass."""
        new: dict[Formula, Formula] = {}
        uses = Counter([*formulas, *(arg for part in parts(formulas) for arg in part.args)])
        for part in parts(formulas):
            op, args = part.op, [new[arg] for arg in part.args]
            for place, inner in enumerate(args if op == "add" else ()):
                alone = uses[part.args[place]] == 1 and not self._is_steady(inner)
                if alone and f"{inner.op}, add" in OPERATIONS:
                    op, args = f"{inner.op}, add", [*inner.args, args[1 - place]]
                    break
            new[part] = node(op, tuple(args), part.label)
        return [new[formula] for formula in formulas]

    def _is_steady(self, formula: Formula) -> bool:
        known = self._steady
        for part in postorder([formula], lambda f: (a for a in f.args if a not in known)):
            plain = part.op in (*ARITHMETIC, "constant", "value")
            known[part] = plain and all(known[arg] for arg in part.args)
        return known[formula]

    def _fixed(self, part: Formula) -> int | None:
        """Return the row of the state or the values that a part names, if it does."""
        model = self._model
        if part.op in _STATE:
            return (model.place if part.op == "count" else model.row)[part.label]
        return model.height + model.values.index(part.label) if part.op == "value" else None

    def _register(self) -> int:
        # The latest to be freed is the likeliest to be in the cache.
        if self._free:
            return self._free.pop()
        self.rows += 1
        return self.rows - 1

    def _emit(self, part: Formula, out: int) -> None:
        label = part.label if part.op == "gain" else 0
        if part.op == "scheduled":
            label = self._model.day[part.label]
        if part.op in self.labels:
            if part.label not in self.labels[part.op]:
                self.labels[part.op].append(part.label)
            label = self.labels[part.op].index(part.label)
        args = [self.place(arg) for arg in part.args] or [out]
        self.instructions.append((OPERATIONS.index(part.op), out, *(args * 3)[:3], label))
        self._held[part] = out
