"""What the tests of `forecast` share."""

import numpy as np
import pandas as pd

from deterministic import Scenario
from deterministic.files.periods import as_daily
from experiments.evidence.gathering import Learning, latest_evidence
from experiments.evidence.records import Record
from experiments.evidence.weeks import Weeks
from experiments.prediction.origin import forecast_from

QUICK = {"population": 1_000_000, "replicates": 400, "seed": 1}
SUNDAYS = pd.date_range("2026-01-04", periods=16, freq="7D")
ORIGIN, WEEK = SUNDAYS[-1], pd.Timedelta(weeks=1)
RISING = np.rint(200 * 1.15 ** np.arange(16))
BLANK = Scenario(population=1_000_000, start="2026-01-01", end="2026-01-01")


def weekly(**series):
    ends = {"first_date": SUNDAYS - pd.Timedelta(days=6), "last_date": SUNDAYS}
    rows = [pd.DataFrame({"series": name, **ends, "value": v}) for name, v in series.items()]
    return as_daily(pd.concat(rows).dropna())


def described(**fields):
    """A scenario that says something of its disease, and so is not taken for none."""
    return BLANK.with_values(waning_rate=1 / 365).replace(**fields)


def three(positives):
    return weekly(positives=positives, beds=positives // 8, deaths=positives // 70)


def plain_weeks(reports, tests):
    return Weeks(
        reports, reports, np.full(len(reports), float(tests)), reports, reports.isna() * 0.0
    )


def forecast_of(scenario, observed, task):
    records = {"": Record(observed, scenario.population)}
    evidence = latest_evidence(observed.index[-1].date(), records, None, Learning())[""]
    return forecast_from(scenario, evidence, task)


def ahead(results, series, weeks=1, level=0.5, kind="week"):
    rows = results.tables["forecast"].set_index(["series", "kind", "weeks_ahead", "quantile"])
    return rows["value"][series, kind, weeks, level]
