"""What passes between groups, as formulas. Without groups, each is its argument."""

from dataclasses import dataclass

from deterministic.model.formulas import (
    ONE,
    Formula,
    add_up,
    minimum,
    node,
    scheduled,
    share,
    value,
)

# The name of the one setting of a scenario that has none.
EVERYWHERE = "everywhere"


def mix(matrix: str, own: Formula) -> Formula:
    """Multiply what each group has by one of the matrices of `Grouping`."""
    return node("mix", (own,), matrix)


def daily(name: str) -> Formula:
    """Refer to one of the numbers that `Grouping` has for each day and group."""
    return node("daily", label=name)


@dataclass(frozen=True)
class Mixing:
    """Whether there are groups, and the settings in which they meet."""

    grouped: bool = False
    settings: tuple[str, ...] = (EVERYWHERE,)

    @property
    def size(self) -> Formula:
        """The people in one's own group."""
        return value("group_size") if self.grouped else scheduled("population")

    @property
    def own_contact(self) -> Formula:
        """The day's multiplier of a group's contact."""
        return daily("contact") if self.grouped else ONE

    def shared(self, name: str) -> Formula:
        """Return the scenario's value of a parameter, whatever a group has of its own."""
        return value(f"shared.{name}" if self.grouped else name)

    def total(self, own: Formula) -> Formula:
        """Give every group the sum over all."""
        return node("total", (own,)) if self.grouped else own

    def met(self, infectious: Formula) -> Formula:
        """Turn the infectious of each group into those whom each meets, as if mixed evenly."""
        return self._in_settings("infection", infectious)

    def reached(self, caused: Formula) -> Formula:
        """Turn what a case would cause in each group into what each group's case causes in all."""
        return self._in_settings("reach", caused)

    def traced(self, contacts: Formula) -> Formula:
        """Turn the contacts of each group's positives into those that are traced in each."""
        capacity = scheduled("tracing")
        if not self.grouped:
            return minimum(contacts, capacity)
        whole = self.total(contacts)
        own = share(contacts, whole) * minimum(whole, capacity)
        met = add_up(self._level(s) * daily(f"{s}.contacts") for s in self.settings)
        return self._in_settings("tracing", share(own, met))

    def _in_settings(self, matrix: str, own: Formula) -> Formula:
        if not self.grouped:
            return own
        return add_up(self._level(s) * mix(f"{s}.{matrix}", own) for s in self.settings)

    def _level(self, setting: str) -> Formula:
        return ONE if self.settings == (EVERYWHERE,) else scheduled(f"{setting}.contact")
