"""The figures of `run`."""

import matplotlib.dates as mdates
import pandas as pd
from matplotlib.axes import Axes

from abm.ensembles.drawing import draw_event
from deterministic import next_generation
from deterministic.noise import Z95
from experiments.assumptions.disease import has_reproduction_number
from experiments.assumptions.words import schedules
from experiments.observed.figures import observed_section
from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import BLUE, GREY, INK, ORANGE
from experiments.output.wording import (
    EVENT_NAMES,
    FIELD,
    Section,
    amount,
    counted,
    day,
    listed,
)
from experiments.parts.figures import part_sections
from experiments.run.dates import present
from experiments.run.flow_figure import flow_section
from experiments.run.options import kinds, unchecked
from experiments.waves.curves import is_thin, one_series, shown_series
from experiments.waves.figures import (
    beds_section,
    curves_section,
    draw_limit,
    log_section,
    range_above,
)
from experiments.waves.peaks import causes

# A replicate that jumps by this share of the band's width each day would scribble over it.
_JAGGED = 0.04


def draw(results: Results) -> list[Section]:
    """Draw what answers something in this run."""
    scenario, details = results.scenario, results.details
    logs = log_section({"Mean of the replicates": _band(results, "new_deaths")}, scenario)
    limit = results.summary.get("beds_over")
    beds = beds_section({"": results.tables["replicates"]}, limit, scenario)
    sections = [_bands(results), *beds, *logs, *_timing(results)]
    for kind in kinds(results):
        sections += part_sections(kind)
    if "observed" in details:
        sections.append(observed_section(results.tables["bands"], details["observed"], scenario))
    sections += [*_contact(results), *_deviation(results)]
    sections += curves_section(details["curves"], scenario, results.summary["central_replicate"])
    interval = results.summary.get("transmission", {}).get("generation_interval")
    if interval is not None and has_reproduction_number(scenario):
        sections.append(_transmission(results))
    if scenario.compartments or scenario.transitions:
        sections.append(flow_section(scenario))
    return sections


def _draw_series(ax: Axes, results: Results, series: str, *, deviation: bool = False) -> None:
    """Draw one series' bands, a few replicates and the mean field, perhaps less the mean field."""
    band = _band(results, series)
    field = band["deterministic"]
    origin = field if deviation else 0
    style.shade(ax, band.sub(origin, axis=0))
    if deviation or not is_thin(band):
        examples = one_series(results.details["examples"], series)
        jumps = examples.sub(band["mean"], axis=0).diff().abs().mean().mean()
        jagged = jumps > _JAGGED * (band["q975"] - band["q025"]).mean()
        for _, curve in examples.iloc[:, : 1 if jagged else None].items():
            look = {"lw": 0.4, "alpha": 0.6, "zorder": 0.9} if jagged else {"lw": 0.7}
            style.line(ax, curve - origin, "A single replicate", color=ORANGE, **look)
    style.field(ax, field - origin)
    label = style.unit(series, results.scenario)
    if deviation:
        label += "\nabove the deterministic"
    style.finish_timeline(ax, results.scenario, label, floor=not deviation)


def _band(results: Results, series: str) -> pd.DataFrame:
    return one_series(results.tables["bands"], series)


def _highest(results: Results, series: str) -> str:
    median = _band(results, series)["q50"]
    unit = style.unit(series, results.scenario).lower()
    return f"{unit} reach {amount(median.max())} on {day(median.idxmax())}"


def _bands(results: Results) -> Section:
    shown = shown_series(results.scenario)
    figure, axes = style.grid(len(shown), height=2.4, sharex=len(shown) % 2 == 0)
    for ax, series in zip(axes, shown, strict=True):
        _draw_series(ax, results, series)
        draw_limit(ax, series, results.summary.get("beds_over"))
    text = (
        "On each day, the dark band holds half of the replicates and the light one 95%, among the "
        f"first {results.summary['kept_trajectories']:,}. They differ by "
        f"{causes(results.scenario)}."
    )
    if is_thin(_band(results, "new_infections")):
        text += " Where no band shows, it is thinner than the line."
    peaks = listed([_highest(results, series) for series in shown])
    alt = f"Curves by date, with bands. In the median, {peaks}."
    return Section("bands", "The epidemic", text, style.legend(figure, axes), alt)


