"""From options to scenarios and observed data."""

import logging
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from deterministic import InputError, ModelWarning, Scenario, read_series
from deterministic.files.advice import quote, speaking
from deterministic.files.options import EVERY
from deterministic.files.periods import join
from deterministic.files.series import OBSERVED
from deterministic.parameters import is_imports
from deterministic.scenario.fields import INITIAL_COUNTS

log = logging.getLogger("secondwave")


@dataclass
class DataFile:
    """A file on the command line, and the arguments of `read_series` that its options come to."""

    flag: str
    path: Path
    series: Sequence[str]
    options: dict[str, Any] = field(default_factory=dict)

    def take(self, option: str, value: Any) -> None:
        """Add one option of the command line."""
        if option == "column":
            name, column = value
            if not name and len(self.series) > 1:
                choices = ", ".join(self.series)
                way = quote(f"SERIES={column}")
                raise InputError(
                    f"say which series {column!r} is ({choices}), as in --column {way}"
                )
            _put(self.options.setdefault("columns", {}), name or self.series[0], column, "--column")
        elif option in ("where", "exclude"):
            self.options.setdefault(option, {}).setdefault(value[0], []).append(value[1])
        elif option == "cumulative":
            self.options.setdefault(option, {})[value[0] or EVERY] = value[1]
        else:
            self.options[option] = value

    @contextmanager
    def reading(self, *, last: bool = True) -> Iterator[None]:
        """Spell the reader's advice as options, and say where they go unless the file is `last`."""
        try:
            with speaking("shell"):
                yield
        except InputError as error:
            if last or " --" not in str(error):
                raise
            raise InputError(f"{error}. Options go right after this file's name") from None


def data_files(arguments: Namespace, observed: Sequence[str] = OBSERVED) -> list[DataFile]:
    """Return the data files in order, each with its options. `observed` is what to look for."""
    given = getattr(arguments, "data", [])
    series = {"tests_file": ("tests",), "observed": observed}
    files = [DataFile(name, value, series[name]) for name, value in given if name in series]
    seen = 0
    for name, value in given:
        if name in series:
            seen += 1
        elif seen or len(files) == 1:
            files[max(seen - 1, 0)].take(name, value)
        else:
            raise InputError(
                f"--{name.replace('_', '-')} must follow the data file that it is for; "
                f"for a file in a scenario, write {name} beside its name there"
            )
    return files


def read_frames(files: Sequence[DataFile]) -> pd.DataFrame:
    """Read one or more data files, and put their series side by side."""
    frames, read = [], set[str]()
    for file in files:
        with file.reading(last=file is files[-1]):
            frames.append(read_series(file.path, file.series, **file.options))
        if twice := read & set(frames[-1]):
            raise InputError(
                f"two files have {min(twice)}; say what to take from each with --column"
            )
        read.update(frames[-1])
    return join(frames)


def read_data(arguments: Namespace) -> tuple["pd.Series[float] | None", pd.DataFrame | None]:
    """Read the data files. Returns the daily tests and the observed series, or None for each."""
    if not (files := data_files(arguments)):
        return None, None
    frame = read_frames(files)
    observed = frame.drop(columns="tests", errors="ignore")
    return frame.get("tests"), observed if observed.size else None


def set_values(arguments: Namespace) -> dict[str, float]:
    """Return the parameters that `--set` gives."""
    values: dict[str, float] = {}
    for name, value in arguments.set:
        _put(values, name, value, "--set")
    return values


def read_inputs(
    arguments: Namespace, *, rescale: bool = True
) -> tuple[Scenario, pd.DataFrame | None]:
    """Return the scenario of a command that takes one, and any observed series."""
    tests, observed = read_data(arguments)
    path = vars(arguments).get("scenario")
    return build_scenario(path, arguments, tests, rescale=rescale), observed


def _put(table: dict[str, Any], name: str, value: object, option: str) -> None:
    if name in table:
        raise InputError(f"{option} names {name} twice; keep one")
    table[name] = value


