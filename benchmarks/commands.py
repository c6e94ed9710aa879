"""How long each command keeps a user waiting: python -m benchmarks.commands [COMMAND ...].

Each is timed from the terminal and from Python, with and without its report.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import chdir
from functools import partial
from pathlib import Path

from abm.ensembles.resources import tracked
from benchmarks.common import HERE, RELEASE, TINY, cpu_time, released, show, show_machine, turns
from experiments.cli.main import build_parser
from experiments.questions import QUESTIONS

COUNTY = "--observed county_simulated.csv --population 800k"
# A small and a large input for each. The files are the release's examples.
COMMANDS = [
    "run",
    "run ages.toml --replicates 20k --end 2021-12-31",
    "timing",
    "timing uncertain.toml",
    "converge",
    "converge variant.toml",
    "paper",
    "paper --replicates 5k",
    "compare town.toml --contact 50%",
    "compare today.toml --contact 50% --replicates 20k",
    "capacity",
    "capacity ages.toml --deaths-under 35k",
    "plan --vary date --contact 50% --beds-under 10k --end 2021-03-31",
    "plan ages.toml --vary relaxation --deaths-under 40k --replicates 5k",
    "fit town.toml --observed town_simulated.csv --until 2021-03-07",
    "fit town.toml --observed town_simulated.csv",
    f"forecast {COUNTY} --until 2026-03-22",
    "forecast winter.toml --observed winter_simulated.csv",
    f"backtest {COUNTY} --from 2026-03-01 --to 2026-03-29 --weeks 4",
    f"backtest {COUNTY} --from 2026-03-01 --to 2026-08-30 --weeks 4",
]
# It is quick, and takes a command through its imports and kernels.
WARM_UP = "run --end 2020-07-01 --replicates 4"
# A command is timed three times if once takes fewer seconds than this.
QUICK = 3


def secondwave(root: Path, command: str) -> None:
    """Run a command of the checkout at `root`."""
    # An installed package has its bytecode.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    arguments = [sys.executable, "-m", "experiments", *command.split(), "--seed", "1"]
    done = subprocess.run(
        [*arguments, "--out", "results"], env=env | {"PYTHONPATH": str(root)},
        capture_output=True, text=True,
    )  # fmt: skip
    if done.returncode:
        sys.exit(f"`secondwave {command}` failed in {root}:\n{done.stderr}")
    shutil.rmtree("results")


def as_call(command: str) -> partial:
    """Return the Python call that a command makes."""
    given = build_parser().parse_args(command.split())
    question = QUESTIONS[given.command]
    return partial(question.study(), **question.asked(given), replicates=given.replicates, seed=1)


def from_python(command: str) -> tuple[float, float]:
    """Return the seconds of a command's call, and with the saving of its report."""
    call, start = as_call(command), time.perf_counter()
    results = call(progress=False)
    answered = time.perf_counter() - start
    results.save("saved", force=True)
    return answered, time.perf_counter() - start


def row(command: str) -> dict[str, object]:
    """Time one command in every way."""
    runs = {
        "report": partial(secondwave, HERE, command),
        "none": partial(secondwave, HERE, f"{command} --no-report"),
    }
    if (released() / "experiments" / command.split()[0]).exists():
        runs["release"] = partial(secondwave, released(), command)
    answered, saved = from_python(command)
    wall, cpu = turns(runs, 3 if saved < QUICK else 1, time.perf_counter, cpu_time)
    found = {
        "Command": command.replace(COUNTY, "(county)").replace("--observed ", "")[:44],
        "Terminal": f"{wall['report']:.1f}",
        "No report": f"{wall['none']:.1f}",
        "Python": f"{answered:.1f}",
        "And saved": f"{saved:.1f}",
    }
    if "release" in runs:
        gains = (f"{own['release'] / own['report']:.2f}" for own in (wall, cpu))
        found["Gain"] = "{} ({})".format(*gains)
    return found


def main(names: list[str]) -> None:
    """Time the commands that are named, or all."""
    show_machine()
    commands = [each for each in COMMANDS if each.split()[0] in names or not names]
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        shutil.copytree(released() / "experiments" / "examples", folder, dirs_exist_ok=True)
        for command in commands:
            as_call(command)  # A stale option fails now, and not after minutes.
        for root in {HERE, released()}:
            secondwave(root, WARM_UP)
        from_python(WARM_UP)
        rows = [row(command) for command in tracked([WARM_UP] if TINY else commands, "Commands")]
    title = f"Seconds. Gain is how many times as fast as {RELEASE}, with the report (in CPU time)."
    show(title, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
