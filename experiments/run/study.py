"""An ensemble beside the mean field, with the timing of the second wave."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm import Ensemble, measure_transmission, run_ensemble, wave_timing
from abm.engines import ENGINES
from abm.estimates import describe, describe_days, proportion
from abm.peaks import first_day, starts_mid_epidemic, timed_series
from abm.waves import EVENTS, STATUSES, with_dates
from deterministic import Scenario, checks, next_generation, offspring_dispersion
from deterministic.files.periods import as_periods
from deterministic.reproduction import cohort_reproduction
from deterministic.scenario.fields import traces_by_name
from deterministic.state import Array
from experiments.observed.misfit import align, misfit
from experiments.options.question import takes
from experiments.output.results import Results, keeping_warnings, reported
from experiments.parts.groups import study_groups
from experiments.parts.variants import study_variants
from experiments.run.options import in_cliques, study_options
from experiments.run.question import Run
from experiments.run.report import REPORT
from experiments.runner import Runner
from experiments.waves.curves import shown_series, stacked, whole_curves
from experiments.waves.peaks import beds_summary, leading_series, peak_clusters
from experiments.waves.steps import step_error

_TOTALS = ("total_deaths", "total_infections", "total_admissions", "peak_beds")
# The single replicates that figures show, and the series in which they do.
_SHOWN, _DRAWN = 3, ("contact", "reproduction_number")


@takes(Run)
@keeping_warnings
def run_scenario(asked: Run) -> Results:
    """Run an ensemble beside the mean field: `secondwave run`.

    `observed` comes from `read_series`. `contacts_per_tracer` is how many contacts one tracer
    reaches in a day. The other arguments are those of `abm.run_ensemble`.
    """
    scenario = asked.scenario or Scenario.nyc()
    checks.number("contacts_per_tracer", asked.contacts_per_tracer, 1e-3)
    data = None if asked.observed is None else align(asked.observed, scenario)
    ensemble = run_ensemble(
        scenario, replicates=asked.replicates, seed=asked.seed, engine=asked.engine,
        workers=asked.workers, client=asked.client, progress=asked.progress,
        beds_over=asked.beds_over, checkpoint=asked.checkpoint, trajectories=asked.trajectories,
    )  # fmt: skip
    # A checkpoint may have supplied the seed.
    runner = Runner.of(scenario, replace(asked, seed=ensemble.seed))

    waves, central = ensemble.waves(), ensemble.by_depth()[0]
    summary = runner.record()
    summary |= _headlines(ensemble, waves, asked.contacts_per_tracer)
    summary["central_replicate"] = central
    tables = {
        "deterministic": ensemble.mean_field.reset_index(),
        "bands": ensemble.bands(),
        "replicates": waves,
    }
    for study in (study_groups, study_variants, study_options):
        more_tables, more_summary = study(ensemble)
        tables, summary = tables | more_tables, summary | more_summary
    examples = {
        name: ensemble.trajectories(name, replicates="kept").iloc[:, :_SHOWN]
        for name in (*shown_series(scenario), *scenario.model.occurring(_DRAWN))
    }
    details = {
        "examples": stacked(examples).rename(columns=str),
        "curves": whole_curves(ensemble, central),
    }
    if data is not None:
        tables["misfit"] = misfit(data, ensemble.mean_field, scenario)
        details["observed"] = as_periods(data)
    if ENGINES[ensemble.engine].has_agents:
        details |= _add_people(ensemble, central, tables, summary)
    folders = {"trajectories": Path(asked.trajectories)} if asked.trajectories else {}
    return reported(REPORT, summary, tables, {"scenario": scenario}, details, folders, ensemble)


def _headlines(ensemble: Ensemble, waves: pd.DataFrame, per_tracer: float) -> dict[str, Any]:
    scenario, outcomes = ensemble.scenario, ensemble.outcomes
    field = wave_timing(ensemble.mean_field, scenario, beds_over=ensemble.beds_over)
    # A mean field without the replicates' cliques cannot say why they have no wave.
    spreads, alike = _spreads(ensemble), not in_cliques(ensemble)
    summary = {
        "population": scenario.population,
        "start": scenario.start,
        "end": scenario.end,
        "reopening": scenario.reopening_date,
        "kept_trajectories": ensemble.kept,
        "uncertain": scenario.space.varied,
        "leading_series": leading_series(scenario),
        "deterministic": field.to_dict(),
        **{name: describe(outcomes[name]) for name in _TOTALS},
        "wave_probability": ensemble.probability(),
        "wave_status": {name: (waves["wave_status"] == name).sum() for name in STATUSES},
        "wave_count": waves["wave_count"].value_counts().sort_index().to_dict(),
        "under_way": np.count_nonzero(outcomes["onset_day"] == first_day(scenario)),
        "past_peak": alike and _past_peak(ensemble, field),
        "two_clusters": peak_clusters(ensemble),
        "spreads": spreads,
        "under_threshold": _under_threshold(ensemble) if spreads and alike else None,
        "timing": ensemble.timing(*EVENTS, "peak_beds").to_dict("index"),
        "replicates_with_scaled_exits": np.count_nonzero(outcomes["scaled"]),
        "step_error": step_error(scenario),
    }
    if scenario.model.has_tests:
        contacts = outcomes["peak_positives"] * _contacts_per_case(ensemble, waves)
        summary |= {
            "total_tests": describe(outcomes["total_tests"]),
            "contacts_per_tracer": per_tracer,
            "peak_tracers": describe(np.ceil(outcomes["peak_contacts_traced"] / per_tracer)),
        }
        if alike or not traces_by_name(scenario):
            summary["peak_tracers_for_all"] = describe(np.ceil(contacts / per_tracer))
    if beds := beds_summary(ensemble):
        summary["beds_over"] = beds
    if starts_mid_epidemic(scenario):
        summary["next_wave"] = _if_it_comes(scenario, outcomes["next_onset_day"], "onset")
    if scenario.reclosing:
        closing = _if_it_comes(scenario, outcomes["first_closure_day"], "first_closure")
        summary["reclosing"] = closing | {"days_closed": describe(outcomes["days_closed"])}
    return summary


def _if_it_comes(scenario: Scenario, days: Array, name: str) -> dict[str, Any]:
    """Return the chance of an event, and under `name` its dates in the replicates that have it."""
    comes = ~np.isnan(days)
    return {
        "probability": proportion(comes),
        name: with_dates(scenario, describe_days(days[comes])),
    }


def _contacts_per_case(ensemble: Ensemble, waves: pd.DataFrame) -> Array:
    """Return each replicate's. Groups with their own weigh as much as their most positives."""
    scenario, name = ensemble.scenario, "contacts_per_case"
    shared = np.asarray(waves.get(name, scenario.values[name]))
    if not any(name in group.parameters for group in scenario.groups):
        return shared
    positives = [ensemble.group(g.name).outcomes["peak_positives"] for g in scenario.groups]
    contacts = [
        n * g.parameters.get(name, shared) for g, n in zip(scenario.groups, positives, strict=True)
    ]
    return np.asarray(np.sum(contacts, axis=0) / np.maximum(np.sum(positives, axis=0), 1))


