"""What makes replicates differ, and whether and when their wave comes, in words."""

from typing import Any

import pandas as pd

from abm.peaks import first_day, starts_mid_epidemic
from deterministic import Scenario
from experiments.output.dates import PAST, DateRange, Known
from experiments.output.wording import day, listed, percent

SOURCE_NAMES = {
    "chance": "Chance alone",
    "parameters": "+ uncertain parameters",
    "behaviour": "+ drifting behaviour",
}
EVENT_ROWS = {
    "onset": "Wave begins",
    "peak_infections": "Infections peak",
    "peak_admissions": "Admissions peak",
    "peak_deaths": "Deaths peak",
}
ARRIVAL_NAME = "a variant's chance arrival"


def causes(scenario: Scenario) -> str:
    """Name all that makes replicates differ."""
    others = ["the uncertain parameters"] * bool(scenario.sources)
    others += ["drifting behaviour"] * scenario.drifts
    return listed(["chance", *others]) if others else "chance alone"


def source_name(name: object, scenario: Scenario) -> str:
    """Name a source in the table of Sobol indices."""
    if name != "draws":
        return ARRIVAL_NAME if name == "variant_arrival" else str(name)
    return "the forecast's estimates" if scenario.states else "joint draws"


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
    among = (
        f"{replicates:,} simulated epidemics" if replicates > 1 else "the one simulated epidemic"
    )

    def some(count: int) -> str:
        return f"{percent(count / replicates)} of " if count < replicates else "all " * (count > 1)

    if first_day(scenario) >= scenario.days:
        return f"The run ends before the reopening, so it cannot show a {wave}; extend --end."
    if not waves:
        wave += " of the whole population" * (len(scenario.groups) > 1)
        return f"No {wave} begins by {day(scenario.end)} in {'any of ' * (replicates > 1)}{among}."
    if not present or not starts_mid_epidemic(scenario):
        return f"A {wave} comes in {some(waves)}{among}."
    text = f"The run starts within a wave in {some(present)}{among}"
    if waves > present:
        return f"{text}, and one comes later in {percent((waves - present) / replicates)}."
    return f"{text}, and times {'the largest' if scenario.waves.largest else 'that'} wave."
