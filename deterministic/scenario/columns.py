"""Tables of numbers with a name for each column, as draws and states are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from frozendict import frozendict

from deterministic import checks
from deterministic.checks import InputError

_PLAIN = {int, float, np.float64}


@dataclass(frozen=True, init=False, repr=False)
class Columns:
    """Columns of one length. Each kind of table says in `_checked` what its columns may hold."""

    columns: Mapping[str, tuple[float, ...]]

    def __init__(self, columns: Mapping[str, Iterable[float]]) -> None:
        checked = {name: self._checked(name, list(column)) for name, column in columns.items()}
        lengths = {len(column) for column in checked.values()}
        if len(lengths) != 1 or 0 in lengths:
            kind = type(self).__name__.lower()
            raise InputError(f"{kind} needs one or more columns, all of one length and not empty")
        checks.settle(self, columns=frozendict(checked))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def _checked(self, name: str, column: list[float]) -> tuple[float, ...]:
        raise NotImplementedError


def is_plain(column: list[float], low: float, high: float, *, whole: bool = False) -> bool:
    """Tell quickly whether a column is surely valid. If not, checking each number will say why."""
    if not set(map(type, column)) <= _PLAIN:
        return False
    try:
        numbers = np.array(column, dtype=float)
    except OverflowError:
        return False
    return bool(
        ((low <= numbers) & (numbers <= high)).all() and not (whole and (numbers % 1).any())
    )
