"""A part of a report's page."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
