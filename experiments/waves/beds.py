"""Will more than so many beds be needed, and when? Every command gives this one answer."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np

from abm import Ensemble
from abm.estimates import describe_days, proportion
from abm.peaks import counted_from
from abm.waves import with_dates
from experiments.output.dates import DateRange, date_span
from experiments.output.wording import amount, percent


def beds_summary(ensemble: Ensemble) -> dict[str, Any] | None:
    """Give the chance of passing an ensemble's limit, and the dates in the replicates that do."""
    if ensemble.beds_over is None:
        return None
    scenario, outcomes = ensemble.scenario, ensemble.outcomes
    days, first = outcomes["beds_over_day"], counted_from(scenario)
    over = ~np.isnan(days)
    peaked = ~np.isnan(outcomes["peak_beds_day"]) | (outcomes["peak_beds_past"] > 0)
    rising = ~over & ~np.isnan(outcomes["onset_day"]) & ~peaked
    return {
        "beds": ensemble.beds_over,
        "from": scenario.start + dt.timedelta(first),
        "to": scenario.end,
        "probability": proportion(over),
        "at_once": np.mean(days == first),
        "open": rising.mean(),
        **with_dates(scenario, describe_days(days[over], pending=int(rising.sum()))),
    }


def beds_answer(found: Mapping[str, Any], *, dated: bool = True) -> str:
    """Put a `beds_summary` into words. Unless `dated`, it does not say when."""
    share, period = found["probability"]["estimate"], date_span(found["from"], found["to"])
    some = "none" if share == 0 else "all" if share == 1 else percent(share)
    text = (
        f"More than {amount(found['beds'])} beds are needed in {some} of the simulated epidemics "
        f"({period})."
    )
    if share and 2 * found["at_once"] >= share:
        already = "them all" if found["at_once"] == 1 else percent(found["at_once"])
        text += f" In {already}, that is so from the first day."
    elif share and dated:
        when = DateRange.of(found, found["to"]).around(wide=True)
        text += f" {'The' if share == 1 else 'If so, the'} limit is passed {when}."
    if found["open"] >= 0.001:
        text += (
            f" In {'a further ' * bool(share)}{percent(found['open'])}, beds have not been seen to "
            "peak, so a later end could raise that chance."
        )
    return text
