"""What a slider does to a schedule: from a date on, it scales the levels and keeps the dates."""

import datetime as dt
from dataclasses import dataclass, replace

from deterministic import Change, Schedule


@dataclass(frozen=True)
class Plan:
    """A schedule from a date on. A slider holds its highest level, and the others follow."""

    schedule: Schedule
    date: dt.date
    before: float
    """The level until the first change."""
    unit: str = "value"
    """The field of a `Change` that is scaled: contact may have relaxations among its values."""

    @property
    def changes(self) -> list[Change]:
        """The changes from the date on. The one in force is restated, and so a ramp goes on."""
        changes = self.schedule.changes
        begun = [change for change in changes if change.date <= self.date]
        now = begun[-1] if begun else Change(self.date, self.before)
        until = now.until if now.last > self.date else None
        return [replace(now, date=self.date, until=until), *changes[len(begun) :]]

    @property
    def levels(self) -> list[float]:
        """The levels that those changes reach."""
        return [level for c in self.changes if (level := getattr(c, self.unit)) is not None]

    def following(self, level: float, highest: float) -> float:
        """Return what a level becomes if the highest is moved. Levels that are all 0 are set."""
        return highest * (level / max(self.levels)) if any(self.levels) else highest

    def up_to(self, highest: float, lockdown: float) -> Schedule:
        """Return the whole schedule, with another highest level from the date on."""

        def moved(change: Change) -> Change:
            level = getattr(change, self.unit)
            if level is None:
                return change
            return replace(change, **{self.unit: self.following(level, highest)})  # type: ignore[arg-type]

        first, *later = map(moved, self.changes)
        return Schedule([*self.schedule.ending_with(first, lockdown).changes, *later])
