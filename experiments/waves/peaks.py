"""What answers say of a wave: whether it comes, when it peaks, and if it passes a limit of beds."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.estimates import describe_days, proportion
from abm.parts import WHOLE, PartValues
from abm.peaks import counted_from, first_day, starts_mid_epidemic
from abm.waves import with_dates, without_empty_peaks
from deterministic import Scenario, describe_disease
from deterministic.model.disease import admission_ratio
from deterministic.state import Array
from experiments.output.dates import PAST, DateRange, Known, date_span
from experiments.output.wording import amount, day, listed, percent

DEATHS = "deaths"
# Deaths lead if at least this share of the infected die.
_FATAL = 0.005
# Otherwise admissions do, if there would be this many were everybody infected.
_ADMISSIONS = 300
_FEWEST, _LEAST_DAYS = 40, 21
# A gap holds a twentieth of the days, and spans this share of the range of their middle 80%.
_GAP = 0.4
EVENT_ROWS = {
    "onset": "Wave begins",
    "peak_infections": "Infections peak",
    "peak_admissions": "Admissions peak",
    "peak_deaths": "Deaths peak",
}
EVENT_NOUNS = {
    "onset": "the onset",
    "peak_infections": "the peak of infections",
    "peak_admissions": "the peak of admissions",
    "peak_deaths": "the peak of deaths",
    "peak_beds": "the peak of beds",
    "beds_over": "the limit of beds",
    "time_shift": "the wave as a whole",
}


# The series that each outcome and event is one of.
_OF_SERIES = {
    "total_deaths": "new_deaths", "peak_deaths": "new_deaths", "total_admissions": "admissions",
    "peak_admissions": "admissions", "peak_beds": "hospital_beds", "beds_over": "hospital_beds",
}  # fmt: skip


def occurring(scenario: Scenario, labels: Mapping[str, str]) -> dict[str, str]:
    """Keep the labels of those outcomes and events that the scenario's model can have."""
    has = scenario.model.occurring
    of = {name: _OF_SERIES.get(name.removesuffix("_day"), "new_infections") for name in labels}
    return {name: label for name, label in labels.items() if has([of[name]])}


def counted_total(scenario: Scenario) -> str:
    """Name the total by which runs are judged: "deaths", or "infections" if nobody can die."""
    return DEATHS if scenario.model.deaths else "infections"


def leading_series(scenario: Scenario) -> str:
    """Return "deaths", "admissions" or "infections"."""
    if scenario.waves.lead:
        return scenario.waves.lead
    if describe_disease(scenario)["infection_fatality_ratio"] >= _FATAL:
        return DEATHS
    values = PartValues(scenario, {}, 1)
    admitted = np.ravel(admission_ratio(scenario.model, values))[WHOLE]
    return "admissions" if admitted * scenario.population >= _ADMISSIONS else "infections"


def two_clusters(days: Array) -> dict[str, float] | None:
    """Return the `share` of days before a wide gap, and the `early` and `late` medians."""
    days = days[np.isfinite(days)]
    if len(days) < _FEWEST:
        return None
    levels = np.quantile(days, np.linspace(0.1, 0.9, 81))
    gaps = levels[5:] - levels[:-5]
    if gaps.max() < max(_GAP * np.ptp(levels), _LEAST_DAYS):
        return None
    early = days < levels[gaps.argmax()] + gaps.max() / 2
    first, second = (float(np.median(part).round()) for part in (days[early], days[~early]))
    return {"share": float(early.mean()), "early": first, "late": second}


def peak_clusters(ensemble: Ensemble) -> dict[str, Any] | None:
    """Return `two_clusters` of the leading peak, as dates."""
    scenario = ensemble.scenario
    days = without_empty_peaks(ensemble.outcomes)[f"peak_{leading_series(scenario)}_day"]
    if not (found := two_clusters(days)):
        return None
    dates = {key: scenario.start + dt.timedelta(found[key]) for key in ("early", "late")}
    return {"share": found["share"], **dates}


def clusters_answer(summary: Mapping[str, Any]) -> str:
    """Put a summary's `peak_clusters` into a sentence, if it has any."""
    if not (found := summary["two_clusters"]):
        return ""
    return (
        f" The dates fall in two clusters, as with two humps: {percent(found['share'])} around "
        f"{day(found['early'])}, and the rest around {day(found['late'])}."
    )


def causes(scenario: Scenario) -> str:
    """Name all that makes replicates differ."""
    others = []
    if scenario.sources:
        others.append("the uncertain parameters")
    if scenario.drifts:
        others.append("drifting behaviour")
    return listed(["chance", *others]) if others else "chance alone"


def of_event(table: pd.DataFrame, event: str) -> pd.DataFrame:
    """Return one event's rows of a stored table, named again as in `Ensemble.timing`."""
    return table[table["event"] == event].rename(columns=lambda name: name.removesuffix("_date"))


def when_it_peaks(peak: DateRange, series: str, end: Any, *, sure: bool, cause: str = "") -> str:
    """Say when a series peaks. `sure` if a wave always comes, and `cause` is what spreads them."""
    if not peak.replicates:
        return f"No wave has any {series}."
    past = percent(peak.past / peak.replicates)
    if peak.quantiles["q50"].known == Known.PAST:
        among = "the simulated epidemics" if sure else "those with a wave"
        return f"The peak of {series} is {PAST} in {past} of {among}."
    if not peak.is_dated:
        return f"The run ends too soon to say when {series} peak; extend --end past {day(end)}."
    text = f"{series.capitalize() if sure else f'If it comes, {series}'} peak {peak.around()}"
    if peak.quantiles["q25"].known == Known.PAST:
        return f"{text}, but in {past} their peak is {PAST}."
    return f"{text}, with {cause}." if cause else f"{text}."


def wave_comes(scenario: Scenario, replicates: int, waves: int, present: int) -> str:
    """Say in how many replicates a wave comes. In so many of them it is `present` at the start."""
    wave = "second wave" if first_day(scenario) else "wave"
    if scenario.waves.variant:
        wave = f"wave of variant {scenario.waves.variant}"
    among = f"{replicates:,} simulated epidemics"
    every, any_of = f"all {among}", f"any of {among}"
    if replicates == 1:
        every = any_of = "the one simulated epidemic"

    def some(count: int) -> str:
        return f"{percent(count / replicates)} of {among}" if count < replicates else every

    if first_day(scenario) >= scenario.days:
        return f"The run ends before the reopening, so it cannot show a {wave}; extend --end."
    if not waves:
        if len(scenario.groups) > 1:
            wave += " of the whole population"
        return f"No {wave} begins by {day(scenario.end)} in {any_of}."
    if scenario.waves.largest:
        return f"There is a {wave} in {some(waves)}, and the largest is timed."
    if not present or not starts_mid_epidemic(scenario):
        return f"A {wave} comes in {some(waves)}."
    text = f"The run starts within a wave in {some(present)}"
    if waves > present:
        return f"{text}, and one comes later in {percent((waves - present) / replicates)}."
    return f"{text}, and times that wave."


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
        more = f"a further {percent(found['open'])}" if share else percent(found["open"])
        text += (
            f" In {more}, beds have not been seen to peak, so a later end could raise that chance."
        )
    return text
