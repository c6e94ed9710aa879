"""The report: one HTML page that holds its own figures, and those figures as files."""

import base64
import warnings
from collections.abc import Callable
from pathlib import Path

import jinja2

from deterministic.version import __version__
from experiments.output.section import Section
from experiments.output.style import theme
from experiments.output.wording import Passage


def write_page(
    folder: Path, title: str, answer: list[Passage], draw: Callable[[], list[Section]]
) -> None:
    """Write report.html, and each figure as PNG and SVG."""
    (folder / "figures").mkdir()
    images = []
    with theme(), warnings.catch_warnings():
        # Harmless in a run of one day, or with a name in a script that the font lacks.
        warnings.filterwarnings("ignore", "Attempting to set identical|Glyph|AutoDateLocator")
        for section in draw():
            path = folder / "figures" / f"{section.name}.png"
            # Lay it out once, and not again for each file.
            if layout := section.figure.get_layout_engine():
                layout.execute(section.figure)
                section.figure.set_layout_engine(None)
            section.figure.savefig(path, dpi=180, pil_kwargs={"compress_level": 3})
            section.figure.savefig(path.with_suffix(".svg"), dpi=180, metadata={"Date": None})
            images.append((section, base64.b64encode(path.read_bytes()).decode()))
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page = template.render(title=title, answer=answer, images=images, version=__version__)
    (folder / "report.html").write_text(page, encoding="utf-8")
