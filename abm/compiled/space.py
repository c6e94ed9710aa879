"""The rows that a kernel works in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.binomial import Rough
from abm.compiled.simd import STRIDE, aligned
from deterministic.state import Array


class Room(NamedTuple):
    """Rows for drawing a step's moves."""

    moved: Array
    """The people who make the present move, and those of earlier ones who wait to arrive."""
    happens: NDArray[np.bool_]
    """Whether each of those rows has anybody."""
    shares: Array
    """The share that rival exits have left, and the chance of the next."""
    rough: Rough


class Space(NamedTuple):
    """The state and the values, and all that is found from them."""

    memory: Array
    varies: NDArray[np.int64]
    """For each row, -1; or 0 if it is the same in all lanes, so that its first vector will do."""
    height: int
    """The first row after the state, whose rows are always filled in every lane."""
    live: Array
    """1 in the lanes of a group that are asked for, and 0 in those that fill up its vectors."""
    room: Room


class Groups(NamedTuple):
    """A `Grouping`, and rows for the whole. Without groups, its arrays are empty."""

    people: Array
    matrices: Array
    meetings: NDArray[np.bool_]
    """Which of those follow the groups' own contact."""
    spare: Array
    """Room for one such matrix."""
    daily: Array
    cases: int
    """The row of the expected cases."""
    totals: Array


def make_room(size: int, moves: int) -> Room:
    """Make room for some moves of `size` lanes in all."""
    rows = aligned((2 + moves, size))
    spare = aligned((len(Rough._fields), (size + STRIDE) // 2))
    spare.fill(0)
    words, *singles = spare.view(np.float32)
    rough = Rough(words.view(np.int32), *singles)
    return Room(rows[2:], np.zeros(moves, dtype=bool), rows[:2], rough)
