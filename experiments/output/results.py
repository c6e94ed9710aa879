"""What an experiment returns, and how it is saved and opened again."""

import copy
import datetime as dt
import json
import math
import re
import shutil
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, wraps
from html import escape
from importlib import import_module
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np
import pandas as pd

from abm import Ensemble, run_ensemble
from abm.engines import ENGINES
from abm.ensembles.workers import resolve_workers
from abm.waves import EVENTS
from deterministic import InputError, ModelWarning, Scenario, checks
from experiments.output.folder import SUMMARY, publishing, read_summary
from experiments.output.forks import begin, standby
from experiments.output.migration import migrate
from experiments.output.tables import is_written, read_table, write_table
from experiments.output.wording import (
    Passage,
    Section,
    as_html,
    as_text,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
# Raise it, and add to `migrate`, when a report comes to need more than earlier results hold.
REPORT_VERSION = 2
DETAILS = "details"
RUN_WARNINGS = "run_warnings"
# Larger tables are not sent to be drawn elsewhere, since their copies would fill the memory.
_MOST_SENT = 2_000_000

P = ParamSpec("P")


@dataclass(frozen=True, kw_only=True)
class Report:
    """How one question's results become words and figures. It reads nothing but those results."""

    command: str
    title: str
    words: Callable[["Results"], list[Passage]]
    # The names of all that may be written, so that a clash is seen before the run.
    tables: str
    figures: str
    details: str = ""
    scenarios: str = "scenario"

    def passages(self, results: "Results") -> list[Passage]:
        """Return the words, with any warnings of the run right after the answer."""
        title, answer, *rest = self.words(results._migrated)
        lines = [f"Warning: {text}." for text in results.summary.get(RUN_WARNINGS, ())]
        return [title, answer, "\n".join(lines), *rest] if lines else [title, answer, *rest]

    def draw(self, results: "Results") -> list[Section]:
        """Call `draw` in the question's figures.py, which is not imported before it is needed."""
        return list(self._figures().draw(results._migrated))

    def page(self, results: "Results", workers: int) -> dict[str, bytes]:
        """Return the files of the page and its figures."""
        from experiments.output.page import page_files  # It imports the plotting libraries.

        own = [scenario.own_model for scenario in results.scenarios.values()]
        passages, draw = self.passages(results), partial(self.draw, results)
        return page_files(self.title, passages, draw, workers, papers_model=not own or not all(own))

    def expected(self, workers: int | None) -> AbstractContextManager[None]:
        """Let another core load the plotting libraries meanwhile, and draw the next page saved."""
        if resolve_workers(workers) == 1 or "matplotlib.figure" in sys.modules:
            return nullcontext()
        return standby(lambda: (import_module("experiments.output.page"), self._figures()))

    def _figures(self) -> ModuleType:
        return import_module(f"experiments.{self.command}.figures")

    def patterns(self, *, page: bool) -> list[str]:
        """List the files that results of this kind may have."""
        patterns = [f"{name}.toml" for name in self.scenarios.split()]
        patterns += [f"{name}.csv" for name in self.tables.split()]
        patterns += [f"{DETAILS}/{name}.csv" for name in self.details.split()]
        if page:
            patterns.append("report.html")
            patterns += [f"figures/{n}.{e}" for n in self.figures.split() for e in ("png", "svg")]
        return patterns


@dataclass(frozen=True, repr=False)
class Results:
    """The outcome of an experiment. `print` shows its answer, and `save` writes its files.

    Attributes:
        command: The command that makes such results.
        summary: The headline figures, as in summary.json.
        tables: Each CSV file's content, by its name without the ending.
        scenarios: Each TOML file's content, likewise.
        details: The further tables that drawing or repeating the results needs.
    """

    command: str
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    scenarios: dict[str, Scenario]
    _answer: list[Passage] | None = None
    _report: Report | None = None
    _folders: Mapping[str, Path] = field(default_factory=dict)
    details: dict[str, pd.DataFrame] = field(default_factory=dict)
    _ensemble: Ensemble | None = field(default=None, compare=False)
    _version: int = REPORT_VERSION

    def __post_init__(self) -> None:
        checks.settle(self, summary=_plain(self.summary))

    def __repr__(self) -> str:
        return f"<Results of {self.command}, with the tables {', '.join(self.tables)}>"

    def __str__(self) -> str:
        return as_text(self._report.passages(self) if self._report else self._answer or [])

    def _repr_html_(self) -> str:
        if not self._report:
            return f"<pre>{escape(str(self))}</pre>"
        return as_html(self._report.passages(self)) + as_html(
            [f"Tables: {', '.join(self.tables)}."]
        )

    @cached_property
    def _migrated(self) -> "Results":
        """These results, with what today's code reads and an earlier release did not store."""
        if self._version == REPORT_VERSION:
            return self
        summary, tables = copy.deepcopy(self.summary), dict(self.tables)
        migrate(self._version, self.command, summary, tables, self.scenarios.get("scenario"))
        return replace(self, summary=summary, tables=tables, _version=REPORT_VERSION)

    @property
    def scenario(self) -> Scenario:
        """The main scenario, as in scenario.toml."""
        return self.scenarios["scenario"]

    @property
    def in_cliques(self) -> bool:
        """Whether the replicates' people met in layers, unlike those of the mean field."""
        layered = any(scenario.layers for scenario in self.scenarios.values())
        return layered and ENGINES[self.summary["engine"]].has_cliques

    @cached_property
    def ensemble(self) -> Ensemble:
        """The ensemble of `run`. If the results were loaded, it is computed again from the seed."""
        if self.command != "run":
            raise InputError(
                f"the results of {self.command} hold no single ensemble, as those of run do; "
                "make one with run_ensemble(results.scenario)"
            )
        if self._ensemble:
            return self._ensemble
        options = {name: self.summary[name] for name in ("replicates", "seed", "engine")}
        beds = self.summary.get("beds_over", {}).get("beds")
        ensemble = run_ensemble(self.scenario, beds_over=beds, **options)
        totals = ["total_deaths", "total_infections"]
        if not np.array_equal(ensemble.waves()[totals], self.tables["replicates"][totals]):
            message = (
                "the ensemble that the seed gives differs from these results; "
                "their files were edited, or come from another release"
            )
            warnings.warn(message, ModelWarning, stacklevel=3)
        return ensemble

    def plot(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw a figure of the report, by the name of its file; by default, the first.

        For `run`, `name` may also be one series or event, as in `Ensemble.plot`, and go in `ax`.
        """
        own, run = self._report, (self.scenario, self.tables) if self.command == "run" else None
        return _one_figure(name, ax, partial(own.draw, self) if own else None, run)

    def save(
        self,
        out: str | PathLike[str],
        *,
        force: bool = False,
        report: bool = True,
        workers: int | None = None,
    ) -> None:
        """Write all files to a folder, or none. Only with `force` are earlier results replaced.

        Results loaded from a release with other reports keep their words, and get no new page.
        `workers` is how many cores may draw figures and write long tables; all by default.
        """
        workers = resolve_workers(workers)
        with publishing(Path(out), force=force) as staging:
            own, plain = self._report, replace(self, _ensemble=None)
            page: Callable[[], dict[str, bytes]] = dict
            if report and own:
                page = partial(own.page, plain, workers)
                if sum(table.size for table in self.tables.values()) <= _MOST_SENT:
                    page = begin(page)
            for name, table in self.tables.items():
                write_table(table, staging / f"{name}.csv", workers)
            for name, table in self.details.items():
                (staging / DETAILS).mkdir(exist_ok=True)
                write_table(table, staging / DETAILS / f"{name}.csv")
            for name, scenario in self.scenarios.items():
                scenario.save(staging / f"{name}.toml")
            for name, folder in self._folders.items():
                _link_files(folder, staging / name)
            answer = str(self)
            for name, content in page().items():
                (staging / name).parent.mkdir(exist_ok=True)
                (staging / name).write_bytes(content)
            files = [path.relative_to(staging) for path in staging.rglob("*") if path.is_file()]
            summary = {
                "format_version": FORMAT_VERSION,
                **({"report_version": self._version} if self._report else {}),
                "command": self.command,
                **self.summary,
                "answer": answer,
                "files": sorted(path.as_posix() for path in files),
            }
            text = json.dumps(summary, indent=2, allow_nan=False)
            (staging / SUMMARY).write_text(text + "\n", encoding="utf-8")


def reported(
    report: Report,
    summary: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    scenarios: dict[str, Scenario],
    details: dict[str, pd.DataFrame] | None = None,
    folders: Mapping[str, Path] | None = None,
    ensemble: Ensemble | None = None,
) -> Results:
    """Join what a study found to the report that presents it."""
    extras = folders or {}, details or {}, ensemble
    return Results(report.command, summary, tables, scenarios, None, report, *extras)


def keeping_warnings(study: Callable[P, Results]) -> Callable[P, Results]:
    """Make a study keep its warnings in its results, as its report is read without them."""

    @wraps(study)
    def kept(*args: P.args, **kwargs: P.kwargs) -> Results:
        caught: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", ModelWarning)
                results = study(*args, **kwargs)
        finally:
            # Each of a study's ensembles may give the same warning, with its own numbers.
            kinds = {_kind(each): each for each in sorted(caught, key=lambda w: str(w.message))}
            for each in caught:
                if each is kinds[_kind(each)]:
                    warnings.warn(each.message, stacklevel=2)
        said = {text for scenario in results.scenarios.values() for text in scenario.cautions}
        texts = [str(each.message) for each in kinds.values() if each.category is ModelWarning]
        if texts := [text for text in texts if text not in said]:
            results.summary[RUN_WARNINGS] = texts
        return results

    return kept


def _kind(warning: warnings.WarningMessage) -> str:
    return re.sub(r"[\d,]+ of [\d,]+", "", str(warning.message))


def read_results(folder: Path, reports: Mapping[str, Report]) -> Results:
    """Open a folder of results, with its command's report if that can still draw them."""
    summary = read_summary(folder)
    if summary is None:
        raise InputError(f"{folder} holds no results: it has no {SUMMARY} from secondwave")
    if summary.pop("format_version") > FORMAT_VERSION:
        raise InputError(f"{folder} was written by a newer secondwave; upgrade to open it")
    command, answer = summary.pop("command"), summary.pop("answer")
    version = summary.pop("report_version", 0)
    paths = [folder / name for name in summary.pop("files")]
    tables, details = (
        {p.stem: read_table(p) for p in paths if p.suffix == ".csv" and p.parent == parent}
        for parent in (folder, folder / DETAILS)
    )
    scenarios = {path.stem: Scenario.load(path) for path in paths if path.suffix == ".toml"}
    # The first release stored too little for a report, so its results keep their words.
    report = reports.get(command) if 0 < version <= REPORT_VERSION else None
    return Results(
        command, summary, tables, scenarios, [answer], report, {}, details, None, version
    )


def changed_tables(results: Results, folder: Path, *, exactly: bool = False) -> list[str]:
    """Name the tables saved in a folder that `results` has otherwise. See `is_written`."""
    names = (read_summary(folder) or {}).get("files", [])
    return [
        name
        for name in names
        if (path := Path(name)).suffix == ".csv" and path.parent == Path()
        if path.stem not in results.tables
        or not is_written(results.tables[path.stem], folder / name, exactly=exactly)
    ]


def _plain(value: Any) -> Any:
    """Return what JSON can hold: dates as text, and None for what is missing or infinite."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NaT or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value.isoformat()[:10] if isinstance(value, dt.date) else value


def _link_files(source: Path, target: Path) -> None:
    # Links take no space, and leave the source whole in case saving fails.
    target.mkdir()
    for path in source.glob("[!.]*"):
        try:
            (target / path.name).hardlink_to(path)
        except OSError:
            shutil.copyfile(path, target / path.name)


def _one_figure(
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
