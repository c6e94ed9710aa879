"""Calibrating a scenario to observed data, and the reasons not to trust the result."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.compiled.engine import Kernel
from abm.streams import draw_values, fixed, stream
from deterministic import Draws, InputError, ModelWarning, Scenario, checks
from deterministic.mean_field import as_frame, evenly_mixed, mean_field
from deterministic.scenario.groups import in_each
from experiments.fit import mcmc
from experiments.fit.data import last_day, split
from experiments.fit.likelihood import Posterior, without_drift
from experiments.fit.prediction import predict
from experiments.fit.priors import against_priors, choose, refuse_unseen
from experiments.fit.question import Fit
from experiments.fit.refits import REPLICATES, Refits, lack_of_fit, widen
from experiments.fit.report import REPORT
from experiments.observed.misfit import overlapping
from experiments.options.question import takes
from experiments.output.results import Results, reported
from experiments.output.wording import day
from experiments.runner import Runner

POSTERIOR_DRAWS = 2000
# The draws that the quantiles come from: several times the effective size of a usual run.
_WIDENED_DRAWS = 20_000
AGAIN = (
    "this fitted scenario starts again from its first day, so its replicates need not pass through "
    "the data. To go on from the data, give it to `secondwave forecast` with --observed"
)

# Widening treats chance in the epidemic as small, which holds up to about this CV.
_CHANCE_LIMIT = 0.05
_DISPERSION_LIMIT = 1


@takes(Fit)
def fit_scenario(asked: Fit) -> Results:
    """Fit parameters to the `observed` result of `read_series`: `secondwave fit`.

    `parameters` is `r0`, `initial_infected` and `lockdown_contact_ratio`, but for any that groups
    settle; the scenario's uncertain ones are fitted as well. If it gives
    `basic_reproduction_number`, that stands for `r0`. `series` is deaths, admissions and
    beds unless it says otherwise. Data up to `until` are fitted, and those from then to
    `score_until` are scored as a hindcast; by default both stop short of reopening.
    `Results.scenario` carries the posterior draws, and as `cautions` any reason not to trust them.
    """
    scenario = evenly_mixed(asked.scenario or Scenario.nyc(), "a fit")
    runner = Runner.of(scenario, asked)
    if runner.in_cliques(scenario):
        raise InputError("a fit mixes people evenly, so its predictions must; leave out the engine")
    chosen = choose(asked.parameters, scenario)
    names = chosen.fitted
    steps = checks.whole("steps", asked.steps, 30, 100_000)
    chains = checks.whole("chains", asked.chains, 1, 32)
    runner.plan(scenario, replicates=1)  # Refuses an engine that cannot run it, before the wait.
    periods = overlapping(asked.observed, scenario)
    data = split(periods, scenario, asked.series, asked.until, asked.score_until)
    last_fitted, last_scored = scenario.dates[[last_day(data.past), last_day(*data[:2])]]
    refuse_unseen(chosen.asked, scenario, last_fitted)

    posterior = Posterior(scenario, names, data.past, runner.workers)
    chain = mcmc.sample(
        posterior, chains=chains, steps=steps, seed=runner.seed, progress=runner.progress
    )
    sample = pd.DataFrame(chain.reshape(-1, chain.shape[2]), columns=list(posterior.priors))
    centre = _most_central(sample)
    order = stream(runner.seed, "thinning").permutation(len(sample))[:_WIDENED_DRAWS]
    sample = sample.iloc[order].reset_index(drop=True)
    again = AGAIN.partition(". ")[0] if scenario.own_model else AGAIN  # A forecast refuses it.
    central = fixed(scenario, centre[names].to_dict())
    steady = without_drift(central)
    refits = Refits(posterior, centre, runner.seed, draw_values(steady, runner.seed, 0, REPLICATES))
    residuals = lack_of_fit(refits, sample[:REPLICATES], runner.seed)
    sample = widen(refits, sample, runner.seed)
    estimates = _estimates(posterior, sample, mcmc.diagnose(chain, list(posterior.priors)))

    draws = sample[:POSTERIOR_DRAWS]
    doubts = list(_doubts(estimates, residuals, steady.replace(end=last_fitted), runner))
    warned = [*doubts, *_limits(estimates.loc[names], scenario, last_fitted)]
    for warning in warned:
        warnings.warn(warning, ModelWarning, stacklevel=2)
    # The reader of a later run may not have seen the fit.
    carried = [f"in the fit to {day(last_fitted)} that made this scenario, {d}" for d in doubts]
    cautions = tuple(dict.fromkeys([*scenario.cautions, again, *carried]))
    fitted = central.replace(draws=Draws(draws[names].to_dict("list")), cautions=cautions)

    unfitted = as_frame(scenario, mean_field(scenario, engine=Kernel)[..., 0])
    by_day, scores = predict(steady.replace(end=last_scored), draws, data, unfitted, runner)
    label = "paper's parameters" if _is_papers(scenario) else "before the fit"
    scores = scores.replace({"forecast": {"unfitted": label}})
    tables = {
        "posterior": draws,
        "estimates": estimates.rename_axis("parameter").reset_index(),
        "fit": by_day,
        "lack_of_fit": residuals,
        **({"hindcast": scores} if scores.size else {}),
    }
    summary = runner.record(parameters=None if chosen.left_out else chosen.asked)
    summary |= {
        "until": last_fitted,
        "series": list(data.past),
        "steps": steps,
        "chains": chains,
        "walkers": chain.shape[1] // chains,
        "parameters": names,
        "unfitted": label,
        "estimates": estimates.to_dict("index"),
        "lack_of_fit": residuals.to_dict("records"),
        "hindcast": scores.to_dict("records"),
        "notes": [*data.notes, *chosen.notes(scenario)],
        "warnings": warned,
    }
    scenarios = {"scenario": fitted, "prior": scenario}
    return reported(REPORT, summary, tables, scenarios, {"observed": periods})


def _estimates(posterior: Posterior, sample: pd.DataFrame, mixing: pd.DataFrame) -> pd.DataFrame:
    table = sample.quantile([0.05, 0.5, 0.95]).T.set_axis(["q05", "q50", "q95"], axis=1)
    table = table.join([mixing, against_priors(table, posterior.priors, posterior.scenario)])
    table.insert(0, "prior", [str(prior) for prior in posterior.priors.values()])
    return table


def _is_papers(scenario: Scenario) -> bool:
    paper = Scenario.nyc()
    same = scenario.values == paper.values and scenario.population == paper.population
    return same and scenario.model is paper.model


def _most_central(draws: pd.DataFrame) -> "pd.Series[float]":
    """Return a whole row, whose values fit together as separate medians may not."""
    logs = np.log(draws)
    offsets = (logs - logs.median()).to_numpy()
    precision = np.linalg.pinv(np.cov(offsets.T))
    return draws.iloc[np.argmin(((offsets @ precision) * offsets).sum(axis=1))]


def _doubts(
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
    empty = not (fitted.under_way or fitted.initial_in_hospital)
    start = ". If the data begin in mid-epidemic, set under_way = true" * empty
    if failed := list(series[residuals["lacks_fit"]]):
        yield (
            f"the model does not fit the observed {' and '.join(failed)}: the residuals run on one "
            "side for longer than chance allows, so the intervals are too narrow and projections "
            f"cannot be trusted{start}"
        )
    # In a few weekly reports, the dispersion can swallow the misfit.
    elif wild := [name for name in series if median[f"dispersion_{name}"] > _DISPERSION_LIMIT]:
        yield (
            f"the dispersion of {' and '.join(wild)} is over {_DISPERSION_LIMIT}, a daily noise as "
            "large as the count itself: unless the reports are that erratic, the model misses "
            "their shape and projections cannot be trusted"
        )


def _limits(estimates: pd.DataFrame, scenario: Scenario, until: pd.Timestamp) -> Iterator[str]:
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
