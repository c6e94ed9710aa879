"""The kernel: the steps of each day, as a tape lists them."""

import numpy as np

from abm.compiled.elementary import exp
from abm.compiled.groups import ROUNDED, add_up, for_each_group, mix, total_for_each
from abm.compiled.jit import helper, inlined, kernel
from abm.compiled.luck import drift_normals, gains
from abm.compiled.moves import make_moves
from abm.compiled.philox import Stream
from abm.compiled.recording import Log, record
from abm.compiled.simd import HALF, WIDTH, anywhere, fill, filled, load, load_half, put, where
from abm.compiled.space import Groups, Space
from abm.compiled.tape import OPERATIONS, Tape
from deterministic.model.table import DAY, GROUP_STEP
from deterministic.state import Array

(
    _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _MINIMUM, _MAXIMUM, _SHARE, _AT_LEAST, _ADD_ADD,
    _MULTIPLY_ADD, _COPY, _CONSTANT, _SCHEDULED, _EXPM1, _DAILY, _TOTAL, _MIX, _NORMAL, _GAIN,
) = np.arange(len(OPERATIONS), dtype=np.int64)  # fmt: skip
_NUMBER = DAY["number"]


@inlined
def _over_lanes(op: np.int64, out: Array, rows: tuple[Array, ...], masks: tuple[int, ...]) -> None:
    """Do some arithmetic. A row whose mask is 0 is read from its first vector.

    Given a constant `op`, LLVM keeps that operation alone. So Numba compiles one loop for all.
    """
    # The first vector comes last, since `out` may be such a row.
    for i in range((len(out) - WIDTH) & (masks[0] | masks[1] | masks[2]), -1, -WIDTH):
        a, b = load(rows[0], i & masks[0]), load(rows[1], i & masks[1])
        c = load(rows[2], i & masks[2])
        share, at_least = where(b == 0, 0.0, a / b), where(a >= b, 1.0, 0.0)
        of_two = a + b, a - b, a * b, a / b, min(a, b), max(a, b), share, at_least
        put(out, i, (*of_two, a + b + c, a * b + c, a)[op])


@helper
def _differs(row: Array) -> bool:
    first, i = filled(load(row, 0), row[0]), 0
    while i < len(row) and not anywhere(~(load(row, i) == first)):
        i += WIDTH
    return i < len(row)


@helper
def carry_out(
    tape: Tape, start: int, end: int, space: Space, day: Array, stream: Stream, today: int,
    groups: Groups,
) -> None:  # fmt: skip
    """Carry out some of the instructions."""
    memory, varies, code, width = space.memory, space.varies, tape.instructions, len(space.live)
    for line in range(start, end):
        op, result, first, second, third, label = code[line]
        out, a, b = memory[result], memory[first], memory[second]
        rows, masks = (a, b, memory[third]), (varies[first], varies[second], varies[third])
        varies[result] = masks[0] | masks[1] | masks[2] if op < _CONSTANT else -1
        for row in (first, second):
            if op >= _EXPM1 and not varies[row]:
                fill(memory[row], memory[row, 0])
        if op == _MULTIPLY:
            _over_lanes(_MULTIPLY, out, rows, masks)
        elif op == _ADD:
            _over_lanes(_ADD, out, rows, masks)
        elif op == _MULTIPLY_ADD:
            _over_lanes(_MULTIPLY_ADD, out, rows, masks)
        elif op == _ADD_ADD:
            _over_lanes(_ADD_ADD, out, rows, masks)
        elif op == _SUBTRACT:
            _over_lanes(_SUBTRACT, out, rows, masks)
        elif op == _DIVIDE:
            _over_lanes(_DIVIDE, out, rows, masks)
        elif op == _MINIMUM:
            _over_lanes(_MINIMUM, out, rows, masks)
        elif op == _MAXIMUM:
            _over_lanes(_MAXIMUM, out, rows, masks)
        elif op == _SHARE:
            _over_lanes(_SHARE, out, rows, masks)
        elif op == _AT_LEAST:
            _over_lanes(_AT_LEAST, out, rows, masks)
        elif op == _COPY:
            _over_lanes(_COPY, out, rows, masks)
        elif op in (_CONSTANT, _SCHEDULED):
            varies[result] = 0
            put(
                out, 0, filled(load(out, 0), tape.numbers[label] if op == _CONSTANT else day[label])
            )
        elif op == _EXPM1:
            for i in range(0, len(out), HALF):
                put(out, i, exp(load_half(a, i)) - 1)
        elif op == _DAILY:
            for_each_group(groups.daily[label, int(day[_NUMBER])], out)
        elif op == _TOTAL:
            total_for_each(a, width, out)
        elif op == _MIX:
            mix(groups, label, int(day[_NUMBER]), a, out)
        elif op == _NORMAL:
            for i in range(0, len(out), width):
                drift_normals(a[i:], stream.seed, stream.replicates, today, out[i:])
        else:
            for i in range(0, len(out), width):
                key = label + np.int64(i // width * GROUP_STEP)
                gains(a[i:], b[i:], stream.seed, stream.replicates, today, key, out[i:])
        if result < space.height:
            if not varies[result]:
                fill(out, out[0])
            elif not _differs(out):  # As when all of a pool are tested, or none.
                varies[result] = 0


@kernel
def advance(
    tape: Tape, space: Space, days: Array, stream: Stream, first_day: int, groups: Groups, log: Log
) -> None:
    """Take the state through `days`, and record each in the `log`."""
    ends = tape.steps
    for index in range(len(days)):
        begin_day(tape, space)
        # What holds on every day is found on the first.
        for step in range(index > 0, len(ends)):
            line, move = (ends[step - 1, 0], ends[step - 1, 1]) if step else (0, 0)
            today = first_day + index
            carry_out(tape, line, ends[step, 0], space, days[index], stream, today, groups)
            make_moves(tape, move, ends[step, 1], space, stream, today)
        end_day(tape, space, stream, groups, log, index)


@inlined
def begin_day(tape: Tape, space: Space) -> None:
    """Start the day's counts at 0."""
    for row in tape.daily:
        fill(space.memory[row], 0.0)
    for row in range(space.height):
        space.varies[row] = -1
    for row in tape.still:
        space.varies[row] = 0


@inlined
def end_day(tape: Tape, space: Space, stream: Stream, groups: Groups, log: Log, index: int) -> None:
    """Total the groups, and record the day."""
    x, grouped = space.memory, min(len(groups.people), 1)
    if grouped:
        add_up(x, tape.totals, groups, stream.draws, space.room.shares)
        record(groups.totals, space.varies, space.live, log, index, grouped - 1)
    elif stream.draws:
        for row, kind in enumerate(tape.totals):
            if kind == ROUNDED:
                for i in range(0, x.shape[1], WIDTH):
                    put(x[row], i, np.rint(load(x[row], i)))
    record(x, space.varies, space.live, log, index, grouped)