def build_scenario(
    path: Path | None, arguments: Namespace, tests: "pd.Series[float] | None", *, rescale: bool
) -> Scenario:
    """Apply the options to a file's scenario, or New York's. Counts come before rescaling."""
    options = vars(arguments)
    scenario = (Scenario.load(path) if path else Scenario.nyc()).with_values(
        **set_values(arguments)
    )
    if options.get("end"):
        scenario = scenario.replace(end=options["end"])
    sets_tests = options.get("tests") is not None or options.get("command") == "capacity"
    if tests is not None and sets_tests and not scenario.reopening_day:
        raise InputError(
            "--tests-file gives the tests up to a reopening, and a capacity applies from it, but "
            "this scenario has none after its start. Write its date as reopening"
        )
    scenario = scenario.with_policy(
        tests=options.get("tests"), relaxation=options.get("relaxation")
    )
    if tests is not None:
        scenario = scenario.with_observed_tests(tests)
        known = tests.dropna()
        days = pd.DatetimeIndex(known.index).date
        tests = known[(days >= scenario.start) & (days <= scenario.last_day_of_data)]
        log.info(
            "The file's tests are used on %d days, from %s to %s; "
            "other days keep the scenario's",
            len(tests), tests.index[0].date(), tests.index[-1].date(),
        )  # fmt: skip
    if options.get("population") not in (None, scenario.population):
        rescaled = scenario.rescale(options["population"])
        _say_rescaling(scenario, rescaled, arguments, tests, path)
        scenario = rescaled if rescale else scenario
    if options.get("contact") is None:
        return scenario
    if options.get("relaxation") is not None:
        raise InputError("--relaxation and --contact both set the level of contact; give one")
    return scenario.with_policy(contact=options["contact"])


def _say_rescaling(
    before: Scenario,
    after: Scenario,
    arguments: Namespace,
    tests: "pd.Series[float] | None",
    path: Path | None,
) -> None:
    """Say what `--population` does to the values and files that the user gave."""

    def change(what: str, old: float, new: float) -> str:
        shown = f"{new:,.0f}" if new >= 100 else f"{new:.3g}"
        return f"{what} {old:,.10g} becomes {shown}"

    def value(scenario: Scenario, name: str) -> float:
        return float(getattr(scenario, name) if name in INITIAL_COUNTS else scenario.values[name])

    factor = after.population / before.population
    opening = f"--population rescales from {before.population:,} to {after.population:,} people"
    also = "" if before.own_model else "tests, tracing and "
    # A scenario and --tests are expected to follow the population. The rest may be the place's own.
    expected = []
    if (capacity := getattr(arguments, "tests", None)) is not None:
        expected.append(change("--tests", capacity, capacity * factor))
    if path:
        expected.append(f"the {also}head counts of {path} are multiplied by {factor:.3g}")
    if expected:
        log.info("%s: %s", opening, "; ".join(expected))
    surprises = [
        change(name, value(before, name), value(after, name))
        for name, _ in arguments.set
        if name in INITIAL_COUNTS or is_imports(name)
        if value(before, name) != value(after, name)
    ]
    if tests is not None:
        day = tests.index[(tests > 0).argmax()]
        surprises.append(
            change(f"on {day.date()}, the tests file's", round(tests[day], 1), tests[day] * factor)
            + ", and likewise its other days"
        )
    if surprises:
        surprises[-1] += (
            ". To use your numbers as they are, write a scenario file with "
            f"population = {after.population} in place of the option"
        )
    if any(name == "observed" for name, _ in getattr(arguments, "data", [])):
        surprises.insert(0, "the observed deaths and other series are not rescaled")
    if surprises:
        warnings.warn(f"{opening}: {'; '.join(surprises)}", ModelWarning, stacklevel=3)
    if before.total_initial_infected and not after.total_initial_infected:
        message = f"at {after.population:,} people, initial_infected rounds to 0"
        warnings.warn(message, ModelWarning, stacklevel=3)