def _deviation(results: Results) -> list[Section]:
    band = _band(results, "new_infections")
    if not is_thin(band) or band["q975"].equals(band["q025"]):
        return []
    figure, (ax,) = style.panels(height=2.4)
    _draw_series(ax, results, "new_infections", deviation=True)
    text = (
        "The bands of infections are too thin to read, so here the deterministic curve is "
        "subtracted. A wave that comes early lies above zero, and then below."
    )
    alt = (
        "Daily infections less the deterministic curve. The 95% band is at most "
        f"{amount((band['q975'] - band['q025']).max())} wide."
    )
    return [Section("deviation", "Chance, magnified", text, style.legend(figure, [ax]), alt)]


def _timing(results: Results) -> list[Section]:
    waves, field = results.tables["replicates"], results.summary["deterministic"]
    with_wave = waves["onset_date"].count()
    seen = {event: dates for event in EVENT_NAMES if len(dates := waves[f"{event}_date"].dropna())}
    if present(results.summary) == with_wave:
        seen.pop("onset", None)
    if with_wave < 2 or not seen:
        return []
    figure, axes = style.grid(len(seen), height=1.9)
    for ax, event in zip(axes, seen, strict=True):
        draw_event(ax, event, {BLUE: waves})
        if date := field[f"{event}_date"]:
            ax.axvline(mdates.date2num(pd.Timestamp(date)), color=INK, ls="--", label=FIELD)
        range_above(ax, results.summary["timing"][event], results.scenario)
    text = (
        f"The dates in the {counted(with_wave, 'replicate')} with a wave, where they were seen by "
        f"{day(results.scenario.end)}. They differ by {causes(results.scenario)}."
    )
    alt = "Histograms of dates. " + " ".join(
        f"{EVENT_NAMES[event]}: {day(dates.min())} to {day(dates.max())}."
        for event, dates in seen.items()
    )
    return [Section("timing", "When the wave comes", text, style.legend(figure, axes), alt)]


def _contact(results: Results) -> list[Section]:
    """Draw the actual contact and its effect, if it leaves the plan by enough to be seen."""
    scenario, planned = results.scenario, schedules(results.scenario)["contact"]
    gaps = _band(results, "contact")[["q025", "q975"]].sub(planned, axis=0).abs()
    if not gaps.max().max() > 0.02 * planned.max():
        return []
    known = has_reproduction_number(scenario) and not results.in_cliques
    figure, axes = style.panels(1, 1 + known, height=2.4)
    _draw_series(axes[0], results, "contact")
    text = "Actual contact is the plan after any re-closing, season, caution and drift."
    if scenario.groups:
        text += " It is the mean over all groups' people."
    if known:
        _draw_series(axes[1], results, "reproduction_number")
        axes[1].axhline(1, color=INK, lw=0.6)
        text += (
            " The effective reproduction number is how many people a new case would infect if that "
            "day's conditions lasted. Above 1 the epidemic grows."
        )
    median = _band(results, "contact")["q50"]
    alt = f"Contact by date. Its median runs from {median.min():.2f} to {median.max():.2f}."
    figure = style.legend(figure, axes)
    return [Section("reproduction", "What drives the epidemic", text, figure, alt)]


def _transmission(results: Results) -> Section:
    scenario, basic = results.scenario, next_generation(results.scenario)
    figure, (ax,) = style.panels()
    for finished, cohorts in results.tables["reproduction"].groupby("finished"):
        ax.errorbar(
            cohorts["infection_date"], cohorts["mean"], Z95 * cohorts["error"].fillna(0),
            fmt="o", ms=3, lw=0.4,
            color=BLUE if finished else ORANGE, mfc=None if finished else "w",
            label="No longer infectious" if finished else "Some still infectious",
        )  # fmt: skip
    style.field(ax, results.details["cohorts"].set_index("date")["deterministic"])
    ax.axhline(basic, color=GREY, lw=0.8, label=f"With no control, {basic:.2f}")
    style.finish_timeline(ax, scenario, "Infections caused by each case")
    ax.set_ylim(0, 2 * max(basic, 1))
    text = (
        "From the line list of the most typical replicate. Each dot is those infected on one day; "
        "while any is still infectious, it can only rise. The grey line is what a case causes "
        f"with {unchecked(scenario)}{'' if scenario.own_model else '; it is not the parameter r0'}."
    )
    alt = f"Infections caused by each day's cases, beside {basic:.2f} with no control."
    return Section("transmission", "Chains of infection", text, style.legend(figure, [ax]), alt)
