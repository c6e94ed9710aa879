"""The commands and their options. Nothing heavy is imported, so `--help` answers at once."""

import argparse
import difflib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from experiments.cli import values

_DATA_HELP = "With two files, each of these applies to the file named before it."


class Parser(argparse.ArgumentParser):
    """A parser whose errors are one line long, and suggest the nearest option."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        """Exit with status 2."""
        self.exit(2, f"secondwave: error: {message} (see {self.prog} --help)\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Parse, and refuse what is left over while this command's options are at hand."""
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown:
            nearest = difflib.get_close_matches(
                unknown[0].split("=")[0], self._option_string_actions, 1
            )
            hint = f"; did you mean {nearest[0]}?" if nearest else ""
            self.error(f"{unknown[0]} is not an option of this command{hint}")
        return parsed, unknown


class _InOrder(argparse.Action):
    """Keep data files and their options in the order given, which says what belongs to what."""

    def __call__(self, _parser: Any, namespace: Any, value: Any, _option: Any = None) -> None:
        namespace.data = [*getattr(namespace, "data", []), (self.dest, value)]


def build_parser() -> Parser:
    """Describe the whole command line."""
    parser = Parser(
        prog="secondwave",
        description="Ensembles of a testing and contact-tracing epidemic model, beside its mean "
        "field. Without a scenario file: New York City, 20,000 tests a day, 100% relaxation.",
        epilog="Exit status: 0 done, 1 a check or the run failed, 2 bad input.",
    )
    parser.add_argument(
        "--version", action="version", version=f"secondwave {version('secondwave')}"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, describe in _COMMANDS.items():
        summary = (describe.__doc__ or "").strip()
        describe(
            commands.add_parser(name, help=summary[0].lower() + summary[1:], description=summary)
        )
    return parser


def _run(command: Parser) -> None:
    """Run an ensemble beside the mean field, with second-wave timing."""
    own = _experiment(command, observed=True)
    own(
        "--contacts-per-tracer",
        type=values.count,
        metavar="N",
        help="contacts that one tracer reaches in a day (10)",
    )
    own("--resume", action="store_true", help="go on with a run that was cut off in --out")
    own("--trajectories", action="store_true", help="also write every trajectory, as Parquet")


def _paper(command: Parser) -> None:
    """Reproduce the paper's numbers and figures."""
    _experiment(
        command, files=None, without=["tests", "relaxation", "population", "end"], observed=True
    )


def _converge(command: Parser) -> None:
    """Check that the stochastic model converges to the mean field."""
    own = _experiment(command)
    own(
        "--precision",
        type=values.fraction,
        metavar="X",
        help="say how many replicates give mean deaths to this (0.1%%)",
    )


def _timing(command: Parser) -> None:
    """Show how much the wave's timing varies, and why."""
    own = _experiment(command)
    command.epilog = (
        "--tests, --relaxation and --population narrow the grid to one value. Runs go on until "
        "their waves have peaked; --end limits that (three years)."
    )
    own(
        "--grid-tests",
        type=values.count,
        nargs="+",
        metavar="N",
        help="tests a day, before rescaling (the paper's four, per head)",
    )
    own("--grid-relaxation", type=values.fraction, nargs="+", metavar="X", help="(50%% 75%% 100%%)")
    own(
        "--grid-population",
        type=values.whole,
        nargs="+",
        metavar="N",
        help="(1%%, 10%% and all of the scenario's)",
    )


def _dashboard(command: Parser) -> None:
    """Play with the model in a browser."""
    command.add_argument("--port", type=values.whole, metavar="N", help="on 127.0.0.1 (8765)")
    command.add_argument("--no-browser", action="store_true", help="do not open a browser")


def _init(command: Parser) -> None:
    """Write a commented scenario file to edit."""
    command.add_argument("file", type=Path, metavar="FILE.toml")
    command.add_argument(
        "--example", choices=("nyc", "uncertain", "town"),
        help="New York City (the default), the same with illustrative uncertainty, "
        "or an imaginary city with simulated data",
    )  # fmt: skip


def _fit(command: Parser) -> None:
    """Calibrate parameters to observed data."""
    own = _experiment(command, observed=True)
    own(
        "--parameters",
        type=values.names,
        metavar="A,B",
        help="what to fit (r0,initial_infected,lockdown_contact_ratio)",
    )
    own(
        "--series",
        type=values.names,
        metavar="A,B",
        help="what to fit to; positives is the third (deaths,admissions)",
    )
    own(
        "--until",
        type=values.date,
        metavar="DATE",
        help="the last day to fit (the eve of reopening)",
    )
    own(
        "--score-until",
        type=values.date,
        metavar="DATE",
        help="the last day of the hindcast (the eve of reopening)",
    )
    own("--steps", type=values.whole, metavar="N", help="steps of the sampler (1,500)")
    own("--chains", type=values.whole, metavar="N", help="independent ensembles of walkers (4)")


def _compare(command: Parser) -> None:
    """Compare policies with the first, in paired replicates."""
    _experiment(command, files="+")


def _capacity(command: Parser) -> None:
    """Find the testing capacity that a goal needs."""
    own = _experiment(command, without=["tests"])
    own("--deaths-under", type=values.count, metavar="N", help="goal: at most N deaths by the end")
    own(
        "--beds-under",
        type=values.count,
        metavar="N",
        help="goal: at most N beds in use since reopening",
    )
    own("--no-wave", action="store_true", help="goal: no second wave by the end (the default)")
    own(
        "--risk",
        type=values.fraction,
        metavar="X",
        help="the share of replicates that may miss the goal (5%%)",
    )
    own(
        "--grid-relaxation",
        type=values.fraction,
        nargs="+",
        metavar="X",
        help="(50%% to 100%% in tens, or --relaxation)",
    )


_COMMANDS = {
    describe.__name__[1:]: describe
    for describe in (_run, _paper, _converge, _timing, _dashboard, _init, _fit, _compare, _capacity)
}


def _experiment(
    command: Parser, *, files: str | None = "?", without: Sequence[str] = (), observed: bool = False
) -> Any:
    """Add the options that experiments share. Returns the function that adds a command's own."""
    name = command.prog.split()[-1]
    scenarios = {"?": " [SCENARIO.toml]", "+": " A.toml B.toml ...", None: ""}[files]
    command.usage = f"%(prog)s{scenarios} [options]"
    if files:
        command.add_argument(
            "scenario", nargs=files, type=Path, help="a file as from `secondwave init`"
        )
    own = command.add_argument_group(name).add_argument

    add = command.add_argument_group("scenario").add_argument
    for option, read, metavar, text in (
        (
            "tests",
            values.count,
            "N",
            "tests a day from reopening, before rescaling: 100000 or 100k",
        ),
        ("relaxation", values.fraction, "X", "how much of the lockdown is lifted: 0.75 or 75%%"),
        ("population", values.whole, "N", "rescale the scenario to N people"),
        ("end", values.date, "DATE", "the last simulated day"),
    ):
        if option not in without:
            add(f"--{option}", type=read, metavar=metavar, help=text)
    add(
        "--set",
        type=values.named(values.number),
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter, such as r0=3.2; repeatable",
    )

    add = command.add_argument_group("replicates").add_argument
    add("--replicates", type=values.whole, metavar="N", help="(1,000; fewer for agents)")
    add("--seed", type=values.whole, metavar="N", help="(drawn, printed and saved)")
    add("--engine", choices=("compiled", "numpy", "agents"), help="(compiled)")
    add("--workers", type=values.whole, metavar="N", help="cores to use (all)")
    add("--scheduler", metavar="ADDRESS", help="send the work to this Dask scheduler")

    add = command.add_argument_group("output").add_argument
    add("--out", type=Path, default=Path("results", name), metavar="DIR", help="(%(default)s)")
    add("--force", action="store_true", help="replace earlier results, and never other files")
    add("--no-report", action="store_true", help="write tables only")
    _data_options(command, observed)
    return own


def _data_options(command: Parser, observed: bool) -> None:
    group = command.add_argument_group(
        "data files (CSV, TSV or xlsx)", _DATA_HELP if observed else None
    )

    def add(option: str, metavar: str, text: str, read: Any = str) -> None:
        group.add_argument(
            option,
            action=_InOrder,
            type=read,
            metavar=metavar,
            help=text,
            default=argparse.SUPPRESS,
        )

    add("--tests-file", "FILE", "daily tests, used on its dates before reopening", Path)
    if observed:
        add("--observed", "FILE", "daily deaths, admissions or positives; repeatable", Path)
    add("--column", "SERIES=A+B", "the columns that make a series; repeatable", values.column)
    add("--where", "COLUMN=A,B", "pick these rows and add them up; * is all", values.named(str))
    add("--date-column", "NAME", "the column of dates")
    add("--date-order", "ORDER", "dmy, mdy or ymd")
    add("--decimal", "MARK", "point or comma")
    add("--cumulative", "yes|no", "whether the columns are running totals")
    add("--negatives", "HOW", "treat negative days as missing, or as zero")
    add("--encoding", "NAME", "such as cp1252")
    add("--sheet", "NAME", "the sheet of a workbook")
