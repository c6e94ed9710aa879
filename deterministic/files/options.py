"""How to read a data file, where the file does not say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from deterministic import checks
from deterministic.checks import InputError

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "cumulative": ("yes", "no"),
    "negatives": ("missing", "zero"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The choices of `read_series`; docs/data.md explains them."""

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    date_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    cumulative: str | bool | None = None
    negatives: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.cumulative, bool):
            checks.settle(self, cumulative="yes" if self.cumulative else "no")
        for name, value in vars(self).items():
            if name in ("columns", "where"):
                if not isinstance(value, Mapping):
                    raise InputError(f"{name} must be a table of names and values, not {value!r}")
            elif value is not None and name in CHOICES:
                checks.known(f"value of {name}", [value], CHOICES[name])
            elif value is not None and not isinstance(value, str):
                raise InputError(f"{name} must be text in quotes, not {value!r}")


def hint(option: str, *values: str) -> str:
    """Spell out an option for the command line, and for a scenario file or Python."""
    flags = " or ".join(f"--{option.replace('_', '-')} {value}" for value in values)
    return f'{flags} (in a scenario file or Python, {option} = "{values[0]}")'
