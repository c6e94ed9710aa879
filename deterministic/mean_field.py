"""The deterministic model: `n * p` people make each move."""

import warnings

import numpy as np
import pandas as pd

from deterministic.chain import Chain
from deterministic.checks import InputError, ModelWarning
from deterministic.inputs import make_inputs
from deterministic.model.table import NEGATIVE, SCALED, Model
from deterministic.scenario.core import Scenario, copied
from deterministic.scenario.fields import in_cliques, traces_by_name
from deterministic.scenario.start import MeanField
from deterministic.state import Array


def simulate(scenario: Scenario, *, by_group: bool = False) -> pd.DataFrame:
    """Run the mean field. Each row has the counts at the end of a date, and that date's flows.

    An uncertain input takes its median, and joint draws their most central row. With groups, the
    counts are totals; `by_group` gives each group's instead, indexed by `group` and `date`.
    """
    if by_group and not scenario.groups:
        raise InputError("by_group needs a scenario with groups")
    warn_of_even_mixing(scenario, "the mean field")
    history = mean_field(scenario)
    warn_of_rates(scenario.model, history[:, :, 0])
    if not by_group:
        return as_frame(scenario, history[:, :, 0])
    frames = {
        g.name: as_frame(scenario, history[:, :, 1 + i]) for i, g in enumerate(scenario.groups)
    }
    return pd.concat(frames, names=["group"])


def mean_field(scenario: Scenario, *, engine: MeanField = Chain) -> Array:
    """Return days by recorded rows by parts. Every `engine` gives the same digits."""
    inputs = make_inputs(scenario, engine=engine)
    if engine is Chain:  # NumPy is quicker on numbers than on arrays of one.
        return Chain(inputs.lane(0)).advance(inputs.days, parts=True)
    return np.asarray(engine(inputs).advance(inputs.days, parts=True)[..., 0])


def warn_of_rates(model: Model, history: Array) -> None:
    """Say so if the mean field's competing exits had to be scaled down, or a chance raised to 0."""
    if days := np.count_nonzero(history[:, model.row[NEGATIVE]]):
        warn_of_negatives(f"on {days} days of the mean field")
    if days := np.count_nonzero(history[:, SCALED]):
        warn_of_scaling(f"on {days} days of the mean field")


def as_frame(scenario: Scenario, history: Array) -> pd.DataFrame:
    """Label one lane's history with its dates and series."""
    series = list(scenario.model.series)
    return pd.DataFrame(history[:, : len(series)], scenario.dates[: len(history)], series)


def as_counts(scenario: Scenario, history: Array) -> pd.DataFrame:
    """Label a replicate's history likewise, with its counts as whole numbers."""
    counts = set(scenario.model.series) - set(scenario.model.real_series)
    return as_frame(scenario, history).astype(dict.fromkeys(counts, np.int64))


def warn_of_even_mixing(scenario: Scenario, what: str) -> None:
    """Say that something which has only counts leaves out a scenario's cliques."""
    if in_cliques(scenario):
        tracing = ", with the paper's tracing" * traces_by_name(scenario)
        message = f"{what} has no cliques, so it mixes the people of the layers evenly{tracing}"
        warnings.warn(message, ModelWarning, stacklevel=3)


def evenly_mixed(scenario: Scenario, what: str) -> Scenario:
    """Return a scenario for `what` to estimate from counts. Later runs of it mix as that did."""
    warn_of_even_mixing(scenario, what)
    return copied(scenario, fitted_evenly=True) if in_cliques(scenario) else scenario


def warn_of_negatives(where: str) -> None:
    """Say that a formula gave a chance below 0."""
    message = f"a transition's formula was negative {where}, and counted as 0"
    warnings.warn(message, ModelWarning, stacklevel=4)


def warn_of_scaling(where: str) -> None:
    """Say that competing exits had to be scaled down."""
    warnings.warn(
        f"the exits from a compartment added up to more than 1 {where}, "
        "and were scaled to add up to 1; a stay or a stage of about one day, or a very high rate "
        "of infection or tracing, leaves no room for other exits"
        "; more steps_per_day make room",
        ModelWarning,
        stacklevel=4,
    )
