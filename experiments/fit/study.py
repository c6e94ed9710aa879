"""Calibrating a scenario to observed data."""

import datetime as dt
import warnings
from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from abm.ensembles.plan import KEEP
from abm.estimates import quantiles_by_date
from abm.streams import fixed, stream
from deterministic import Draws, InputError, ModelWarning, Scenario, checks, simulate
from deterministic.checks import DateLike
from deterministic.files.periods import as_periods
from deterministic.parameters import RANGES
from deterministic.scenario.schedule import DAY
from experiments.common.observed import MODEL_SERIES, align
from experiments.common.runner import EnsembleOptions, Runner
from experiments.fit import mcmc
from experiments.fit.hindcast import score_series
from experiments.fit.likelihood import Posterior, add_reporting_noise
from experiments.fit.report import REPORT
from experiments.fit.widening import widen
from experiments.output.results import Results, reported

FITTED = ("r0", "initial_infected", "lockdown_contact_ratio")
POSTERIOR_DRAWS = 2000
_LEAST_DAYS = 7
# Widening treats chance in the epidemic as small, which holds up to about this CV.
_CHANCE_LIMIT = 0.05


def fit_scenario(
    scenario: Scenario | None = None,
    *,
    observed: pd.DataFrame,
    parameters: Sequence[str] = FITTED,
    series: Sequence[str] | None = None,
    until: DateLike | None = None,
    score_until: DateLike | None = None,
    steps: int = 1500,
    chains: int = 4,
    **options: Unpack[EnsembleOptions],
) -> Results:
    """Fit parameters to the `observed` result of `read_series`: `secondwave fit`.

    `series` is deaths and admissions unless it says otherwise. Data up to `until` are fitted, and
    those from then to `score_until` are scored as a hindcast; by default both stop short of
    reopening. `Results.scenario` carries the posterior draws.
    """
    scenario = scenario or Scenario.nyc()
    runner = Runner.of(scenario, options)
    names = list(dict.fromkeys(parameters))
    checks.known("parameter", names, RANGES)
    checks.whole("the number of parameters to fit", len(names), 1)
    steps, chains = checks.whole("steps", steps, 30, 100_000), checks.whole("chains", chains, 1, 32)
    if scenario.draws:
        raise InputError("the scenario has joint draws already; fit the one that it came from")
    runner.plan(scenario, replicates=1)  # Refuses an engine that cannot run it, before the wait.
    data = align(observed, scenario)
    past, future = _split(data, scenario, series, until, score_until)

    posterior = Posterior(scenario, names, past)
    chain = mcmc.sample(
        posterior, chains=chains, steps=steps, seed=runner.seed, progress=runner.progress
    )
    everything = pd.DataFrame(chain.reshape(-1, chain.shape[2]), columns=list(posterior.priors))
    centre = _most_central(everything)
    everything = widen(posterior, everything, centre, runner.seed)
    order = stream(runner.seed, "thinning").permutation(len(everything))[:POSTERIOR_DRAWS]
    draws = everything.iloc[order].reset_index(drop=True)
    estimates = everything.quantile([0.05, 0.5, 0.95]).T.set_axis(["q05", "q50", "q95"], axis=1)
    estimates = estimates.join(mcmc.diagnose(chain, list(posterior.priors)))
    estimates.insert(0, "prior", [str(prior) for prior in posterior.priors.values()])
    fitted = fixed(scenario, centre[names].to_dict()).replace(
        draws=Draws(draws[names].to_dict("list"))
    )

    predicted = _predict(fitted, draws, pd.concat([past, future]), runner)
    unfitted = simulate(scenario)
    label = "paper's parameters" if _is_papers(scenario) else "before the fit"
    scores = pd.DataFrame([
        {"series": name, "forecast": label if forecast == "unfitted" else forecast, **scored}
        for name in future.dropna(axis=1, how="all")
        for forecast, scored in score_series(
            past[name], future[name], predicted[name], unfitted[MODEL_SERIES[name]]
        ).items()
    ])  # fmt: skip
    cautions = _cautions(estimates, fitted.replace(end=past.index[-1]), runner)
    for caution in cautions:
        warnings.warn(caution, ModelWarning, stacklevel=2)

    tables = {
        "posterior": draws,
        "estimates": estimates.rename_axis("parameter").reset_index(),
        "fit": _fit_table(past, future, predicted, unfitted),
        **({"hindcast": scores} if scores.size else {}),
    }
    summary = runner.record(
        parameters=names, series=series, until=until, score_until=score_until,
        steps=steps, chains=chains,
    )  # fmt: skip
    summary |= {
        "until": past.index[-1],
        "series": list(past),
        "steps": steps,
        "chains": chains,
        "walkers": chain.shape[1] // chains,
        "parameters": names,
        "unfitted": label,
        "estimates": estimates.to_dict("index"),
        "hindcast": scores.to_dict("records"),
        "warnings": cautions,
    }
    scenarios = {"scenario": fitted, "prior": scenario}
    return reported(REPORT, summary, tables, scenarios, {"observed": as_periods(data)})


