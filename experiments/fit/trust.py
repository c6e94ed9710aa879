"""The reasons not to trust a fit, as the warnings that it gives."""

from collections.abc import Iterator

import pandas as pd

from deterministic import Scenario
from deterministic.scenario.groups import in_each
from experiments.fit import mcmc
from experiments.output.wording import day
from experiments.runner import Runner

# Widening treats chance in the epidemic as small, which holds up to about this CV.
_CHANCE_LIMIT = 0.05
_DISPERSION_LIMIT = 1


def doubts(
    estimates: pd.DataFrame, residuals: pd.DataFrame, fitted: Scenario, runner: Runner
) -> Iterator[str]:
    """Yield the warnings that later runs carry too. `fitted` ends on the last day fitted."""
    mixed = (estimates["r_hat"] <= mcmc.WORST_R_HAT) & (estimates["ess"] >= mcmc.LEAST_ESS)
    if not mixed.all():
        yield (
            f"the sampler has not settled on {', '.join(estimates.index[~mixed])} (R-hat over "
            f"{mcmc.WORST_R_HAT} or fewer than {mcmc.LEAST_ESS} effective draws); "
            "raise --steps, or fit fewer parameters"
        )
    (run,) = runner.run([runner.plan(fitted, replicates=288, engine="compiled")])
    if (infections := run.outcomes["total_infections"]).mean() < 1:
        yield "the outbreak is too small to fit: the data are best explained by no infections"
    elif (share := infections.std() / infections.mean()) > _CHANCE_LIMIT:
        yield (
            f"the population or the outbreak is too small for a mean-field likelihood: chance "
            f"alone moves infections by {share:.0%}, so the intervals may be wrong"
        )
    series, median = residuals["series"], estimates["q50"]
    if failed := list(series[residuals["lacks_fit"]]):
        yield (
            f"the model does not fit the observed {' and '.join(failed)}: the residuals run on one "
            "side for longer than chance allows, so the intervals are too narrow and projections "
            "cannot be trusted"
        )
    # In a few weekly reports, the dispersion can swallow the misfit.
    elif wild := [name for name in series if median[f"dispersion_{name}"] > _DISPERSION_LIMIT]:
        yield (
            f"the dispersion of {' and '.join(wild)} is over {_DISPERSION_LIMIT}, a daily noise as "
            "large as the count itself: unless the reports are that erratic, the model misses "
            "their shape and projections cannot be trusted"
        )


def limits(estimates: pd.DataFrame, scenario: Scenario, until: pd.Timestamp) -> Iterator[str]:
    """Warn of parameters that only returned their priors, and of drift on the days fitted."""
    if names := list(estimates.index[estimates["only_prior"]]):
        yield (
            f"the data say next to nothing of {', '.join(names)}: the fit only returned the prior, "
            "which later runs will draw from"
        )
    whole = scenario.parameters.contact_drift or "contact_drift" in scenario.uncertain
    drifts = any(in_each(scenario.groups, "contact_drift", whole))
    if drifts and scenario.reopening_date <= until.date():
        yield (
            f"the fit ignores drift, which this scenario has from {day(scenario.reopening_date)}: "
            "the intervals leave it out, and later runs drift on the days already observed"
            + ("" if scenario.own_model else ". `secondwave forecast` follows drifting contact")
        )


def carried(doubts: list[str], until: pd.Timestamp) -> list[str]:
    """Word a fit's warnings for the reader of a later run, who may not have seen the fit."""
    return [f"in the fit to {day(until)} that made this scenario, {doubt}" for doubt in doubts]
