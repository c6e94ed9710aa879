"""An ensemble beside the mean field, with the timing of the second wave."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from abm import Ensemble, Transmission, measure_transmission, run_ensemble, wave_timing
from abm.estimates import describe, describe_days, proportion
from abm.waves import STATUSES, dates_of
from deterministic import Scenario, checks, next_generation
from experiments import wording
from experiments.observed import align, describe_misfit, misfit
from experiments.results import Results
from experiments.sampling import Sampler, Sampling
from experiments.wording import EVENT_NAMES, Block, amount, chance, day, percent, span

if TYPE_CHECKING:
    from experiments.reports.page import Section

_TOTALS = {
    "total_deaths": "Deaths",
    "total_infections": "Infections",
    "peak_beds": "Peak beds since reopening",
}


def run_scenario(
    scenario: Scenario | None = None,
    *,
    observed: pd.DataFrame | None = None,
    contacts_per_tracer: float = 10,
    checkpoint: str | PathLike[str] | None = None,
    trajectories: str | PathLike[str] | None = None,
    **sampling: Unpack[Sampling],
) -> Results:
    """Run an ensemble beside the mean field: `secondwave run`.

    `observed` comes from `read_series`. `contacts_per_tracer` is how many contacts one tracer
    reaches in a day. The other arguments are those of `abm.run_ensemble`.
    """
    scenario = scenario or Scenario.nyc()
    checks.number("contacts_per_tracer", contacts_per_tracer, 1e-3)
    checks.known("option", sampling, Sampling.__annotations__)
    data = None if observed is None else align(observed, scenario)
    ensemble = run_ensemble(scenario, checkpoint=checkpoint, trajectories=trajectories, **sampling)
    sampling.update({"seed": ensemble.seed, "replicates": ensemble.replicates})
    sampler = Sampler.of(scenario, sampling)

    waves, central = ensemble.waves(), ensemble.by_depth()[0]
    summary = sampler.record() | _headlines(ensemble, waves, contacts_per_tracer)
    summary["central_replicate"] = central
    tables = {
        "deterministic": ensemble.mean_field.reset_index(),
        "bands": ensemble.bands(),
        "replicates": waves,
    }
    answer = [f"{wording.setting(scenario)}\n{sampler}.", *_answer(scenario, summary)]
    if data is not None:
        tables["misfit"] = misfit(data, ensemble.mean_field, scenario)
        answer.append(describe_misfit(tables["misfit"]))
    transmission = None
    if ensemble.engine == "agents":
        transmission = _add_people(ensemble, central, tables, summary)
        answer.append(_describe_transmission(summary["transmission"], central))
    answer.append(wording.spread_caveat(scenario))

    def sections() -> list["Section"]:
        from experiments.reports.run import run_sections

        return run_sections(ensemble, data, transmission)

    folders = {"trajectories": Path(trajectories)} if trajectories else {}
    return Results("run", summary, tables, {"scenario": scenario}, answer, sections, folders)


def _headlines(ensemble: Ensemble, waves: pd.DataFrame, per_tracer: float) -> dict[str, Any]:
    scenario, outcomes = ensemble.scenario, ensemble.outcomes
    contacts = np.asarray(waves.get("contacts_per_case", scenario.parameters.contacts_per_case))
    summary = {
        "population": scenario.population,
        "start": scenario.start,
        "end": scenario.end,
        "reopening": scenario.reopening_date,
        "kept_trajectories": ensemble.kept,
        "uncertain": wording.varied_names(scenario),
        "deterministic": wave_timing(ensemble.mean_field, scenario).to_dict(),
        **{name: describe(outcomes[name]) for name in (*_TOTALS, "total_tests")},
        "wave_probability": ensemble.probability(),
        "wave_status": {name: (waves["wave_status"] == name).sum() for name in STATUSES},
        "timing": ensemble.timing().to_dict("index"),
        "contacts_per_tracer": per_tracer,
        "peak_tracers": describe(np.ceil(outcomes["peak_contacts_traced"] / per_tracer)),
        "peak_tracers_for_all": describe(
            np.ceil(outcomes["peak_positives"] * contacts / per_tracer)
        ),
        "replicates_with_scaled_exits": np.count_nonzero(outcomes["scaled"]),
    }
    if scenario.reclosing:
        first = outcomes["first_closure_day"]
        days = describe_days(first[~np.isnan(first)])
        levels = ("q025", "q50", "q975")
        dates = dates_of(scenario, np.array([days[level] for level in levels]))
        summary["reclosing"] = {
            "probability": proportion(~np.isnan(first)),
            "first_closure": dict(zip(levels, dates, strict=True)),
            "days_closed": describe(outcomes["days_closed"]),
        }
    return summary


def _answer(scenario: Scenario, summary: dict[str, Any]) -> list[Block]:
    totals = pd.DataFrame([
        {
            "": label,
            "Mean field": amount(summary["deterministic"][name]),
            "Mean": amount(summary[name]["mean"]),
            "MC error": amount(summary[name]["mean_error"]),
            "SD": amount(summary[name]["sd"]),
            "95% of replicates": span(summary[name]["q025"], summary[name]["q975"]),
        }
        for name, label in _TOTALS.items()
    ])  # fmt: skip
    statuses = ", ".join(f"{n:,} {name}" for name, n in summary["wave_status"].items() if n)
    wave = (
        f"Probability of a second wave: {chance(summary['wave_probability'])}. Status: {statuses}."
    )
    blocks: list[Block] = [totals, wave]
    notes = []
    if summary["wave_probability"]["estimate"] > 0:
        blocks.append(_timing_table(scenario, summary))
        censored = max(row["censored"] for row in summary["timing"].values())
        if censored:
            notes.append(
                f"* In up to {censored:,} replicates a peak is censored: not seen by "
                f"{day(scenario.end)}. They count as later in the ranges, and are not in the SD. "
                "Extend --end to see them."
            )
    if summary["wave_status"]["none"]:
        notes.append("Status none means no wave by the end date; extend --end to look for one.")
    if scenario.reclosing:
        notes.append(_describe_reclosing(summary["reclosing"]))
    return [*blocks, "\n".join([*notes, _describe_tracers(scenario, summary)])]


def _timing_table(scenario: Scenario, summary: dict[str, Any]) -> pd.DataFrame:
    def date(value: Any) -> str:
        text = day(value, "later", year=False)
        return f"{text} {value:%y}" if scenario.days > 365 and not pd.isna(value) else text

    field, rows = summary["deterministic"], []
    has_wave = pd.notna(field["onset_date"])
    for event, row in summary["timing"].items():
        median = (row["q50_high"] - row["q50_low"]) / pd.Timedelta(days=2)
        spread = "-" if pd.isna(row["sd_seen"]) else f"{row['sd_seen']:.1f} ({row['sd_error']:.2f})"
        rows.append({
            "": EVENT_NAMES[event].replace(" of", ""),
            "Mean field": date(field[f"{event}_date"]) if has_wave else "no wave",
            "Median (MC)": date(row["q50"]) + ("" if pd.isna(median) else f" ({median:g} d)"),
            "50% range": f"{date(row['q25'])} - {date(row['q75'])}",
            "95% range": f"{date(row['q025'])} - {date(row['q975'])}",
            "SD days (MC)": spread + ("*" if row["censored"] else ""),
        })  # fmt: skip
    return pd.DataFrame(rows)


def _describe_tracers(scenario: Scenario, summary: dict[str, Any]) -> str:
    low, median, high = (round(summary["peak_tracers"][q]) for q in ("q025", "q50", "q975"))
    text = (
        f"Tracers at the peak, at {summary['contacts_per_tracer']:g} contacts a day each: "
        f"{amount(median)} (95%: {span(low, high)})."
    )
    if scenario.tracing.changes:
        needed = amount(round(summary["peak_tracers_for_all"]["q50"]))
        text += f" With no limit on tracing, that day's contacts would need {needed}."
    return text


def _describe_reclosing(closing: dict[str, Any]) -> str:
    text = f"Probability of closing again: {chance(closing['probability'])}."
    if closing["probability"]["estimate"]:
        first, days = closing["first_closure"], closing["days_closed"]
        text += (
            f" First closure: {day(first['q50'])} (95%: {day(first['q025'])} to "
            f"{day(first['q975'])}). Days closed: {amount(days['mean'])} on average "
            f"(95%: {span(days['q025'], days['q975'])})."
        )
    return text


def _add_people(
    ensemble: Ensemble, replicate: int, tables: dict[str, pd.DataFrame], summary: dict[str, Any]
) -> Transmission:
    """Run one replicate again for its line list, and add what that shows."""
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
        "next_generation": next_generation(model.setting.parameters),
    }
    return transmission


def _describe_transmission(found: dict[str, Any], replicate: int) -> str:
    shares = found["shares"]
    if pd.isna(shares["isolated"]):
        return f"In replicate {replicate}, the most central, nobody infected anybody."
    return (
        f"In replicate {replicate}, the most central, {percent(shares['before_symptoms'])} of "
        f"transmission came before symptoms and {percent(shares['isolated'])} from isolated "
        f"people. The mean generation interval was {amount(found['generation_interval'])} days. "
        f"Cases of the first week infected {found['first_week_offspring']:.2f} each; with no "
        f"lockdown, tests or immunity they would infect {found['next_generation']:.2f}."
    )
