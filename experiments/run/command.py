"""`secondwave run`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from functools import partial
from typing import cast

from experiments.options import values
from experiments.options.shared import add_beds_over, add_shared_options, given


def add_options(command: ArgumentParser) -> None:
    """Run an ensemble beside the mean field, with second-wave timing."""
    own = add_shared_options(command, observed=True)
    add_beds_over(own)
    own.add("--contacts-per-tracer", values.count, "contacts that one tracer reaches in a day (10)")
    own.flag("--resume", "go on with a run that was cut off in --out")
    own.flag("--trajectories", "also write every trajectory, as Parquet")


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.options.conduct import conduct
    from experiments.options.inputs import read_inputs
    from experiments.run.report import REPORT
    from experiments.run.resuming import CHECKPOINT, checkpointing
    from experiments.run.study import run_scenario
    from experiments.runner import EnsembleOptions, Runner

    scenario, observed = read_inputs(arguments)
    # A mistyped option must be refused before --force clears an unfinished run away.
    options = cast(EnsembleOptions, given(arguments, *EnsembleOptions.__annotations__))
    Runner.of(scenario, options).plan(scenario, replicates=1)
    own, folder = given(arguments, "contacts_per_tracer", "beds_over"), arguments.out / CHECKPOINT
    own["trajectories"] = folder / "trajectories" if arguments.trajectories else None
    study = partial(run_scenario, scenario, observed=observed, checkpoint=folder, **own)
    parts = ["trajectories/part-*"] * arguments.trajectories
    conduct(arguments, REPORT, study, also_writes=parts, within=checkpointing(arguments))
    return 0
