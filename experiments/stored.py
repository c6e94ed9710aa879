"""Results that were saved, of any question."""

from os import PathLike
from pathlib import Path

from experiments.backtest import report as backtest
from experiments.capacity import report as capacity
from experiments.compare import report as compare
from experiments.converge import report as converge
from experiments.fit import report as fit
from experiments.forecast import report as forecast
from experiments.output.results import Results, read_results
from experiments.paper import report as paper
from experiments.run import report as run
from experiments.timing import report as timing

REPORTS = {
    question.REPORT.command: question.REPORT
    for question in (backtest, capacity, compare, converge, fit, forecast, paper, run, timing)
}


def load_results(folder: str | PathLike[str]) -> Results:
    """Open the results that a command or `Results.save` wrote. No pickle is involved."""
    return read_results(Path(folder), REPORTS)
