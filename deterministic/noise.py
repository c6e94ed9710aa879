"""The linear noise approximation: the spread due to chance, found without replicates."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from deterministic.checks import InputError, ModelWarning
from deterministic.covariance import Watch, variances
from deterministic.mean_field import mean_field, warn_of_even_mixing
from deterministic.model.table import Model
from deterministic.model.vaccination import VACCINATED
from deterministic.scenario.core import Scenario
from deterministic.scenario.fields import part_sizes
from deterministic.scenario.groups import in_each
from deterministic.state import Array

Z95 = 1.959963984540054
# The covariance of this many takes about 300 MB.
MAX_GROUPS, MAX_COMPARTMENTS = 100, 2500
# A remote group has few infectious for over a week, far behind the whole, and then far more.
_FEW, _DAYS, _FAR = 100, 7, 10


def noisy_series(model: Model) -> list[str]:
    """Name the series that the theory gives a spread."""
    return [name for name in model.series if name not in model.totalled]


def linear_noise(scenario: Scenario, *, by_group: bool = False) -> pd.DataFrame:
    """Return the mean field with the SD and 95% band that chance gives it in a large population.

    There is a row for each `date` and `series`, with `deterministic`, `sd`, `q025` and `q975`.
    With groups, of which it takes up to 100, these are totals; `by_group` gives each `group`'s.
    Uncertain parameters take their central values, and drift is left out, since it does not shrink
    with the population. The theory does not hold across a re-closing:
    from the mean field's first closure on, the spread is NaN, with a warning. It also warns of a
    group that infection reaches through too few people for the theory.
    """
    if by_group and not scenario.groups:
        raise InputError("by_group needs a scenario with groups")
    warn_of_even_mixing(scenario, "the linear noise approximation")
    mean, (sd,) = mean_field(scenario), noise_sds([scenario])
    if any(in_each(scenario.groups, "contact_drift", scenario.parameters.contact_drift)):
        message = "the linear noise approximation leaves out the spread from contact_drift"
        warnings.warn(message, ModelWarning, stacklevel=2)
    if remote := remote_groups(scenario, mean):
        warnings.warn(
            f"infection reaches {', '.join(remote)} through so few people that the linear noise "
            "approximation can be out many times over, in the totals too; use an ensemble",
            ModelWarning,
            stacklevel=2,
        )
    if (closed := np.flatnonzero(mean[:, scenario.model.row["closed"], 0])).size:
        sd[closed[0] :] = np.nan
        warnings.warn(
            "the linear noise approximation does not hold across a re-closing, so it gives "
            f"no spread from {scenario.dates[closed[0]].date()} on",
            ModelWarning,
            stacklevel=2,
        )
    # Without waning, doses then stay at a kink: they replace the dead, but take none back.
    day = uptake_reached(scenario, mean)
    if day is not None and "protection_days" not in scenario.values:
        sd[day:, [scenario.model.row[name] for name in (VACCINATED, "doses")]] = np.nan
        warnings.warn(
            "the linear noise approximation does not hold for doses and the vaccinated once the "
            f"uptake is reached, so it gives them no spread from {scenario.dates[day].date()} on",
            ModelWarning,
            stacklevel=2,
        )
    series, parts = noisy_series(scenario.model), slice(1, None) if by_group else slice(1)
    rows = [scenario.model.row[name] for name in series]
    mean, sd = (history[:, rows, parts].transpose(2, 0, 1).ravel() for history in (mean, sd))
    labels: dict[str, Any] = {"group": list(scenario.group_sizes)} if by_group else {}
    labels |= {"date": scenario.dates, "series": series}
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    columns = {
        "deterministic": mean,
        "sd": sd,
        "q025": np.maximum(mean - Z95 * sd, 0),
        "q975": mean + Z95 * sd,
    }
    return pd.DataFrame(columns, index=index).reset_index()


def noise_sds(
    scenarios: Sequence[Scenario], flow: str = "new_infections", since: int = 0, watch: Watch = iter
) -> Array:
    """Return the SD around the mean field, as scenarios by days by recorded rows by parts.

    A last row has that of the running sum of a `flow`, from the day `since`.
    The scenarios share their days. Side by side, many without groups cost little more than one.
    """
    check_groups(scenarios[0])
    # The matrices are small. Where the cores are busy, BLAS's threads take many times as long.
    with threadpool_limits(1, "blas"):
        return np.asarray(np.sqrt(np.maximum(variances(scenarios, flow, since, watch), 0)))


def uptake_reached(scenario: Scenario, field: Array) -> int | None:
    """Return the first day on which some group's vaccinated are within 1% of its uptake.

    `field` is the mean field, as days by rows by parts.
    """
    if not scenario.vaccination:
        return None
    most = part_sizes(scenario) * in_each(scenario.groups, "uptake", scenario.vaccination.uptake)
    near = (field[:, scenario.model.row[VACCINATED], -len(most) :] >= 0.99 * most) & (most > 0)
    return int(near.any(axis=1).argmax()) if near.any() else None


def check_groups(scenario: Scenario) -> None:
    """Refuse more groups than the theory has room for."""
    most = min(MAX_GROUPS, max(MAX_COMPARTMENTS // len(scenario.model.named()), 1))
    if len(scenario.groups) > most:
        which = " of this model" if most < MAX_GROUPS else ""
        raise InputError(
            f"the noise theory takes up to {most} groups{which}, "
            f"and this scenario has {len(scenario.groups)}; merge some, or read the spread from "
            "an ensemble"
        )


def remote_groups(scenario: Scenario, field: Array) -> list[str]:
    """Name the groups that infection reaches through so few people that the theory fails.

    `field` is the mean field, as days by rows by parts.
    """
    model = scenario.model
    rows = [model.row[name] for name in model.columns(infectious=True, isolation="An")]
    whole, own = np.hsplit(field[:, rows].sum(axis=1), [1])
    shares = np.array(list(scenario.group_sizes.values())) / scenario.population
    few = (own > 0) & (own < np.minimum(_FEW, shares * whole / _FAR))
    grows = np.maximum.accumulate(own[::-1])[::-1] >= np.maximum(_FEW, _FAR * own)
    days = (few & grows).sum(axis=0)
    return [name for name, count in zip(scenario.group_sizes, days, strict=True) if count > _DAYS]
