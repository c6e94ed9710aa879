import ast
import runpy
from pathlib import Path

import nbformat
from IPython.core.formatters import DisplayFormatter

DOCS = Path(__file__).parents[1] / "docs"


def test_the_api_reference_is_that_of_the_docstrings():
    current = runpy.run_path(DOCS / "make_api.py")["reference"]()
    assert (DOCS / "api.md").read_text("utf-8") == current, "run: python docs/make_api.py"


def test_the_notebook_is_stored_without_outputs_and_each_cell_shows_something():
    """The cells run in this process, which saves a kernel's start, and IPython formats them."""
    notebook = nbformat.read(DOCS / "example.ipynb", as_version=4)
    nbformat.validate(notebook)
    names, shown = {}, []
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        assert (cell.outputs, cell.execution_count) == ([], None)
        *statements, last = map(ast.unparse, ast.parse(cell.source).body)
        exec("\n".join(statements), names)
        formats, _ = DisplayFormatter().format(eval(last, names))
        shown.append(min(formats))
    html, png, text = "text/html", "image/png", "text/plain"
    assert shown == [html, html, png, text, html, html, png]
