"""What passes between groups, as formulas. Without groups, each is its argument."""

from dataclasses import dataclass
from typing import NamedTuple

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


class LayerShare(NamedTuple):
    """What the formulas need to know of a `Layer`."""

    name: str
    share: float
    stays: bool
    isolated_contact_ratio: float | None


@dataclass(frozen=True)
class Mixing:
    """Whether there are groups, and the settings in which they meet."""

    grouped: bool = False
    settings: tuple[str, ...] = (EVERYWHERE,)
    layers: tuple[LayerShare, ...] = ()
    """To counts, each is one more setting."""

    @property
    def community(self) -> float:
        """The share of contact that is in no layer."""
        return max(1 - sum(layer.share for layer in self.layers), 0)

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
        met = add_up(level * daily(f"{s}.contacts") for s, level in self._levels().items())
        return self._in_settings("tracing", share(own, met))

    def _in_settings(self, matrix: str, own: Formula) -> Formula:
        levels = self._levels()
        if not self.grouped:
            return add_up(levels.values()) * own
        return add_up(level * mix(f"{s}.{matrix}", own) for s, level in levels.items())

    def _levels(self) -> dict[str, Formula]:
        shares = dict.fromkeys(self.settings, self.community)
        shares |= {layer.name: layer.share for layer in self.layers}
        return {
            name: share * (ONE if name == EVERYWHERE else scheduled(f"{name}.contact"))
            for name, share in shares.items()
        }
