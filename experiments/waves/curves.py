"""An ensemble's curves, as the tables that figures are drawn from."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.estimates import describe, quantiles_by_date
from abm.peaks import counted_from
from deterministic import Scenario
from deterministic.model.table import INFECTED
from experiments.waves.peaks import DEATHS, leading_series

MAIN_SERIES = ("new_infections", "admissions", "hospital_beds", "new_deaths")
ENVELOPES = (95, 50)
_MOST_OWN = 4
# A band is widest where its curve is steep. Under this share of the peak, the line hides it there.
_THIN = 0.1


def shown_series(*scenarios: Scenario) -> list[str]:
    """Name the series that reports draw: the main ones, and compartments that all have added."""
    first, *others = (added_compartments(scenario) for scenario in scenarios)
    own = [name for name in first if all(name in names for names in others)]
    occur = {name for scenario in scenarios for name in scenario.model.occurring(MAIN_SERIES)}
    return [*(name for name in MAIN_SERIES if name in occur), *own[:_MOST_OWN]]


def added_compartments(scenario: Scenario) -> list[str]:
    """Name the user's compartments whose highest level is news.

    In a model of one's own, these are of the infected, but for a ward that has all the beds.
    """
    model = scenario.model
    if not scenario.own_model:
        return [each.name for each in scenario.compartments]
    wards = model.columns(hospital=True)
    return [name for name in model.columns(health=INFECTED) if [name] != wards]


def highest_levels(ensemble: Ensemble) -> dict[str, dict[str, float]]:
    """Describe each added compartment's highest level since reopening, in the kept replicates."""
    scenario = ensemble.scenario
    since = slice(counted_from(scenario), None)
    return {
        name: describe(ensemble.trajectories(name, replicates="kept").to_numpy()[since].max(axis=0))
        | {"deterministic": ensemble.mean_field[name].to_numpy()[since].max()}
        for name in added_compartments(scenario)
    }


def stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Join frames that are indexed by date into one table, with their names under `series`."""
    return pd.concat(frames, names=["series", "date"]).reset_index()


def one_series(table: pd.DataFrame, series: str) -> pd.DataFrame:
    """Take the numbers of one series from such a table, indexed by date."""
    return table[table["series"] == series].set_index("date").select_dtypes("number")


def band(ensemble: Ensemble, series: str) -> pd.DataFrame:
    """Return one series' quantiles, mean and mean field, by date."""
    return quantiles_by_date(ensemble.trajectories(series, replicates="kept")).assign(
        mean=ensemble.mean()[series], deterministic=ensemble.mean_field[series]
    )


def bands(ensemble: Ensemble, names: Iterable[str]) -> pd.DataFrame:
    """Return the `band` of each of some series."""
    return stacked({name: band(ensemble, name) for name in names})


def is_thin(band: pd.DataFrame) -> bool:
    """Tell whether a frame of quantiles has a 95% band that could not be seen."""
    return bool((band["q975"] - band["q025"]).max() <= _THIN * band["q975"].max())


def whole_curves(ensemble: Ensemble, central: int) -> pd.DataFrame:
    """Return bands, envelopes of central curves and replicate `central`, over the second wave.

    Where the band is thin, it alone is given.
    """
    scenario = ensemble.scenario
    start = counted_from(scenario, scenario.days - 1)
    last = "new_deaths" if leading_series(scenario) == DEATHS else "new_infections"
    level = ensemble.trajectories(last, replicates="kept").to_numpy()[start:].mean(axis=1)
    shown = slice(start, start + 15 + np.flatnonzero(level >= level.max() / 100)[-1])
    if is_thin(infections := band(ensemble, "new_infections")[shown]):
        return stacked({"new_infections": infections})
    frames = {}
    for series in scenario.model.occurring(("new_infections", "new_deaths")):
        frame = band(ensemble, series).assign(
            central=ensemble.trajectories(series, replicates="kept")[central]
        )
        for share in ENVELOPES:
            frame = frame.join(ensemble.curve_band(series, share / 100).add_suffix(f"_{share}"))
        frames[series] = frame[shown]
    return stacked(frames)
