"""The report: one HTML page that holds its own figures, and those figures as files."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2

from deterministic.version import __version__
from experiments.output.narrow import stack
from experiments.output.section import Section
from experiments.output.style import theme
from experiments.output.wording import BULLET, Heading, Passage, Title, split_appendix

_PNG: dict[str, Any] = {"format": "png", "dpi": 180, "pil_kwargs": {"compress_level": 3}}
# What fits across a phone, in a table's row.
_PHONE_LETTERS = 28


def write_page(
    folder: Path, title: str, answer: list[Passage], draw: Callable[[], list[Section]]
) -> None:
    """Write report.html, and each figure as PNG and SVG. `title` says what kind of report it is."""
    (folder / "figures").mkdir()
    with theme(), warnings.catch_warnings():
        # Harmless in a run of one day, or with a name in a script that the font lacks.
        warnings.filterwarnings("ignore", "Attempting to set identical|Glyph|AutoDateLocator")
        images = [(section, *_images(section, folder / "figures")) for section in draw()]
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    body, appendix = split_appendix(answer)
    page = template.render(
        kind=title,
        title=next((passage for passage in body if isinstance(passage, Title)), title),
        body=list(_blocks(body)),
        appendix=list(_blocks(appendix)),
        images=images,
        version=__version__,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _images(section: Section, folder: Path) -> tuple[str, str | None]:
    """Save a figure. Returns it as a page holds it: wide, and for a phone."""
    figure, path = section.figure, folder / f"{section.name}.png"
    # Lay it out once, and not again for each file.
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(path, **_PNG)
    figure.savefig(path.with_suffix(".svg"), dpi=180, metadata={"Date": None})
    wide = base64.b64encode(path.read_bytes()).decode()
    if not section.stacks:
        return wide, None
    stack(figure)
    figure.savefig(narrow := io.BytesIO(), **_PNG)
    return wide, base64.b64encode(narrow.getvalue()).decode()


def _blocks(passages: Iterable[Passage]) -> Iterator[tuple[str, Any]]:
    """Name the kind of each heading, table, list and run of paragraphs."""
    for passage in passages:
        if not isinstance(passage, str):
            letters = sum(max(map(len, map(str, cells)), default=0) for _, cells in passage.items())
            wide = passage.shape[1] > 3 or letters > _PHONE_LETTERS
            yield "wide table" if wide else "table", passage
        elif isinstance(passage, Heading):
            yield "heading", passage
        elif not isinstance(passage, Title):
            for listed, lines in groupby(passage.split("\n"), lambda s: s.startswith(BULLET)):
                yield "list" if listed else "text", [line.removeprefix(BULLET) for line in lines]
