"""From options to scenarios and observed data."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from deterministic import InputError, ModelWarning, Scenario, read_series
from deterministic.files.series import OBSERVED

_FILES = {"tests_file": ("tests",), "observed": OBSERVED}


def read_data(arguments: Namespace) -> tuple["pd.Series[float] | None", pd.DataFrame | None]:
    """Read the data files. Returns the daily tests and the observed series, or None for each."""
    given = getattr(arguments, "data", [])
    files: list[tuple[tuple[str, ...], Path, dict[str, Any]]] = [
        (_FILES[name], value, {"columns": {}, "where": {}})
        for name, value in given
        if name in _FILES
    ]
    seen = 0
    for name, value in given:
        if name in _FILES:
            seen += 1
            continue
        if not seen and len(files) != 1:
            raise InputError(f"--{name.replace('_', '-')} must follow the data file that it is for")
        series, _, options = files[max(seen - 1, 0)]
        if name == "column":
            if not value[0] and len(series) > 1:
                raise InputError(f"say which series it is, as in --column deaths={value[1]}")
            _put(options["columns"], value[0] or series[0], value[1], "--column")
        elif name == "where":
            _put(options["where"], value[0], value[1], "--where")
        else:
            options[name] = value

    found: dict[str, Any] = {}
    for series, path, options in files:
        for name, column in read_series(path, series, **options).items():
            if name in found:
                raise InputError(f"two files have {name}; say what to take from each with --column")
            found[name] = column
    tests = found.pop("tests", None)
    return tests, pd.DataFrame(found) if found else None


def _put(table: dict[str, Any], name: str, value: object, option: str) -> None:
    if name in table:
        raise InputError(f"{option} names {name} twice; keep one")
    table[name] = value


def build_scenario(
    path: Path | None, arguments: Namespace, tests: "pd.Series[float] | None", *, rescale: bool
) -> Scenario:
    """Apply the options to a file's scenario, or to New York City. Rescaling comes last."""
    options = vars(arguments)
    values: dict[str, float] = {}
    for name, value in arguments.set:
        _put(values, name, value, "--set")
    scenario = (Scenario.load(path) if path else Scenario.nyc()).with_values(**values)
    if options.get("end"):
        scenario = scenario.replace(end=options["end"])
    scenario = scenario.with_policy(
        tests=options.get("tests"), relaxation=options.get("relaxation")
    )
    if tests is not None:
        scenario = scenario.with_observed_tests(tests)
    if rescale and options.get("population") is not None:
        infected, scenario = scenario.initial_infected, scenario.rescale(options["population"])
        if infected and not scenario.initial_infected:
            message = f"at {scenario.population:,} people, initial_infected rounds to 0"
            warnings.warn(message, ModelWarning, stacklevel=2)
    return scenario
