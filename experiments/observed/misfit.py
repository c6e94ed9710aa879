"""Observed reports set against the model: their misfit, and the scores of a prediction."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from deterministic import InputError, ModelWarning, Scenario, checks
from deterministic.files.periods import LEVELS, as_daily, as_periods
from deterministic.files.series import as_observed
from deterministic.files.tables.opening import Data
from deterministic.state import Array
from experiments.output.wording import Passage, amount, day

MODEL_SERIES = {
    "deaths": "new_deaths",
    "admissions": "admissions",
    "positives": "positives",
    "beds": "hospital_beds",
}
Days = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Reports:
    """The reports of one series, in order. Days are counted from the scenario's start."""

    name: str
    first: Days
    last: Days
    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: slice | NDArray[np.bool_]) -> "Reports":
        return Reports(self.name, self.first[which], self.last[which], self.values[which])

    @cached_property
    def lengths(self) -> Days:
        """The number of days in each report."""
        return self.last - self.first + 1

    @cached_property
    def days(self) -> Days:
        """Every day that a report covers."""
        offsets: Days = np.repeat(self.first - self._starts, self.lengths)
        return offsets + np.arange(len(offsets))

    @property
    def middle(self) -> Days:
        """The middle day of each report."""
        return (self.first + self.last) // 2

    @cached_property
    def _starts(self) -> Days:
        return np.asarray(self.lengths.cumsum() - self.lengths)

    def totals(self, curves: Array) -> Array:
        """Add up `curves`, which have a row a day, to a row for each report."""
        covered = curves[self.days]
        return covered if len(covered) == len(self) else np.add.reduceat(covered, self._starts)


def by_series(periods: pd.DataFrame, scenario: Scenario) -> dict[str, Reports]:
    """Take the table of `as_periods` apart, without the reports that pass the scenario's ends."""
    found = {}
    for name, rows in periods.groupby("series", sort=False):
        first, last = (
            (rows[end] - pd.Timestamp(scenario.start)).dt.days.to_numpy()
            for end in ("first_date", "last_date")
        )
        reports = Reports(str(name), first, last, rows["value"].to_numpy(dtype=float))
        if reports := reports[(first >= 0) & (last < scenario.days)]:
            found[reports.name] = reports
    return found


def overlapping(observed: Data, scenario: Scenario) -> pd.DataFrame:
    """Read and check observations, and return as periods those that touch the scenario's dates."""
    observed = as_observed(observed)
    checks.known("observed series", observed.columns, MODEL_SERIES)
    periods, (start, end) = as_periods(observed), scenario.dates[[0, -1]]
    periods = _counted_by(scenario, periods)
    periods = periods[(periods["last_date"] >= start) & (periods["first_date"] <= end)]
    if not by_series(periods, scenario):
        raise InputError(
            f"the observed data run from {day(observed.index.min())} to "
            f"{day(observed.index.max())}, {'and each report reaches ' if len(periods) else ''}"
            f"outside the scenario's {day(start)} to {day(end)}"
        )
    for name, values in periods.groupby("series")["value"]:
        for extreme in (values.min(), values.max()):
            checks.number(f"observed {name}", extreme)
    return periods.reset_index(drop=True)


def _counted_by(scenario: Scenario, periods: pd.DataFrame) -> pd.DataFrame:
    """Leave out the series that a model of one's own lacks, and refuse data with no other."""
    names = periods["series"].unique()
    if lacking := [name for name in names if not scenario.model.occurring([MODEL_SERIES[name]])]:
        text = f"this model has no {' and no '.join(lacking)}"
        if len(lacking) == len(names):
            raise InputError(
                f"{text}, and so nothing to set beside the data. A model of your own has deaths, "
                "admissions and beds, if it has compartments of the dead and in hospital"
            )
        warnings.warn(f"{text}, so those data are left out", ModelWarning, stacklevel=4)
    return periods[~periods["series"].isin(lacking)]


def align(observed: Data, scenario: Scenario) -> pd.DataFrame:
    """Check observations, and lay the whole reports among them on the scenario's dates."""
    periods, (start, end) = overlapping(observed, scenario), scenario.dates[[0, -1]]
    cut = (periods["first_date"] < start) | (periods["last_date"] > end)
    if cut.any():
        warnings.warn(
            f"the model covers only a part of these reports, so they are left out: "
            f"{name_periods(periods[cut])}",
            ModelWarning,
            stacklevel=3,
        )
    return as_daily(periods[~cut]).reindex(scenario.dates)


