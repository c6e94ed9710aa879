"""The engine against the release's, on one core: replicates, options and the first compile."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from time import perf_counter

from abm import run_ensemble
from abm.compiled.engine import Kernel, compiled_inputs
from abm.engines import ENGINES
from benchmarks.common import HERE, RELEASE, cold, race, released, show, sized
from deterministic import Scenario

REPLICATES = sized(10_000, 32)
SCENARIOS = {"NYC": "", "85,510 people": "population=85_510", "50% relaxation": "relaxation=0.5"}
OPTIONS = {
    "Off": {},
    "Drift 0.1 and caution 0.5": {"contact_drift": 0.1, "caution": 0.5},
    "Superspreading 100": {"superspreading": 100},
}
# Each version runs in a process of its own, which answers a line with a digest of its replicates.
_SERVER = """
import gc, sys
gc.set_threshold(100_000)  # As the command does.
from abm import run_ensemble
from deterministic import Scenario
print("ready", flush=True)
for line in sys.stdin:
    run = eval(f"run_ensemble({line}, seed=1, workers=1, progress=False)")
    run.timing()
    totals = run.waves()[["total_deaths", "total_infections", "peak_beds"]]
    print(hash(tuple(totals.to_numpy().ravel().tolist())), flush=True)
"""


@contextmanager
def version_in(folder: Path, cache: str) -> Iterator[Callable[[str], str]]:
    """Yield a function that has the code in `folder` run an ensemble, given its arguments."""
    with subprocess.Popen(
        [sys.executable, "-c", _SERVER], cwd=folder, env=cold(cache),
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
    ) as server:  # fmt: skip

        def run(arguments: str) -> str:
            print(arguments, file=server.stdin, flush=True)
            return server.stdout.readline() or sys.exit(f"the code in {folder} failed")

        server.stdout.readline()
        yield run


def against_release() -> None:
    """Print the first compile, and the time of each scenario, in both versions."""
    with ExitStack() as stack:
        versions = {
            name: stack.enter_context(
                version_in(folder, stack.enter_context(tempfile.TemporaryDirectory()))
            )
            for name, folder in ((RELEASE, released()), ("This", HERE))
        }

        def row(title: str, arguments: str, rounds: int) -> dict[str, object]:
            digests = set()
            runs = {n: lambda run=run: digests.add(run(arguments)) for n, run in versions.items()}
            seconds = race(runs, rounds, perf_counter)
            return {
                "Seconds": title,
                **{name: f"{time:.2f}" for name, time in seconds.items()},
                "Times as fast": f"{seconds[RELEASE] / seconds['This']:.2f}",
                "Same replicates": "yes" if len(digests) == 1 else "NO",
            }

        rows = [row("First compile", "Scenario.nyc(), replicates=1", 1)]
        for title, given in SCENARIOS.items():
            rows.append(row(title, f"Scenario.nyc({given}), replicates={REPLICATES}", 21))
    show(f"{REPLICATES:,} replicates on one core, with their waves and timing.", rows)


def options() -> None:
    """Print what each option costs itself, and with what it does to the epidemic."""
    lanes = ENGINES["compiled"].lanes

    def days_alone(scenario: Scenario) -> None:
        inputs = compiled_inputs(scenario, lanes)
        for first in range(0, REPLICATES, lanes):
            Kernel(inputs, 1, first).advance(inputs.days, rows=["reproduction_number"])

    def end_to_end(scenario: Scenario) -> None:
        run_ensemble(scenario, replicates=REPLICATES, seed=1, workers=1, progress=False).timing()

    # At a millionth of its strength an option takes all its steps, and leaves the epidemic alone.
    ways = {
        "Its steps": (end_to_end, 1e-6),
        "Its epidemic, to the end": (days_alone, 1),
        "And past the end": (end_to_end, 1),
    }
    run_ensemble(Scenario.nyc(), replicates=1)
    seconds = race(
        {
            (way, option): partial(
                run, Scenario.nyc(**{k: v * strength for k, v in values.items()})
            )
            for way, (run, strength) in ways.items()
            for option, values in OPTIONS.items()
        },
        7,
    )
    show("Time with an option, over that without.", [
        {"": option, **{w: f"{seconds[w, option] / seconds[w, 'Off']:.2f}" for w in ways}}
        for option in list(OPTIONS)[1:]
    ])  # fmt: skip


if __name__ == "__main__":
    against_release()
    options()
