"""The options of `secondwave backtest`."""

from __future__ import annotations

from dataclasses import MISSING, dataclass
from typing import TYPE_CHECKING

from experiments.options import values as read
from experiments.options.question import option
from experiments.prediction.question import Filtering

if TYPE_CHECKING:
    from deterministic.checks import DateLike


@dataclass(frozen=True, kw_only=True)
class Backtest(Filtering):
    """Score the forecasts that would have been made in past weeks."""

    command, function = "backtest", "backtest_scenario"

    first: DateLike = option(MISSING, "the first origin", read.date, flag="--from", required=True)
    last: DateLike = option(MISSING, "the last origin", read.date, flag="--to", required=True)
