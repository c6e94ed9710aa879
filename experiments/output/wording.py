"""The pieces of an answer, how its numbers and dates are written, and its layout as text."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from abm.engines import ENGINES
from deterministic import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 100
_NAME_LETTERS = 20
BULLET = "- "
# What reports call the mean field.
FIELD = "Deterministic"
EVENT_NAMES = {
    "onset": "Start of the wave",
    "peak_infections": "Peak of infections",
    "peak_admissions": "Peak of admissions",
    "peak_deaths": "Peak of deaths",
}
UNITS = {
    "new_infections": "New infections a day",
    "admissions": "Admissions a day",
    "hospital_beds": "Hospital beds in use",
    "new_deaths": "Deaths a day",
    "positives": "Positive tests a day",
    "tests_used": "Tests used a day",
    "contacts_traced": "Contacts traced a day",
    "reproduction_number": "Reproduction number",
    "contact": "Actual contact",
}

# A paragraph, or a table whose cells are ready to print.
Passage: TypeAlias = str | pd.DataFrame


class Title(str):
    """The first passage, which names the place and the policy. The answer follows it."""


class Heading(str):
    """A heading over the passages that follow."""


class Appendix(Heading):
    """A heading over detail that ends the page, and that the terminal leaves out."""


@dataclass(frozen=True)
class Section:
    """A figure, with the name of its files, a heading, and how to read it."""

    name: str
    title: str
    text: str
    figure: "Figure"
    alt: str
    """What the figure shows, for a reader who cannot see it."""
    stacks: bool = True
    """Whether its panels still make sense in one column. If not, a phone scrolls it sideways."""


def day(date: Any, missing: str = "-", *, year: bool = True) -> str:
    """Write a date as 8 Sep 2020."""
    if pd.isna(date):
        return missing
    date = pd.Timestamp(date)
    return f"{date.day} {date:%b}" + (f" {date.year}" if year else "")


def amount(value: float, *, sign: bool = False) -> str:
    """Write a number with separators, and with decimals only if it is small."""
    if pd.isna(value):
        return "-"
    decimals = 0 if abs(value) >= 100 or value == round(value) else 1 if abs(value) >= 1 else 2
    return f"{value:{'+' if sign and value else ''}z,.{decimals}f}"


def digits(value: float, figures: int = 3) -> str:
    """Write a parameter to a few significant figures, or whole if it is large."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.{figures}g}"


def exact(value: float) -> str:
    """Write a parameter that the user gave."""
    return digits(value, 4)


def rough(value: float) -> str:
    """Write a count to three digits."""
    return f"{float(f'{value:.3g}'):,.0f}"


def size(change: float) -> str:
    """Write how large a change is, without its sign."""
    return rough(abs(change)) if abs(change) >= 100 else amount(abs(change))


def more_or_fewer(change: float) -> str:
    """Write "1,200 fewer" or "3 more"."""
    return f"{size(change)} {'fewer' if change < 0 else 'more'}"


def later_or_earlier(days: float, neither: str = "on the same day") -> str:
    """Write "3 days later" or "1 day earlier"."""
    return f"{counted(abs(days), 'day')} {'later' if days > 0 else 'earlier'}" if days else neither


def counted(number: float, noun: str) -> str:
    """Write "1 replicate" or "2,000 replicates"."""
    return f"1 {noun}" if number == 1 else f"{amount(number)} {noun}s"


def listed(names: Sequence[str]) -> str:
    """Write "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def shortened(name: str, letters: int = _NAME_LETTERS) -> str:
    """Fit a user's name to a column. The middle goes, since names often differ at their ends."""
    half = (letters - 2) // 2
    return name if len(name) <= letters else f"{name[:half]}..{name[-half:]}"


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Fit names to a column, and keep them apart: by the words that differ, or else by number."""
    names = list(names)
    rows, cut = [name.split() for name in names], {0: "", -1: ""}
    too_long = len(names) > 1 and max(map(len, names)) > _NAME_LETTERS
    for end in cut:
        while too_long and all(len(row) > 1 and row[end] == rows[0][end] for row in rows):
            cut[end] = ".."
            for row in rows:
                del row[end]
    labels = [shortened(cut[0] + " ".join(row).rstrip(",") + cut[-1]) for row in rows]
    return {
        name: label if labels.count(label) == 1 else f"{label} ({number})"
        for number, (name, label) in enumerate(zip(names, labels, strict=True), start=1)
    }


def bullets(lines: Iterable[str]) -> str:
    """Make a list of the lines that are not empty."""
    return "\n".join(BULLET + line for line in lines if line)


def span(low: float, high: float, *, sign: bool = False) -> str:
    """Write a range of numbers."""
    return "-" if pd.isna(low) else f"{amount(low, sign=sign)} to {amount(high, sign=sign)}"


def whole_quantiles(described: Mapping[str, Any]) -> list[float]:
    """Return the median of a count between the ends of its 95% range, in whole people."""
    return list(np.array([described[q] for q in ("q025", "q50", "q975")], float).round())


def median_and_range(described: Mapping[str, Any]) -> str:
    """Write the quantiles of a count as "250 (227 to 277)"."""
    low, median, high = whole_quantiles(described)
    return f"{amount(median)} ({span(low, high)})" if low < high else amount(median)


def about(described: Mapping[str, Any], unit: str = "") -> str:
    """Write them in a sentence, as "about 2,300 people (95% range 2,210 to 2,420)"."""
    low, median, high = (rough(described[q]) for q in ("q025", "q50", "q975"))
    text = f"about {median} {unit}".rstrip()
    return text if low == high else f"{text} (95% range {low} to {high})"


def extent(values: Any, spell: Callable[[float], str] = digits) -> str:
    """Write the least and the most of some values, or one if they read the same."""
    return " to ".join(dict.fromkeys(spell(float(end(values))) for end in (np.min, np.max)))


def percent(share: float) -> str:
    """Write a share, without rounding a near-certainty into a certainty."""
    if pd.isna(share):
        return "-"
    if 0 < share < 0.0005 or 0.9995 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def chance(found: Mapping[str, float], name: str | None = None) -> str:
    """Write a `proportion` with its 95% interval, or that in a row's columns of some `name`."""
    keys = (name, f"{name}_low", f"{name}_high") if name else ("estimate", "low", "high")
    estimate, low, high = (percent(found[key]) for key in keys)
    return f"{estimate} (95% interval {low} to {high})"


