"""The figures of `run`."""

import matplotlib.dates as mdates
import pandas as pd
from matplotlib.axes import Axes

from abm.ensembles.drawing import draw_event
from deterministic import next_generation
from deterministic.noise import Z95
from experiments.assumptions.disease import has_reproduction_number
from experiments.assumptions.figures import schedules_section
from experiments.assumptions.words import schedules
from experiments.observed.figures import observed_section
from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import BLUE, GREY, INK, ORANGE, PALETTE
from experiments.output.wording import (
    EVENT_NAMES,
    FIELD,
    UNITS,
    Section,
    amount,
    counted,
    day,
    listed,
    percent,
    shortened,
)
from experiments.parts.figures import part_sections
from experiments.run.dates import present
from experiments.run.flow_figure import flow_section
from experiments.run.options import kinds, unchecked
from experiments.waves.curves import one_series, shown_series
from experiments.waves.figures import (
    beds_section,
    curves_section,
    draw_limit,
    is_thin,
    log_section,
    range_above,
)
from experiments.waves.peaks import causes

# A replicate that jumps by this share of the band's width each day would scribble over it.
_JAGGED = 0.04
# No more panels than this show a user's compartments.
_MOST_PANELS = 8


def draw(results: Results) -> list[Section]:
    """Draw all that shows something."""
    scenario, details = results.scenario, results.details
    logs = log_section({"Mean of the replicates": _band(results, "new_deaths")}, scenario)
    limit = results.summary.get("beds_over")
    beds = beds_section({"": results.tables["replicates"]}, limit, scenario)
    sections = [_bands(results), *beds, *logs, *_timing(results)]
    for kind in kinds(results):
        sections += part_sections(kind)
    if scenario.vaccination:
        sections.append(_vaccination(results))
    if scenario.compartments:
        sections.append(_compartments(results))
    if "observed" in details:
        sections.append(observed_section(results.tables["bands"], details["observed"], scenario))
    sections += schedules_section({scenario.name: scenario})
    if has_reproduction_number(scenario):
        sections.append(_reproduction(results))
    sections += [*_effort(results), *_deviation(results)]
    sections += curves_section(details["curves"], scenario, results.summary["central_replicate"])
    return [*sections, *_people(results), flow_section(scenario)]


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


def _strays(results: Results, series: str, plan: str) -> bool:
    """Tell whether replicates leave a schedule by enough to be seen."""
    planned = schedules(results.scenario)[plan]
    gaps = _band(results, series)[["q025", "q975"]].sub(planned, axis=0).abs()
    return bool(gaps.max().max() > max(0.02 * planned.max(), plan == "tests"))


def _reproduction(results: Results) -> Section:
    shown = ["reproduction_number"]
    if _strays(results, "contact", "contact"):
        shown.append("contact")
    figure, axes = style.panels(1, len(shown), height=2.4)
    for ax, series in zip(axes, shown, strict=True):
        _draw_series(ax, results, series)
    axes[0].axhline(1, color=INK, lw=0.6)
    text = (
        "The effective reproduction number is how many people a new case would infect if that "
        "day's conditions lasted. Above 1 the epidemic grows."
    )
    if "contact" in shown:
        text += " Actual contact is the plan after any re-closing, season, caution and drift."
        if results.scenario.groups:
            text += " It is the mean over all groups' people."
    median = _band(results, "reproduction_number")["q50"]
    alt = (
        f"The {listed(shown).replace('_', ' ')} by date. The median reproduction number starts at "
        f"{median.iloc[0]:.2f}, ends at {median.iloc[-1]:.2f} and is above 1 on "
        f"{counted((median > 1).sum(), 'day')}."
    )
    return Section(
        "reproduction", "What drives the epidemic", text, style.legend(figure, axes), alt
    )


