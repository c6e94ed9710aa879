"""The rows that a kernel works in."""

from typing import NamedTuple

import numpy as np

from abm.compiled.binomial import SINGLES, Rough
from abm.compiled.moves import Room
from abm.compiled.rows import aligned
from abm.compiled.simd import WIDTH
from deterministic.grouping import Grouping
from deterministic.rates import Exposure
from deterministic.state import RECORDED, Array
from deterministic.transitions import TRANSITIONS

_SHARED = len(Exposure._fields)


class Space(NamedTuple):
    """Those that every kernel has."""

    own: Array
    """What each lane has for the others: its `Pools`, `Exposure` or `Reach`."""
    met: Array
    """What each lane gets from all groups. Without groups, this is `own`."""
    own_contact: Array
    live: Array
    """1 in the lanes of a group that are asked for, and 0 in those that fill up its vectors."""
    room: Room


class Groups(NamedTuple):
    """A `Grouping`, and rows for the whole."""

    people: Array
    infection: Array
    tracing: Array
    contact: Array
    infection_transposed: Array
    cases: Array
    totals: Array


def make_space(size: int, live: Array, grouping: Grouping | None) -> tuple[Space, Groups | None]:
    """Make room for `size` lanes in all, of which each group has as many as `live`."""
    rows = aligned((2 * _SHARED + 3 + len(TRANSITIONS), size))
    own, met, moved = rows[:_SHARED], rows[_SHARED : 2 * _SHARED], rows[2 * _SHARED + 3 :]
    own_contact, left, chance = rows[2 * _SHARED : 2 * _SHARED + 3]
    own_contact.fill(1)
    # Single precision takes two vectors at a time.
    singles = aligned((SINGLES + 1, (size + size % (2 * WIDTH)) // 2)).view(np.float32)
    singles.fill(0)
    room = Room(moved, left, chance, Rough(singles[:SINGLES], singles[SINGLES].view(np.int32)))
    space = Space(own, met if grouping else own, own_contact, live, room)
    if grouping is None:
        return space, None
    totals = aligned((len(RECORDED), len(live)))
    return space, Groups(*grouping, grouping.infection.T.copy(), np.zeros(size), totals)