def method(summary: Mapping[str, Any], *more: str, field: bool = True) -> str:
    """Say which replicates a summary is of, and what they and the mean field are."""
    text = (
        f"{counted(summary['replicates'], 'replicate')} (simulated epidemics), "
        f"{summary['engine']} engine, seed {summary['seed']}."
    )
    sentences = [text, *more]
    if field:
        absent = (
            "chance, drift or cliques"
            if ENGINES[summary["engine"]].has_cliques
            else "chance or drift"
        )
        sentences.append(f"{FIELD} is the same model with no {absent}: the mean field.")
    return " ".join(sentences)


def spread_caveat(scenario: Scenario) -> str:
    """Say what the spread between replicates does and does not cover."""
    causes = ["drifting behaviour"] if scenario.drifts else []
    if scenario.states:
        causes.append("the forecast's uncertainty about today")
    elif names := scenario.space.varied:
        causes.append(f"the uncertainty in {listed(names)}")
    if causes:
        rest = "other parameters" if scenario.sources else "parameters"
        return (
            f"The ranges hold chance plus {' and '.join(causes)}. They leave out any uncertainty "
            f"in the {rest}, and any error in the model."
        )
    return (
        "The ranges hold chance alone, with every parameter fixed. They are not the uncertainty "
        "of a forecast, which also depends on the parameters and on the model itself."
    )


def split_appendix(passages: Sequence[Passage]) -> tuple[Sequence[Passage], Sequence[Passage]]:
    """Part the passages before the `Appendix` from the rest."""
    cut = next((i for i, p in enumerate(passages) if isinstance(p, Appendix)), len(passages))
    return passages[:cut], passages[cut:]


def as_text(passages: Iterable[Passage]) -> str:
    """Lay out paragraphs and tables for a terminal."""
    text = ""
    for passage in split_appendix(list(passages))[0]:
        if isinstance(passage, str):
            text += "\n".join(map(_wrap, passage.split("\n")))
        else:
            text += "\n\n".join(_table_parts(passage))
        text += "\n" if isinstance(passage, Heading) else "\n\n"
    return text.rstrip("\n")


def _wrap(line: str) -> str:
    # A line with columns in it comes from a table that was laid out before.
    if "  " in line:
        return line
    indent = " " * len(BULLET) if line.startswith(BULLET) else ""
    return textwrap.fill(
        line, WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def _table_parts(table: pd.DataFrame) -> Iterator[str]:
    """Lay out a table. Columns that do not fit go below, beside the first one again."""
    parts: list[list[str]] = []
    labels: list[str] = []
    for name, cells in table.items():
        texts = [str(name), *map(str, cells)]
        width = max(map(len, texts))
        if not labels:
            labels = [text.ljust(width) for text in texts]
            continue
        if not parts or len(parts[-1][0]) + 2 + width > WIDTH:
            parts.append(labels)
        parts[-1] = [f"{row}  {text:>{width}}" for row, text in zip(parts[-1], texts, strict=True)]
    return ("\n".join(row.rstrip() for row in part) for part in parts or [labels])


def as_html(passages: Sequence[Passage]) -> str:
    """Lay out paragraphs and tables for a notebook."""
    return "".join(map(_html, split_appendix(passages)[0]))


def _html(passage: Passage) -> str:
    if not isinstance(passage, str):
        return str(passage.to_html(index=False, border=0))
    if isinstance(passage, Title | Heading):
        tag = "h3" if isinstance(passage, Title) else "h4"
        return f"<{tag}>{escape(passage)}</{tag}>"
    return "".join(f"<p>{escape(line)}</p>" for line in passage.split("\n"))