def _effort(results: Results) -> list[Section]:
    shown = []
    tested = results.scenario.model.has_tests
    if tested and _strays(results, "tests_used", "tests"):
        shown.append("tests_used")
    if tested and _band(results, "contacts_traced")["q975"].any():
        shown.append("contacts_traced")
    closed = 100 * _band(results, "closed")
    closes = bool(closed["mean"].any())
    if not (rows := len(shown) + closes):
        return []
    figure, axes = style.panels(rows, 1, height=2.1, sharex=True)
    for ax, series in zip(axes, shown, strict=False):
        _draw_series(ax, results, series)
    if closes:
        style.line(axes[-1], closed["mean"], color=BLUE)
        style.field(axes[-1], closed["deterministic"])
        style.finish_timeline(axes[-1], results.scenario, "Replicates closed again, %")
    text = "Contacts are traced on the day of the positive test."
    if not tested:
        text = "The share of the replicates that are in lockdown again."
    told = [f"the median {_highest(results, series)}" for series in shown]
    if closes:
        told.append(f"up to {closed['mean'].max():.0f}% of replicates are closed again")
    alt = f"Curves by date: {listed(told)}."
    return [Section("effort", "The work that it takes", text, style.legend(figure, axes), alt)]


def _median_and_field(ax: Axes, band: pd.DataFrame, label: str | None, color: str) -> None:
    style.banded(ax, band, "q50", label, color, lw=1.3)
    style.field(ax, band["deterministic"])


def _vaccination(results: Results) -> Section:
    scenario, bands = results.scenario, results.tables["bands"]
    figure, (left, right) = style.panels(1, 2, height=2.6)
    share = one_series(bands, "vaccinated") * 100 / scenario.population
    _median_and_field(left, share, "Everybody", BLUE)
    groups = results.tables.get("group_bands")
    sizes = {name: people for name, people in scenario.group_sizes.items() if people}
    if groups is not None and 1 < len(sizes) <= 6 and "vaccinated" in set(groups["series"]):
        for (name, people), color in zip(
            sizes.items(), (PALETTE[i] for i in (2, 4, 7, 9, 5, 6)), strict=False
        ):
            own = one_series(groups[groups["group"] == name], "vaccinated")["q50"] * 100 / people
            style.line(left, own, style.label(name), color=color, lw=1)
    flow = scenario.model.occurring(["admissions", "new_infections"])[0]
    _median_and_field(right, one_series(bands, flow), None, BLUE)
    theirs, what = one_series(bands, f"vaccinated.{flow}"), flow.removeprefix("new_")
    _median_and_field(right, theirs, f"{what.capitalize()} of the vaccinated", ORANGE)
    style.finish_timeline(left, scenario, "Vaccinated, % of the people", ticks=6)
    style.finish_timeline(right, scenario, UNITS[flow], ticks=6)
    text = (
        "The vaccinated are those alive whose protection has not waned. Bands hold half and 95% "
        "of the replicates, and dashed lines are the deterministic model."
    )
    alt = (
        f"The vaccinated by date, who reach {percent(share['q50'].max() / 100)} of the people, and "
        f"their {what} beside everybody's."
    )
    return Section("vaccination", "The vaccine", text, style.legend(figure, [left, right], 5), alt)


def _compartments(results: Results) -> Section:
    names = [own.name for own in results.scenario.compartments][:_MOST_PANELS]
    figure, axes = style.grid(len(names), height=2.4)
    told = []
    for ax, name in zip(axes, names, strict=True):
        band = one_series(results.tables["bands"], name)
        style.shade(ax, band)
        style.field(ax, band["deterministic"])
        style.finish_timeline(ax, results.scenario, f"People in {shortened(name)}")
        told.append(f"{amount(band['q50'].max())} in {name} on {day(band['q50'].idxmax())}")
    text = "The people in each on every day. bands.csv has the numbers."
    alt = f"Curves by date, with bands. The median reaches {listed(told)}."
    return Section("compartments", "Your own compartments", text, style.legend(figure, axes), alt)


def _people(results: Results) -> list[Section]:
    """Draw who infected whom, if the run had agents and they infected anybody."""
    if "transmission" not in results.summary or results.details["generation_intervals"].empty:
        return []
    if not has_reproduction_number(results.scenario):
        return []
    sections, offspring = [_transmission(results)], results.tables["offspring"]
    if (offspring["offspring"] * offspring["cases"]).any():
        sections.append(_offspring(results))
    return sections


