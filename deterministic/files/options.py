"""How to read a data file, where the file does not say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from deterministic import checks
from deterministic.checks import InputError

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "period": ("day", "week", "month", "since-last"),
    "week_date": ("start", "end"),
    "weeks_from": ("monday", "sunday"),
    "absent": ("missing", "zero"),
    "negatives": ("merge", "missing", "zero", "keep"),
    "totals": ("refuse", "add"),
    "incomplete": ("missing", "keep"),
    "revisions": ("replace", "add"),
    "share_unit": ("percent", "proportion"),
}
EVERY = "*"
# The options that are not text. The last are checked where they are used.
_KINDS: dict[str, tuple[type, str]] = {
    **dict.fromkeys(("columns", "where", "exclude"), (Mapping, "a table of names and values")),
    "percent_change": (bool, "true or false"),
    **dict.fromkeys(("as_of", "normal", "cumulative"), (object, "")),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The choices of `read_series`; docs/data.md explains them."""

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    exclude: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    totals: str | None = None
    absent: str | None = None
    as_of: checks.DateLike | None = None
    release_column: str | None = None
    revisions: str | None = None
    incomplete: str | None = None
    share_unit: str | None = None
    date_column: str | None = None
    date_order: str | None = None
    period: str | None = None
    week_date: str | None = None
    weeks_from: str | None = None
    decimal: str | None = None
    cumulative: str | bool | Mapping[str, str | bool] | None = None
    negatives: str | None = None
    percent_change: bool | None = None
    normal: float | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            kind, words = _KINDS.get(name, (str, "text in quotes"))
            if not isinstance(value, kind) and (value is not None or kind is Mapping):
                raise InputError(f"{name} must be {words}, not {value!r}")
            if name in CHOICES and value is not None:
                checks.known(f"value of {name}", [value], CHOICES[name])
        if self.normal is not None and self.percent_change:
            raise InputError("give normal for an index, or percent_change, and not both")
