"""An ensemble's tables of dates, of variants and of vaccination, and its xarray dataset."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm.compiled.wave_search import PAST
from abm.engines import ENGINES
from abm.ensembles.plan import Plan
from abm.estimates import QUANTILES, describe_days, proportion, share_columns
from abm.variants import EVENTS, FACTS, smoothed
from abm.waves import dates_of
from deterministic import InputError, Scenario, checks
from deterministic.model.layers import ODDS, places
from deterministic.model.strata import SPLIT_FLOWS, split_flows
from deterministic.model.table import FIRST_STRAIN
from deterministic.model.vaccination import VACCINATED
from deterministic.state import Array

if TYPE_CHECKING:
    import xarray

Outcomes = Mapping[str, Array]
TOTALS = dict(
    zip(("total_infections", "total_admissions", "total_deaths"), SPLIT_FLOWS, strict=True)
)
STATUSES = ("peaked", "past", "censored", "absent", "none")
_DATED = re.compile(r"q\d.*|deterministic|deterministic_earliest")


def timing_table(scenario: Scenario, rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Tabulate labelled rows of `describe_days`, with dates for their days and the mean field's."""
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    for name in filter(_DATED.fullmatch, columns):
        columns[name] = dates_of(scenario, columns[name].astype(float)).to_numpy()
    return pd.DataFrame(columns)


def strains(scenario: Scenario) -> tuple[str, ...]:
    """Name the first strain and the variants, of which there must be some."""
    if not scenario.variants:
        raise InputError("this ensemble's scenario has no variants")
    return scenario.model.variants


def variant_table(scenario: Scenario, outcomes: Outcomes) -> pd.DataFrame:
    """Return a row for each strain and replicate. The first strain has only totals."""
    tables = []
    for name in strains(scenario):
        totals = {total: outcomes[f"{name}.{flow}"] for total, flow in TOTALS.items()}
        none = np.full(len(totals["total_deaths"]), np.nan)
        own = {fact: outcomes.get(f"{name}.{fact}", none) for fact in FACTS}
        peak, held = own["peak_day"], ~np.isnan(own["takes_hold_day"])
        cases = [peak >= 0, peak == PAST, ~np.isnan(own["peak_earliest"]), held]
        status = np.select(cases, range(len(cases)), -1 if name == FIRST_STRAIN else len(cases))
        tables.append(pd.DataFrame({
            "variant": name,
            "replicate": np.arange(len(none)),
            **{total: column.astype(np.int64) for total, column in totals.items()},
            "status": pd.Categorical.from_codes(status, STATUSES),
            **{f"{event}_date": dates_of(scenario, own[f"{event}_day"]) for event in EVENTS},
            "peak_infections": own["peak_infections"],
        }))  # fmt: skip
    return pd.concat(tables, ignore_index=True)


def variant_timing(scenario: Scenario, outcomes: Outcomes, field: Outcomes) -> pd.DataFrame:
    """Describe each variant's dates where it takes hold, and its peak where it has a wave too."""
    rows = []
    for name in strains(scenario)[1:]:
        held = ~np.isnan(outcomes[f"{name}.takes_hold_day"])
        for event in EVENTS:
            days, own = outcomes[f"{name}.{event}_day"], field[f"{name}.{event}_day"][0]
            has, earliest, bound = held, None, own
            if event == "peak":
                earliest, bound = (o[f"{name}.peak_earliest"] for o in (outcomes, field))
                has = ~np.isnan(earliest)
                earliest, bound = earliest[has], bound[0]
            rows.append({
                "variant": name, "event": event,
                **share_columns("chance", proportion(~np.isnan(days))),
                "deterministic": own, "deterministic_earliest": bound,
                "deterministic_past": own == PAST,
                # Imports go on, so a variant may yet take hold, or have a wave.
                **describe_days(days[has], earliest, int(np.count_nonzero(~has))),
            })  # fmt: skip
    return timing_table(scenario, rows).set_index(["variant", "event"])


