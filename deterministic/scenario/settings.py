"""The smaller parts of a scenario: what counts as a wave, and when to close again."""

from dataclasses import dataclass

from deterministic import checks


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
