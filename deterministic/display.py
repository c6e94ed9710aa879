"""Labelled facts, laid out for a terminal and for a notebook."""

import textwrap
from collections.abc import Mapping
from html import escape

_CELL = 'style="text-align: left; vertical-align: top; white-space: pre-line"'


def facts_as_text(title: str, facts: Mapping[str, str]) -> str:
    """Put each fact on a line, after its label."""
    width = max(map(len, facts)) + 4
    lines = (
        textwrap.fill(
            line, 100, initial_indent=("" if place else f"  {label}").ljust(width),
            subsequent_indent=" " * width, break_on_hyphens=False,
        )
        for label, fact in facts.items()
        for place, line in enumerate(fact.split("\n"))
    )  # fmt: skip
    return "\n".join([title, *lines])


def facts_as_html(title: str, facts: Mapping[str, str]) -> str:
    """Put each fact in a row of a table."""
    rows = "".join(
        f"<tr><th {_CELL}>{escape(label)}</th><td {_CELL}>{escape(fact)}</td></tr>"
        for label, fact in facts.items()
    )
    return f"<p><b>{escape(title)}</b></p><table>{rows}</table>"