def share_table(
    scenario: Scenario, curves: Callable[[str], Array], field: pd.DataFrame
) -> pd.DataFrame:
    """Return each strain's share of the smoothed infections, among the replicates that have any.

    `curves` gives a series as days by replicates.
    """

    def smooth(series: str) -> Array:
        return smoothed(np.column_stack([field[series], curves(series)]), scenario.waves.window)

    everybody, tables = smooth(SPLIT_FLOWS[0]), {}
    everybody = np.where(everybody > 0, everybody, np.nan)
    for name in strains(scenario):
        shares = pd.DataFrame(smooth(f"{name}.{SPLIT_FLOWS[0]}") / everybody, scenario.dates)
        table = pd.DataFrame({"deterministic": shares.pop(0), "mean": shares.mean(axis=1)})
        levels = {q: shares.quantile(level, axis=1) for q, level in QUANTILES.items()}
        tables[name] = table.assign(**levels)
    return pd.concat(tables, names=["variant"]).reset_index()


def vaccination_table(scenario: Scenario, outcomes: Outcomes) -> pd.DataFrame:
    """Return a row for each replicate: doses, and each total among the vaccinated and the rest."""
    if not scenario.vaccination:
        raise InputError("this ensemble's scenario has no vaccination")
    columns = {"total_doses": outcomes["doses"], "vaccinated_at_end": outcomes[VACCINATED]}
    for total, flow in TOTALS.items():
        own, what = outcomes[f"{VACCINATED}.{flow}"], total.removeprefix("total_")
        columns |= {f"vaccinated_{what}": own, f"unvaccinated_{what}": outcomes[total] - own}
    return pd.DataFrame(columns).astype(np.int64).rename_axis("replicate").reset_index()


def layer_table(plan: Plan, outcomes: Outcomes) -> pd.DataFrame:
    """Return a row for each replicate: where people were infected, and what tracing found."""
    if not (plan.scenario.layers and ENGINES[plan.engine].has_cliques):
        raise InputError("only the network engine, on a scenario with layers, knows these")
    model = plan.scenario.model
    where = {
        f"{place}_infections": outcomes[f"{place}.infections"] for place in places(model.mixing)
    }
    table = (
        pd.DataFrame(where).astype(np.int64).assign(**traced(outcomes) if model.has_tests else {})
    )
    return table.rename_axis("replicate").reset_index()


def traced(outcomes: Outcomes) -> dict[str, Array]:
    """Return the contacts reached for each positive, and the odds ratio that they are infected."""
    ratios = {"reached_per_positive": ("contacts_traced", "positives"), "odds_ratio": ODDS}
    return {
        name: outcomes[above] / np.where(outcomes[below] > 0, outcomes[below], np.nan)
        for name, (above, below) in ratios.items()
    }


def as_dataset(
    plan: Plan,
    curves: Callable[[Sequence[str]], dict[str, Array]],
    series: Sequence[str],
    count: int,
    by: Collection[str],
) -> "xarray.Dataset":
    """Label some series. `curves` gives them as days by replicates, after any groups."""
    import xarray  # It is an extra.

    scenario = plan.scenario
    dims = ("group", "date", "replicate") if "group" in by else ("date", "replicate")
    checks.known("series", series, scenario.model.series)
    variants = strains(scenario) if "variant" in by else ()
    apart = {name for variant in variants for name in split_flows(variant)}
    sources = {
        name: [f"{variant}.{name}" for variant in variants if name in SPLIT_FLOWS]
        for name in series or (name for name in scenario.model.series if name not in apart)
    }
    found = curves(list(dict.fromkeys(each for n, own in sources.items() for each in own or [n])))
    variables = {
        name: (("variant", *dims), np.stack([found[each] for each in own]))
        if own
        else (dims, found[name])
        for name, own in sources.items()
    }
    labels = {"group": list(scenario.group_sizes), "variant": list(variants)}
    drawn = {name: ("replicate", row[:count].copy()) for name, row in plan.values.items()}
    return xarray.Dataset(
        {name: (own[::-1], values.T) for name, (own, values) in variables.items()},
        {"replicate": np.arange(count), "date": scenario.dates, **{n: labels[n] for n in by}}
        | drawn,
        {"scenario": scenario.name, "seed": plan.seed, "engine": plan.engine},
    )
