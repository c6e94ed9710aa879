"""Results in a notebook: their words as HTML, and their figures one at a time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from abm.waves import EVENTS
from deterministic import InputError, Scenario, checks
from experiments.output.section import Section
from experiments.output.wording import Heading, Passage, Title, split_appendix

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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


def one_figure(
    name: str | None,
    ax: "Axes | None",
    draw: Callable[[], list[Section]] | None,
    run: tuple[Scenario, Mapping[str, pd.DataFrame]] | None,
) -> "Figure":
    """Return a figure of the report that `draw` makes, or else one from the tables of a `run`."""
    from abm.ensembles.drawing import displayable
    from experiments.output.style import theme

    panels = (*run[0].model.series, *EVENTS) if run else ()
    with theme():
        if run and (name in panels if name else ax or not draw):
            figure = _from_tables(*run, [name] if name else [], ax)
        elif ax:
            instead = "; name one series of the run, such as new_deaths" if run else ""
            raise InputError(f"a report's figure is a whole figure, and takes no ax{instead}")
        elif draw:
            figures = {section.name: section.figure for section in draw()}
            name = name or next(iter(figures))
            if name not in figures:
                others = ", or a series such as new_deaths" if run else ""
                raise InputError(
                    f"there is no figure {name!r}; choose from {', '.join(figures)}{others}"
                )
            figure = displayable(figures[name])
        else:
            raise InputError(
                "these results are from a release that did not store what its figures need; "
                "open their report.html, or compute them again with repeat_results"
            )
        if not ax:
            # Ticks are made when first drawn, and would miss the theme.
            figure.draw_without_rendering()
    return figure


def _from_tables(
    scenario: Scenario, tables: Mapping[str, pd.DataFrame], names: Iterable[str], ax: "Axes | None"
) -> "Figure":
    from abm.ensembles.drawing import draw_ensemble

    bands = tables["bands"].set_index("date")

    def band(series: str) -> pd.DataFrame:
        checks.known("series in these results", [series], list(bands["series"].unique()))
        return bands[bands["series"] == series]

    return draw_ensemble(scenario, band, lambda: tables["replicates"], list(names), ax)
