"""The kernel: the steps of each day, as a tape lists them."""

import numpy as np

from abm.compiled.groups import ROUNDED, add_up
from abm.compiled.instructions import carry_out
from abm.compiled.jit import kernel
from abm.compiled.moves import make_moves
from abm.compiled.philox import Stream
from abm.compiled.recording import Log, record
from abm.compiled.rows import fill
from abm.compiled.simd import WIDTH, load, put
from abm.compiled.space import Groups, Space
from abm.compiled.tape import Tape
from deterministic.state import Array


@kernel
def advance(
    tape: Tape, space: Space, days: Array, stream: Stream, first_day: int, groups: Groups, log: Log
) -> None:
    """Take the state through `days`, and record each in the `log`."""
    x, ends, grouped = space.memory, tape.steps, min(len(groups.people), 1)
    for index in range(len(days)):
        for row in tape.daily:
            fill(x[row], 0.0)
        for row in range(space.height):
            space.varies[row] = -1
        # What holds on every day is found on the first.
        for step in range(index > 0, len(ends)):
            line, move = (ends[step - 1, 0], ends[step - 1, 1]) if step else (0, 0)
            today = first_day + index
            carry_out(tape, line, ends[step, 0], space, days[index], stream, today, groups)
            make_moves(tape, move, ends[step, 1], space, stream, today)
        if grouped:
            add_up(x, tape.totals, groups, stream.draws, space.room.shares)
            record(groups.totals, space.live, log, index, grouped - 1)
        elif stream.draws:
            for row, kind in enumerate(tape.totals):
                if kind == ROUNDED:
                    for i in range(0, x.shape[1], WIDTH):
                        put(x[row], i, np.rint(load(x[row], i)))
        record(x, space.live, log, index, grouped)
