"""Asking whether a column is a running total, and holding it to the answer."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.advice import amount, hint, listed
from deterministic.files.options import EVERY, ReadOptions
from deterministic.files.tables.table import fold, words
from deterministic.state import Array

# Set by people, these often rise in steps and never fall.
_CAPACITIES = ("tests", "tracing", "doses")
# From a smaller total, a drop to zero may be a correction.
_LAPSE = 10
# So many places show how a column moves.
_PLACES = 50
_RUNNING = re.compile(
    r"cumul|kumul|\bcum\b|to date|so far|running|累計|累積|累计"
    r"|^people (fully )?vaccinated$|^administered( dose 1 recip)?$"
)
_TOTAL = re.compile(r"\btot(al[ei]?)?\b|gesamt")
# New York State and the CDC say "total" of a sum over places or ages, and not over time.
_NEW = re.compile(
    r"\bnew|newadm|daily|weekly|increase|\binc(id\w*)?\b|nuovi|\bneu|新規"
    r"|^total (number of tests performed|covid 19 admissions)$"
)


class RunningTotalError(InputError):
    """A column may be a running total, and nothing says whether it is."""


class Shape:
    """How a column moves from one report to the next, in its largest places."""

    def __init__(self, title: str, values: Array) -> None:
        """Measure a table with a row for each date, and a column for each place."""
        values = without_lapses(values[:, np.argsort(-np.fmax.reduce(values))[:_PLACES]])
        self.title, totals = title, held(values)
        steps = values[1:] - totals[:-1]
        self.dates = (~np.isnan(values)).any(axis=1).sum()
        self.begun = ((totals[:-1] > 0) & ~np.isnan(steps)).sum(axis=0).max(initial=0)
        self.rises, self.risen = (steps > 0).sum(), steps.sum(where=steps > 0)
        self.falls, self.fallen = (steps < 0).sum(), -steps.sum(where=steps < 0)
        self.highest, self.end = np.nansum(totals, axis=1).max(), np.nansum(totals[-1])

    @property
    def wanders(self) -> bool:
        """Whether it falls too much for corrections to explain."""
        often = self.falls > self.rises / 3
        return bool(self.falls > 1 and self.fallen > self.risen / (10 if often else 2))

    def may_run(self, series: str, *, hinted: bool) -> bool:
        """Tell whether it may be a running total. It is `hinted` if its file has others."""
        if _RUNNING.search(title := words(self.title)) or _NEW.search(title):
            return bool(_RUNNING.search(title))
        slight = self.risen > 0 and self.fallen <= self.risen / 10
        if (hinted and slight) or (_TOTAL.search(title) and self.risen > 4 * self.fallen):
            return True
        if self.dates > 4 and self.rises >= max(7, self.falls * (4 if slight else 15)):
            return True
        # In a small place, a total stands still on most days.
        rare = self.falls <= min(self.begun / 10, self.rises / 3) and self.fallen <= self.risen / 3
        seen = self.dates > 4 and (self.rises >= 4 or (self.rises > 0 and self.begun >= 7))
        return bool(rare and seen and series not in _CAPACITIES)


def held(values: Array) -> Array:
    """Carry each column's last value over its gaps."""
    return pd.DataFrame(values).ffill().to_numpy() if np.isnan(values).any() else values


def without_lapses(totals: Array) -> Array:
    """Blank the zeros that stand for no report: a total drops to them, and then goes on."""
    if not ((totals[1:] == 0) & (totals[:-1] >= _LAPSE)).any():
        return totals
    reported = np.where(totals == 0, np.nan, totals)
    before, after = held(reported), held(reported[::-1])[::-1]
    return np.where((before >= _LAPSE) & (after >= before), reported, totals)


def answers(options: ReadOptions, titles: Mapping[str, str]) -> dict[str, bool]:
    """Return what `cumulative` says of the series with these `titles`, and under * of the rest."""
    series = {fold(part): name for name in titles for part in [name, *titles[name].split(" + ")]}
    series[EVERY], found, said = EVERY, dict[str, bool](), options.cumulative
    for name, answer in (said if isinstance(said, Mapping) else {EVERY: said}).items():
        checks.known("series or column in cumulative", [fold(str(name))], series)
        if answer is None:
            continue
        checks.known("value of cumulative", [] if type(answer) is bool else [answer], ("yes", "no"))
        if found.setdefault(series[fold(name)], yes := answer in (True, "yes")) != yes:
            raise InputError("a running total cannot be added to new counts; choose one kind")
    return found


def settle(
    shapes: Mapping[str, Shape], said: Mapping[str, bool], negatives: str | None, *, wide: bool
) -> list[str]:
    """Return the series that are running totals. Refuses what is in doubt, or cannot be so."""
    hinted = wide or any(shape.may_run(name, hinted=False) for name, shape in shapes.items())
    likely = [name for name, shape in shapes.items() if shape.may_run(name, hinted=hinted)]
    if asked := [name for name in likely if said.get(name, said.get(EVERY)) is None]:
        way = hint("cumulative", "yes", "no", of=asked[0] if len(asked) < len(shapes) else None)
        raise RunningTotalError(
            f"column {listed(shapes[name].title for name in asked)} looks cumulative; say whether "
            f"it is a running total with {way}"
        )
    for name in (running := [name for name in shapes if said.get(name, said.get(EVERY))]):
        if (shape := shapes[name]).end < shape.highest / 2 and negatives in (None, "keep"):
            raise InputError(
                f"as a running total, {shape.title!r} falls from {amount(shape.highest)} to "
                f"{amount(shape.end)} by its last row. Mend or remove the rows after its highest; "
                f"if it began again from zero, add {hint('negatives', 'missing')}"
            )
        new = likely and name not in likely and _NEW.search(words(shape.title))
        if name not in said and (shape.wanders or new):
            raise InputError(
                f"column {shape.title!r} does not look cumulative; say whether it too is a running "
                f"total with {hint('cumulative', 'yes', 'no', of=name)}"
            )
    return running
