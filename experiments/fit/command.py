"""`secondwave fit`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from functools import partial

from experiments.options import values
from experiments.options.shared import add_shared_options, given


def add_options(command: ArgumentParser) -> None:
    """Calibrate parameters to observed data."""
    own = add_shared_options(command, observed=True)
    own.add(
        "--parameters",
        values.names,
        "what to fit, beside any in [uncertain] (r0 or basic_reproduction_number, "
        "initial_infected, lockdown_contact_ratio)",
    )
    text = "what to fit to; positives is the fourth (deaths,admissions,beds)"
    own.add("--series", values.names, text)
    own.add("--until", values.date, "the last day to fit (the eve of reopening)")
    own.add("--score-until", values.date, "the last day of the hindcast (the eve of reopening)")
    own.add("--steps", values.whole, "steps of the sampler (1,500)")
    own.add("--chains", values.whole, "independent ensembles of walkers (4)")


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from deterministic import InputError
    from experiments.fit.report import REPORT
    from experiments.fit.study import fit_scenario
    from experiments.options.conduct import conduct
    from experiments.options.inputs import read_inputs

    scenario, observed = read_inputs(arguments)
    if observed is None:
        raise InputError("fit needs data; give --observed FILE")
    own = given(arguments, "parameters", "series", "until", "score_until", "steps", "chains")
    conduct(arguments, REPORT, partial(fit_scenario, scenario, observed=observed, **own))
    return 0
