"""Write api.md from the docstrings: `python docs/make_api.py`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import abm
import deterministic
import experiments

PACKAGES = {package.__name__: package for package in (deterministic, abm, experiments)}
PAGE = Path(__file__).with_name("api.md")
# Members that serve the engines, which users have no need of.
INNER = {
    *("Change", "Distribution", "Draws", "Schedule"),
    *(
        "takes_policy",
        "last_day_of_data",
        "check_values",
        "infect",
        "space",
        "valid_range",
        "values_at",
        "warn",
    ),
}
OPENING = """# API reference

`import secondwave` gives all these names; [Python](python.md) shows them in use. Everywhere,
`replicates`, `seed`, `engine`, `workers`, `client` and `progress` mean the same as in
[`run_ensemble`](#run_ensemble). `python docs/make_api.py` writes this page from the docstrings."""


def call(name: str, function: Any) -> str:
    """Write a call with its arguments and their defaults, but not their types."""
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in inspect.signature(function).parameters.values()
        if argument.name not in ("self", "cls") and not argument.name.startswith("_")
    ]
    text = f"`{name}{inspect.Signature(arguments)}`".replace("<factory>", "...")
    return re.sub(r"(\.\d{3})\d{9,}", r"\1...", text)


def prose(item: Any) -> str:
    """Turn a docstring into Markdown, with its arguments and attributes as lists."""
    text = re.sub(r"\n {8}", " ", inspect.getdoc(item) or "")
    return re.sub(r"^ {4}(\w+):", r"- `\1`:", text, flags=re.M)


def members(kind: type) -> Iterator[str]:
    """List a class's public methods and properties, but not those that a library gives it."""
    own = [base for base in kind.__mro__ if base.__module__.split(".")[0] in PACKAGES]
    for name, member in {k: v for base in reversed(own) for k, v in vars(base).items()}.items():
        text = " ".join(prose(member).split())
        if name.startswith("_") or {name, kind.__name__} & INNER:
            continue
        if isinstance(member, property | cached_property):
            yield f"- `.{name}`: {text}"
        elif inspect.isfunction(member) or isinstance(member, staticmethod | classmethod):
            yield f"- {call(f'.{name}', getattr(kind, name))}: {text}"


def entry(name: str, item: Any) -> list[str]:
    """Return the paragraphs on one name."""
    if not callable(item):
        return [", ".join(f"`{value}`" for value in item)]
    if not inspect.isclass(item):
        return [call(name, item), prose(item)]
    # The package makes these itself.
    made = issubclass(item, Exception) or name in ("Ensemble", "Person", "Results")
    shared = f"`DailyModel`: {prose(item.__base__)}" if name == "CountModel" else ""
    return ["" if made else call(name, item), prose(item), shared, "\n".join(members(item))]


def reference() -> str:
    """Return the whole page."""
    parts = [OPENING]
    for title, package in PACKAGES.items():
        parts += [f"## {title}", prose(package)]
        for name in package.__all__:
            parts += [f"### {name}", *entry(name, getattr(package, name))]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
