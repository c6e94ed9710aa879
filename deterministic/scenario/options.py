"""What a scenario can add: a vaccine, variants, settings, and rules for waves and re-closing."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from deterministic import checks
from deterministic.checks import DateLike, InputError
from deterministic.model.table import FIRST_STRAIN
from deterministic.model.vaccination import VACCINATED, VACCINE_RANGES
from deterministic.model.variants import VARIANT_RANGES
from deterministic.scenario.schedule import Schedule, ScheduleLike, checked_levels


@dataclass(frozen=True, kw_only=True)
class Vaccination:
    """A vaccine and its campaign. Its numbers are parameters, which can be a group's own."""

    doses: Schedule | float = field(default_factory=Schedule)
    """How many people a day can be vaccinated, dated by when the protection begins."""
    uptake: float = 1
    """The largest share of the people that is vaccinated at any time."""
    against_infection: float = 0
    against_severe: float = 0
    """The protection, once infected, against hospital and death at home."""
    protection_days: float | None = None
    """How long the protection lasts on average; by default for ever."""
    initial_vaccinated_fraction: float = 0
    """The share of the uninfected that is vaccinated at the start."""
    priority: tuple[str, ...] = ()
    """The groups that are served first, in order."""

    if TYPE_CHECKING:
        # These fields are given in more forms than they are kept in.
        def __init__(
            self, *, doses: ScheduleLike = ..., priority: Iterable[str] = ..., **numbers: Any
        ) -> None: ...  # fmt: skip

    def __post_init__(self) -> None:
        with checks.within("vaccination"):
            numbers = {n: checks.number(n, v, *VACCINE_RANGES[n]) for n, v in self.values.items()}
            names = [self.priority] if isinstance(self.priority, str) else self.priority
            if not isinstance(names, Iterable):
                raise InputError(f"priority must be a list of groups' names, not {names!r}")
            names = tuple(names)
            if twice := [name for place, name in enumerate(names) if name in names[:place]]:
                raise InputError(f"priority names {twice[0]!r} twice")
            checks.settle(
                self, doses=checked_levels("doses", self.doses), priority=names, **numbers
            )

    @property
    def values(self) -> dict[str, float]:
        """Its parameters, by name."""
        own = {name: getattr(self, name) for name in VACCINE_RANGES}
        return {k: v for k, v in own.items() if v is not None or k != "protection_days"}


@dataclass(frozen=True, kw_only=True)
class Variant:
    """A variant that is imported from a date on. Its numbers are parameters, such as `B.escape`."""

    name: str
    date: dt.date
    imported_infections: float
    """Infections a day from outside, if everybody were susceptible."""
    transmissibility: float = 1
    """Relative to the first strain, as is `severity`."""
    escape: float = 0
    """The share of the immunity, from earlier variants or a vaccine, that it gets past."""
    severity: float = 1

    if TYPE_CHECKING:
        # `date` may be given as text.
        def __init__(
            self, *, name: str, date: DateLike, imported_infections: float, **numbers: float
        ) -> None: ...  # fmt: skip

    def __post_init__(self) -> None:
        check_label("variant", self.name)
        if self.name.casefold() in (FIRST_STRAIN, VACCINATED):
            raise InputError(f"the name {self.name!r} is taken; give the variant another")
        with checks.within(f"variant {self.name!r}"):
            numbers = {n: checks.number(n, getattr(self, n), *r) for n, r in VARIANT_RANGES.items()}
            checks.settle(self, date=checks.date("date", self.date), **numbers)

    @property
    def values(self) -> dict[str, float]:
        """Its parameters, by their names in a scenario."""
        return {f"{self.name}.{name}": getattr(self, name) for name in VARIANT_RANGES}


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A place in which groups meet, such as school, with the contacts that they have there."""

    mixing: Any
    """A matrix, in any form that a scenario's `mixing` takes."""
    contact: Schedule | float = field(default_factory=Schedule)
    """Multiplies the matrix: 0 closes the setting. It is 1 until its first change."""

    def __post_init__(self) -> None:
        checks.settle(self, contact=checked_levels("contact", self.contact))


def check_label(kind: str, name: object) -> None:
    """Refuse a name that could not stand in the name of a parameter or a column."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w .+-]{0,39}(?<![ .])", name):
        raise InputError(
            f"a {kind}'s name must be text of up to 40 letters, digits, spaces, dots and dashes "
            f"that begins with a letter or digit, unlike {name!r}"
        )


@dataclass(frozen=True, kw_only=True)
class WaveRule:
    """The definition of a wave. See docs/waves.md."""

    window: int = 7
    """Days in the centred mean that smooths each flow."""
    threshold: float = 25
    """New infections a day per 100,000 people that an onset needs."""
    factor: float = 2
    """How many times their lowest level they must also have reached."""
    decline: float = 0.9
    """A peak counts once its series has fallen to this share of it."""
    trough: float = 0.65
    """Another wave can begin once infections have fallen to this share of their peak."""
    present: bool = True
    """Whether a run that starts in mid-epidemic times the wave that it is in, or else the next."""
    largest: bool = False
    """Whether the wave with the highest peak of infections is timed, in place of the first."""
    variant: str | None = None
    """The variant whose own wave is timed, in place of that of all infections."""
    lead: str | None = None
    """Whose peak reports lead with: deaths, admissions or infections. By default it is chosen."""

    def __post_init__(self) -> None:
        checks.settle(
            self,
            window=checks.whole("waves.window", self.window, 1, 365),
            threshold=checks.number("waves.threshold", self.threshold, 1e-9, 100_000),
            factor=checks.number("waves.factor", self.factor, 1),
            decline=checks.number("waves.decline", self.decline, 0, 1),
            trough=checks.number("waves.trough", self.trough, 0, 1),
        )
        for name in ("present", "largest"):
            if not isinstance(flag := getattr(self, name), bool):
                raise checks.InputError(f"waves.{name} must be true or false, not {flag!r}")
        for name in ("variant", "lead"):
            if not isinstance(text := getattr(self, name), str | None):
                raise checks.InputError(f"waves.{name} must be text in quotes, not {text!r}")
        if self.lead is not None:
            checks.known("waves.lead", [self.lead], ("deaths", "admissions", "infections"))
        if self.window % 2 == 0:
            raise checks.InputError(f"waves.window must be odd to be centred, not {self.window}")


@dataclass(frozen=True, kw_only=True)
class Reclosing:
    """A return to lockdown, led by the 7-day mean of admissions per 100,000 people."""

    close_above: float
    release_below: float
    min_days: int = 14

    def __post_init__(self) -> None:
        close_above = checks.number("reclosing.close_above", self.close_above, 0, 100_000)
        checks.settle(
            self,
            close_above=close_above,
            release_below=checks.number(
                "reclosing.release_below", self.release_below, 0, close_above
            ),
            min_days=checks.whole("reclosing.min_days", self.min_days, 1, 10**6),
        )