def check_counts(periods: pd.DataFrame) -> None:
    """Refuse rates and averages: the noise of a report follows from how many people it counts."""
    # Differences of running totals, and scaled counts, may be off in the last digits.
    broken = periods[(periods["value"] - periods["value"].round()).abs() > 1e-6]
    if len(broken):
        row = broken.iloc[0]
        raise InputError(
            f"the observed {row['series']} are not counts: {day(row['last_date'])} has "
            f"{row['value']:,.10g}. The model needs whole numbers of people, not rates, "
            "shares or averages; give the counts behind these, or leave the series out"
        )


def name_periods(periods: pd.DataFrame) -> str:
    """Name a few rows of `as_periods`, as in "deaths from 2 Mar to 8 Mar 2020"."""
    return "; ".join(
        f"{' and '.join(rows['series'])} from {day(first, year=False)} to {day(last)}"
        for (first, last), rows in periods.groupby(["first_date", "last_date"])
    )


def misfit(observed: pd.DataFrame, mean_field: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Compare each series with the mean field, before and since reopening.

    A report that spans the reopening counts, whole, as since. Peaks and errors are by the day.
    """
    rows = []
    for name, reports in by_series(as_periods(observed), scenario).items():
        early = reports.last < scenario.reopening_day
        for period, part in (("before reopening", early), ("since reopening", ~early)):
            if not (data := reports[part]):
                continue
            days = data.lengths.sum()
            model = data.totals(mean_field[MODEL_SERIES[name]].to_numpy())
            sides = {"observed": data.values, "model": model}
            row = {"series": name, "period": period, "days": days}
            for side, values in sides.items():
                row[f"{side}_total"] = np.nan if name in LEVELS else values.sum()
            for side, values in sides.items():
                daily = values / data.lengths
                row[f"{side}_peak"] = daily.max()
                row[f"{side}_peak_date"] = scenario.dates[data.middle[daily.argmax()]]
            row |= {"mean_absolute_error": np.abs(data.values - model).sum() / days}
            row |= {f"{side}_mean": values.sum() / days for side, values in sides.items()}
            rows.append(row | {"reports": len(data)})
    return pd.DataFrame(rows)


def describe_misfit(table: pd.DataFrame) -> Passage:
    """Lay out the result of `misfit`. A level has no total, so it shows its mean."""

    def whole(total: float, mean: float) -> str:
        return f"mean {amount(mean)}" if pd.isna(total) else amount(total)

    peak = "peak" if (table["reports"] == table["days"]).all() else "peak a day"
    return pd.DataFrame([
        {
            "": f"{row.series} {row.period}",
            "Data total": whole(row.observed_total, row.observed_mean),
            "Model total": whole(row.model_total, row.model_mean),
            f"Data {peak}": (
                f"{amount(row.observed_peak)}, {day(row.observed_peak_date, year=False)}"
            ),
            "Model peak": f"{amount(row.model_peak)}, {day(row.model_peak_date, year=False)}",
            "Daily error": amount(row.mean_absolute_error),
        }
        for row in table.itertuples()
    ])  # fmt: skip


# The 23 quantiles of the COVID-19 forecast hubs: a median and 11 central intervals.
HUB_QUANTILES = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
MEDIAN = 11


def interval_score(truth: Array, quantiles: Array) -> Array:
    """Return each weighted interval score, given `HUB_QUANTILES` by forecasts."""
    misses, levels = truth - quantiles, HUB_QUANTILES[:, None]
    # It is twice the mean quantile loss.
    return np.asarray(2 * np.maximum(levels * misses, (levels - 1) * misses).mean(axis=0))


def covers(truth: Array, quantiles: Array, width: int) -> Array:
    """Tell whether each forecast's central interval of `width` percent holds the truth."""
    (low,), (high,) = (
        quantiles[np.isclose(HUB_QUANTILES, 0.5 + side * width / 200)] for side in (-1, 1)
    )
    return np.asarray((low <= truth) & (truth <= high))


def ranked_probability_score(probabilities: Array, happened: int) -> float:
    """Score the chances of ordered outcomes, by the squared gaps between the two distributions."""
    truth = np.arange(len(probabilities)) >= happened
    return float(((probabilities.cumsum() - truth) ** 2).sum())