def _transmission(results: Results) -> Section:
    scenario = results.scenario
    figure, axes = style.panels(2, 2)
    grid = axes[0].get_subplotspec().get_gridspec()  # type: ignore[union-attr]
    for ax in axes[:2]:
        ax.remove()
    top, (left, right) = figure.add_subplot(grid[0, :]), axes[2:]

    for finished, cohorts in results.tables["reproduction"].groupby("finished"):
        top.errorbar(
            cohorts["infection_date"], cohorts["mean"], Z95 * cohorts["error"].fillna(0),
            fmt="o", ms=3, lw=0.4,
            color=BLUE if finished else ORANGE, mfc=None if finished else "w",
            label="No longer infectious" if finished else "Some still infectious",
        )  # fmt: skip
    style.field(top, results.details["cohorts"].set_index("date")["deterministic"])
    basic = next_generation(scenario)
    top.axhline(basic, color=GREY, lw=0.8, label=f"With no control, {basic:.2f}")
    style.finish_timeline(top, scenario, "Infections caused by each case")
    top.set(xlabel="Date of infection", ylim=(0, 2 * max(basic, 1)))

    found = results.summary["transmission"]
    intervals, shares = results.details["generation_intervals"], found["shares"]
    left.bar(intervals["days"], intervals["infections"], 1, color=BLUE, alpha=0.75, lw=0)
    left.set(xlabel="Days from one infection to the next", ylabel="Infections")
    style.count_axis(left.yaxis)
    names = [
        "Before\nsymptoms",
        "Never has\nsymptoms",
        "With\nsymptoms",
        "Isolated\n(of all three)",
    ]
    if scenario.own_model:  # It knows of no symptoms or isolation.
        infectors = results.tables["line_list"]["infector_compartment"]
        shares = infectors.value_counts(normalize=True).to_dict()
        names = [style.label(shortened(name)) for name in shares]
    right.barh(names, [100 * share for share in shares.values()], color=BLUE, alpha=0.75)
    right.invert_yaxis()
    right.set(xlabel="Share of transmission, %", ylabel="The infector")
    if len(names) == 1:
        right.remove()
        left.set_subplotspec(grid[1, :])
    text = (
        "From the line list of the most typical replicate. Each dot is the cases of one day; while "
        "any of them is still infectious, it can only rise. The grey line is what a case causes "
        f"with {unchecked(scenario)}{'' if scenario.own_model else '; it is not the parameter r0'}."
    )
    alt = (
        "Infections caused by each day's cases; the days between infections, which average "
        f"{amount(found['generation_interval'])}; and the infectors' states"
    )
    if not scenario.own_model:
        alt += f", with {percent(shares['before_symptoms'])} of transmission before symptoms"
    alt += "."
    return Section("transmission", "Chains of infection", text, style.legend(figure, [top]), alt)


def _offspring(results: Results) -> Section:
    table = results.tables["offspring"]
    figure, (left, right) = style.panels(1, 2)
    caused = (table["offspring"] * table["cases"])[::-1]
    left.plot(table["offspring"], table["cases"], "o", ms=3.5, color=BLUE)
    style.log_axis(left, "y")
    left.locator_params(axis="x", integer=True)
    left.set(xlabel="People infected by a case", ylabel="Cases")
    shares = ([0, *(100 * n.cumsum() / n.sum())] for n in (table["cases"][::-1], caused))
    right.plot(*shares, color=BLUE, label="This replicate")
    right.plot([0, 100], [0, 100], color=GREY, lw=0.8, label="If all were alike")
    right.set(xlabel="Cases, the most infectious first, %", ylabel="Infections caused, %")
    text = (
        "The cases of the most typical replicate that ran their course. The dispersion k above is "
        "measured within each day's cases, so that a lockdown does not pass for superspreading."
    )
    alt = (
        f"How many people each case infected, from 0 to {table['offspring'].max()}, and the share "
        "of all infections that the most infectious cases caused."
    )
    return Section(
        "offspring", "How unevenly cases infect", text, style.legend(figure, [right]), alt
    )
