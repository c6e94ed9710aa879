"""Observed series beside the model's."""

import pandas as pd

from deterministic import InputError, Scenario, checks
from experiments.output.wording import Passage, amount, day

MODEL_SERIES = {"deaths": "new_deaths", "admissions": "admissions", "positives": "positives"}


def align(observed: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Check observations, and lay them on the scenario's dates."""
    checks.known("observed series", observed.columns, MODEL_SERIES)
    if not isinstance(observed.index, pd.DatetimeIndex) or not observed.index.is_unique:
        raise InputError("observed must have one row for each date, as read_series gives it")
    aligned = observed.reindex(scenario.dates).dropna(axis=1, how="all").astype(float)
    if aligned.empty:
        raise InputError(
            f"the observed data run from {day(observed.index.min())} to "
            f"{day(observed.index.max())}, outside the scenario's {day(scenario.start)} to "
            f"{day(scenario.end)}"
        )
    for name, values in aligned.items():
        for extreme in (values.min(), values.max()):
            checks.number(f"observed {name}", extreme)
    return aligned


def misfit(observed: pd.DataFrame, mean_field: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """Compare each series with the mean field, on the days observed before and since reopening."""
    rows = []
    for name in observed:
        seen = observed[name].dropna()
        early = seen.index < pd.Timestamp(scenario.reopening_date)
        for period, data in (("before reopening", seen[early]), ("since reopening", seen[~early])):
            if data.empty:
                continue
            model = mean_field.loc[data.index, MODEL_SERIES[name]]
            rows.append({
                "series": name,
                "period": period,
                "days": len(data),
                "observed_total": data.sum(),
                "model_total": model.sum(),
                "observed_peak": data.max(),
                "observed_peak_date": data.idxmax(),
                "model_peak": model.max(),
                "model_peak_date": model.idxmax(),
                "mean_absolute_error": (data - model).abs().mean(),
            })  # fmt: skip
    return pd.DataFrame(rows)


def describe_misfit(table: pd.DataFrame) -> Passage:
    """Lay out the result of `misfit`."""
    return pd.DataFrame([
        {
            "Data against the mean field": f"{row.series} {row.period}",
            "Data total": amount(row.observed_total),
            "Model": amount(row.model_total),
            "Data peak": f"{amount(row.observed_peak)}, {day(row.observed_peak_date, year=False)}",
            "Model peak": f"{amount(row.model_peak)}, {day(row.model_peak_date, year=False)}",
            "Daily error": amount(row.mean_absolute_error),
        }
        for row in table.itertuples()
    ])  # fmt: skip
