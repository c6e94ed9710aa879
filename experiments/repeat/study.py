"""Stored results: opened, or computed again as their folder records them."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from deterministic import InputError, ModelWarning, Place, checks
from deterministic.files.periods import as_daily, as_known
from deterministic.version import __version__
from experiments.compare.outcomes import named_scenarios
from experiments.output.results import Results, changed_tables, read_results
from experiments.questions import QUESTIONS


def load_results(folder: str | PathLike[str]) -> Results:
    """Open the results that a command or `Results.save` wrote. No pickle is involved."""
    return read_results(Path(folder), {name: each.report() for name, each in QUESTIONS.items()})


def repeat_results(
    folder: str | PathLike[str],
    *,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Results:
    """Compute the results in a folder again, from that folder alone: `secondwave repeat`.

    It warns if any table comes out otherwise, beyond rounding in the last digits. The other
    arguments are those of `abm.run_ensemble`.
    """
    folder, stored = Path(folder), load_results(folder)._migrated
    checks.known(f"command in {folder}", [stored.command], QUESTIONS)
    study, summary = QUESTIONS[stored.command].study(), stored.summary
    try:
        subject, options = _subject(stored), _options(stored, folder)
        options |= {name: summary[name] for name in ("seed", "engine", "replicates")}
        made_by = summary["versions"]["secondwave"]
    except KeyError as error:
        raise InputError(f"{folder} cannot be repeated: its results lack {error}") from None
    results: Results = study(subject, **options, workers=workers, client=client, progress=progress)
    if changed := changed_tables(results, folder):
        if made_by != __version__:
            cause = f"they come from secondwave {made_by}, and this is {__version__}"
        else:
            cause = "its files were edited, or come from another kind of machine or other libraries"
        message = f"the results differ from those in {folder} ({', '.join(changed)}); {cause}"
        warnings.warn(message, ModelWarning, stacklevel=2)
    return results


def _subject(stored: Results) -> Any:
    """Return a study's first argument."""
    if stored.command == "compare":
        return named_scenarios(stored)
    has_prior = "prior" in QUESTIONS[stored.command].report().scenarios
    return stored.scenarios["prior" if has_prior else "scenario"]


def _options(stored: Results, folder: Path) -> dict[str, Any]:
    """Gather a study's own arguments, and the data that it was given."""
    if "options" not in stored.summary:
        raise InputError(
            f"{folder} cannot be repeated: the release that wrote it did not save its options or "
            f"observed data; run `secondwave {stored.command}` as you did then, with --seed "
            f"{stored.summary['seed']}"
        )
    options = dict(stored.summary["options"])
    question = QUESTIONS[stored.command]
    checks.known(f"option in {folder}", options, question.stored())
    if "places" in stored.details:
        places = stored.details["places"].groupby("place", sort=False)
        options["places"] = {name: _place(rows) for name, rows in places}
    elif "observed" in stored.details:
        options["observed"] = _observed(stored.details["observed"])
    elif stored.command in ("fit", "forecast", "backtest"):
        raise KeyError("details/observed.csv")
    return options


def _place(rows: pd.DataFrame) -> Place:
    people, observed = rows["population"].iloc[0], rows.drop(columns=["place", "population"])
    return Place(_observed(observed), None if pd.isna(people) else int(people), [])


def _observed(rows: pd.DataFrame) -> pd.DataFrame:
    if "as_of" not in rows:
        return as_daily(rows)
    flags = rows["incomplete"].astype(str).str.lower() == "true"
    return as_known(rows.assign(as_of=rows["as_of"].astype("M8[us]"), incomplete=flags))