def _past_peak(ensemble: Ensemble, field: "pd.Series") -> bool:
    """Say whether the mean field has no wave, though it begins the search at a wave's level."""
    scenario = ensemble.scenario
    level = ensemble.mean_field["new_infections"].iloc[first_day(scenario) :][:7]
    high = level.mean() >= scenario.waves.threshold * scenario.population / 100_000
    return bool(high and pd.isna(field["onset_date"]))


def _spreads(ensemble: Ensemble) -> bool:
    """Tell whether the virus could spread in any replicate that is kept, as a wave needs."""
    scenario = ensemble.scenario
    parts = [ensemble, *(ensemble.group(name) for name in scenario.group_sizes)]
    numbers = (part.trajectories("reproduction_number", replicates="kept") for part in parts)
    since = first_day(scenario)
    return bool(scenario.variants) or not all((n.to_numpy()[since:] < 1).all() for n in numbers)


def _under_threshold(ensemble: Ensemble) -> dict[str, Any] | None:
    """Find the top of a hump in the mean field that only the threshold keeps from being a wave."""
    scenario = ensemble.scenario
    rule, infections = scenario.waves, ensemble.mean_field[timed_series(scenario)[0]]
    level = infections.rolling(rule.window, center=True, min_periods=1).mean()
    level = level.iloc[first_day(scenario) :] * 100_000 / scenario.population
    top = level.max()
    if not 0 < top < rule.threshold or level.iloc[-1] > rule.decline * top:
        return None
    rises = top >= rule.factor * level[: level.idxmax()].min()
    return {"date": level.idxmax(), "per_100k": top} if rises else None


def _add_people(
    ensemble: Ensemble, replicate: int, tables: dict[str, pd.DataFrame], summary: dict[str, Any]
) -> dict[str, pd.DataFrame]:
    """Run one replicate again for its line list, and add what that shows. Returns details."""
    from abm.agents.people_model import finished_model

    model = finished_model(ensemble.scenario, ensemble.seed, replicate)
    tables["line_list"] = model.line_list()
    transmission = measure_transmission(tables["line_list"])
    tables["reproduction"] = transmission.reproduction.reset_index()
    first_week = transmission.reproduction[: ensemble.scenario.dates[:7][-1]]
    summary["transmission"] = {
        "first_week_offspring": first_week["offspring"].sum()
        / (first_week["cases"].sum() or np.nan),
        "shares": transmission.shares,
        "generation_interval": transmission.generation_intervals.mean(),
        "next_generation": next_generation(model.setting),
        "dispersion": transmission.dispersion,
        "theory_dispersion": offspring_dispersion(model.setting),
    }
    tables["offspring"] = transmission.offspring.rename_axis("offspring").reset_index()
    return {"cohorts": cohort_reproduction(ensemble.scenario).rename("deterministic").reset_index()}
