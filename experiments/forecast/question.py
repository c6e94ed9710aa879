"""The options of `secondwave forecast`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from experiments.options import values as read
from experiments.options.flags import BEDS_OVER, CONTACT
from experiments.options.question import option
from experiments.prediction.question import Filtering

if TYPE_CHECKING:
    from deterministic.checks import DateLike


@dataclass(frozen=True, kw_only=True)
class Forecasting(Filtering):
    """Forecast from the data so far: what comes next, and when is the peak."""

    command, function = "forecast", "forecast_scenario"

    until: DateLike | None = option(
        None, "the last day of data to use (the last complete one)", read.date
    )
    contact: float | None = option(None, CONTACT.format("the origin"), read.contact)
    beds_over: float | None = option(None, BEDS_OVER, read.whole)