def _split(
    data: pd.DataFrame,
    scenario: Scenario,
    series: Sequence[str] | None,
    until: DateLike | None,
    score_until: DateLike | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the data to fit, and those held back."""
    chosen = list(
        dict.fromkeys(series or [n for n in ("deaths", "admissions") if n in data] or data)
    )
    checks.known("series of the observed data", chosen, list(data))
    data = data[chosen][: data[chosen].last_valid_index()]

    def last_day(name: str, given: DateLike | None, after: dt.date) -> pd.Timestamp:
        # From reopening on, the scenario's policy is a what-if, which the data need not follow.
        eve = scenario.reopening_date - DAY
        default = eve if eve > after else scenario.end
        return pd.Timestamp(default if given is None else checks.date(name, given))

    cut = last_day("until", until, scenario.start)
    last = last_day("score_until", score_until, cut.date())
    if score_until is not None and last <= cut:
        raise InputError(f"score_until, {last.date()}, must be after until, {cut.date()}")
    if until is None and score_until is None:
        last = cut
    past = data[data.index <= cut]
    for name, days in past.count().items():
        if days < _LEAST_DAYS:
            raise InputError(
                f"{name} has {days} observed days up to {cut.date()}, and a fit needs "
                f"{_LEAST_DAYS}; choose a later until"
            )
    return past, data[(data.index > cut) & (data.index <= last)]


def _is_papers(scenario: Scenario) -> bool:
    paper = Scenario.nyc()
    return scenario.values == paper.values and scenario.population == paper.population


def _most_central(draws: pd.DataFrame) -> "pd.Series[float]":
    """Return a whole row, whose values fit together as separate medians may not."""
    logs = np.log(draws)
    offsets = (logs - logs.median()).to_numpy()
    precision = np.linalg.pinv(np.cov(offsets.T))
    return draws.iloc[np.argmin(((offsets @ precision) * offsets).sum(axis=1))]


def _predict(
    fitted: Scenario, draws: pd.DataFrame, data: pd.DataFrame, runner: Runner
) -> dict[str, pd.DataFrame]:
    """Simulate reports of each series: posterior draws, then chance, then reporting noise."""
    rows = draws.iloc[np.arange(min(runner.replicates, 2 * KEEP)) % len(draws)]
    values = {name: rows[name] for name in rows if name in RANGES}
    short = fitted.replace(end=data.index[-1])
    (run,) = runner.run([runner.plan(short, replicates=len(rows), values=values, keep=len(rows))])
    predicted = {}
    for name in data:
        true, spread = run.trajectories(MODEL_SERIES[name]), rows[f"dispersion_{name}"].to_numpy()
        reports = add_reporting_noise(true.to_numpy(), spread, stream(runner.seed, name))
        predicted[name] = pd.DataFrame(reports, index=true.index)
    return predicted


def _fit_table(
    past: pd.DataFrame,
    future: pd.DataFrame,
    predicted: dict[str, pd.DataFrame],
    unfitted: pd.DataFrame,
) -> pd.DataFrame:
    data, parts = pd.concat([past, future]), []
    for name, reports in predicted.items():
        spread = reports.std(axis=1).where(lambda sd: sd > 0)
        labels = pd.DataFrame({
            "series": name,
            "held_out": data.index > past.index[-1],
            "observed": data[name],
            "unfitted": unfitted[MODEL_SERIES[name]].reindex(data.index),
            "residual": (data[name] - reports.mean(axis=1)) / spread,
        })  # fmt: skip
        parts.append(labels.join(quantiles_by_date(reports)).reset_index())
    return pd.concat(parts, ignore_index=True)


def _cautions(estimates: pd.DataFrame, fitted: Scenario, runner: Runner) -> list[str]:
    cautions = []
    mixed = (estimates["r_hat"] <= mcmc.WORST_R_HAT) & (estimates["ess"] >= mcmc.LEAST_ESS)
    if not mixed.all():
        cautions.append(
            f"the sampler has not settled on {', '.join(estimates.index[~mixed])} (R-hat over "
            f"{mcmc.WORST_R_HAT} or fewer than {mcmc.LEAST_ESS} effective draws); "
            "raise --steps, or fit fewer parameters"
        )
    plan = runner.plan(fitted.without_uncertainty(), replicates=288, engine="compiled")
    infections = runner.run([plan])[0].outcomes["total_infections"]
    if (spread := infections.std() / max(infections.mean(), 1)) > _CHANCE_LIMIT:
        cautions.append(
            f"the population or the outbreak is too small for a mean-field likelihood: chance "
            f"alone moves infections by {spread:.0%}, so the intervals may be wrong"
        )
    return cautions
