"""The reasons not to trust a fit, as the warnings that it gives."""

import pandas as pd

from deterministic import Scenario
from deterministic.scenario.groups import in_each
from experiments.common.runner import Runner
from experiments.fit import mcmc
from experiments.output.wording import day

# Widening treats chance in the epidemic as small, which holds up to about this CV.
_CHANCE_LIMIT = 0.05
_DISPERSION_LIMIT = 1


def unsettled(estimates: pd.DataFrame) -> list[str]:
    """Warn of a sampler that has not mixed."""
    mixed = (estimates["r_hat"] <= mcmc.WORST_R_HAT) & (estimates["ess"] >= mcmc.LEAST_ESS)
    if mixed.all():
        return []
    return [
        f"the sampler has not settled on {', '.join(estimates.index[~mixed])} (R-hat over "
        f"{mcmc.WORST_R_HAT} or fewer than {mcmc.LEAST_ESS} effective draws); "
        "raise --steps, or fit fewer parameters"
    ]


def too_small(fitted: Scenario, runner: Runner) -> list[str]:
    """Warn of an epidemic that chance moves too much, by the end of `fitted`."""
    plan = runner.plan(fitted, replicates=288, engine="compiled")
    infections = runner.run([plan])[0].outcomes["total_infections"]
    if infections.mean() < 1:
        return ["the outbreak is too small to fit: the data are best explained by no infections"]
    if (spread := infections.std() / infections.mean()) <= _CHANCE_LIMIT:
        return []
    return [
        f"the population or the outbreak is too small for a mean-field likelihood: chance "
        f"alone moves infections by {spread:.0%}, so the intervals may be wrong"
    ]


def misshapen(tests: pd.DataFrame) -> list[str]:
    """Warn of the series that the model cannot follow."""
    failed = tests[tests["lacks_fit"]]
    if failed.empty:
        return []
    return [
        f"the model does not fit the observed {' and '.join(failed['series'])}: the residuals run "
        "on one side for longer than chance allows, so the intervals are too narrow and "
        "projections cannot be trusted"
    ]


def scattered(estimates: pd.DataFrame, series: list[str]) -> list[str]:
    """Warn of a dispersion that has swallowed the misfit, as it can in a few weekly reports."""
    wild = [name for name in series if estimates["q05"][f"dispersion_{name}"] > _DISPERSION_LIMIT]
    if not wild:
        return []
    return [
        f"the dispersion of {' and '.join(wild)} is over {_DISPERSION_LIMIT}, a daily noise as "
        "large as the count itself: unless the reports are that erratic, the model misses their "
        "shape and projections cannot be trusted"
    ]


def unlearned(estimates: pd.DataFrame) -> list[str]:
    """Warn of the parameters that only returned their priors."""
    if not (names := list(estimates.index[estimates["only_prior"]])):
        return []
    return [
        f"the data say next to nothing of {', '.join(names)}: the fit only returned the prior, "
        "which later runs will draw from"
    ]


def drifting(scenario: Scenario, until: pd.Timestamp) -> list[str]:
    """Warn of a scenario whose contact drifts on the days that were fitted."""
    whole = scenario.parameters.contact_drift or "contact_drift" in scenario.uncertain
    drifts = any(in_each(scenario.groups, "contact_drift", whole))
    if not drifts or scenario.reopening_date > until.date():
        return []
    return [
        f"the fit ignores drift, which this scenario has from {day(scenario.reopening_date)}: the "
        "intervals leave it out, and later runs drift on the days already observed. `secondwave "
        "forecast` follows drifting contact"
    ]


def carried(doubts: list[str], until: pd.Timestamp) -> list[str]:
    """Word a fit's warnings for the reader of a later run, who may not have seen the fit."""
    return [f"in the fit to {day(until)} that made this scenario, {doubt}" for doubt in doubts]
