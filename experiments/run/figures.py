"""The figures of `run`."""

import seaborn as sns
from matplotlib.axes import Axes

from deterministic import next_generation
from deterministic.noise import Z95
from experiments.common.curves import MAIN_SERIES, one_series
from experiments.common.figures import curves_section, draw_dates
from experiments.common.observed_figure import observed_section
from experiments.common.spread import causes
from experiments.output import style
from experiments.output.results import Results
from experiments.output.section import Section
from experiments.output.style import BLUE, GREY, INK, ORANGE, UNITS
from experiments.output.wording import EVENT_NAMES, spread_caveat

_UNITS = UNITS | {
    "reproduction_number": "Effective reproduction number",
    "contact": "Contact (1 is normal)",
}


def draw(results: Results) -> list[Section]:
    """Draw all that applies."""
    scenario, details = results.scenario, results.details
    curves = curves_section(details["curves"], scenario, results.summary["central_replicate"])
    sections = [_bands(results), _deviation(results), _timing(results), curves]
    sections += [_reproduction(results), _effort(results)]
    if "observed" in details:
        sections.append(observed_section(results.tables["bands"], details["observed"], scenario))
    if "transmission" in results.summary:
        sections += [_transmission(results), _offspring(results)]
    return sections


def draw_series(ax: Axes, results: Results, series: str, *, deviation: bool = False) -> None:
    """Draw one series' bands, a few replicates and the mean field, perhaps less the mean field."""
    band = one_series(results.tables["bands"], series)
    field = band["deterministic"]
    origin = field * deviation
    style.shade(ax, band.sub(origin, axis=0))
    for _, curve in one_series(results.details["examples"], series).items():
        style.line(ax, curve - origin, "Single replicates", color=ORANGE, lw=0.6, alpha=0.9)
    style.line(ax, field - origin, "Mean field")
    label = _UNITS[series] + ("\nless the mean field" if deviation else "")
    style.finish_timeline(ax, results.scenario, label, floor=not deviation)


def _bands(results: Results) -> Section:
    figure, axes = style.panels(2, 2, sharex=True)
    for ax, series in zip(axes, MAIN_SERIES, strict=True):
        draw_series(ax, results, series)
    text = (
        f"The bands come from {results.summary['kept_trajectories']:,} of the "
        f"{results.summary['replicates']:,} replicates. " + spread_caveat(results.scenario)
    )
    return Section("bands", "The epidemic", text, style.legend(figure, axes))


def _deviation(results: Results) -> Section:
    figure, axes = style.panels(2, 2, sharex=True)
    for ax, series in zip(axes, MAIN_SERIES, strict=True):
        draw_series(ax, results, series, deviation=True)
    text = (
        "The same replicates less the mean field, on their own scale: in a large city the bands "
        "above are too thin to see. A wave that comes early lies above zero, and then below."
    )
    return Section("deviation", "Distance from the mean field", text, style.legend(figure, axes))


def _timing(results: Results) -> Section:
    waves, field = results.tables["replicates"], results.summary["deterministic"]
    with_wave = waves["onset_date"].count()
    figure, axes = style.panels(2, 2, height=2.2)
    for ax, event in zip(axes, EVENT_NAMES, strict=True):
        draw_dates(ax, waves, event, field[f"{event}_date"])
    text = (
        f"The dates in the {with_wave:,} replicates with a wave. "
        f"They differ by {causes(results.scenario)}."
    )
    return Section("timing", "When the second wave comes", text, style.legend(figure, axes))


def _reproduction(results: Results) -> Section:
    figure, axes = style.panels(1, 2)
    for ax, series in zip(axes, ("reproduction_number", "contact"), strict=True):
        draw_series(ax, results, series)
    axes[0].axhline(1, color=INK, lw=0.6)
    text = (
        "The effective reproduction number is how many people a new case would infect if that "
        "day's conditions lasted. Above 1 the epidemic grows. Contact is what people really did: "
        "the schedule, after any re-closing, season, caution and drift."
    )
    return Section("reproduction", "What drives the epidemic", text, style.legend(figure, axes))


def _effort(results: Results) -> Section:
    closes = results.scenario.reclosing is not None
    figure, axes = style.panels(3, 1, height=1.9, sharex=True) if closes else style.panels(1, 2)
    for ax, series in zip(axes, ("tests_used", "contacts_traced"), strict=False):
        draw_series(ax, results, series)
    if closes:
        closed = 100 * one_series(results.tables["bands"], "closed")
        style.line(axes[2], closed["mean"], color=BLUE)
        style.line(axes[2], closed["deterministic"])
        style.finish_timeline(axes[2], results.scenario, "Replicates closed again, %")
    text = "The work that the policy takes. Contacts are traced on the day of the positive test."
    return Section("effort", "Testing and tracing", text, style.legend(figure, axes))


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
            **({"color": BLUE} if finished else {"color": ORANGE, "mfc": "w"}),
            label="Finished cohort" if finished else "Unfinished cohort",
        )  # fmt: skip
    style.line(top, results.details["cohorts"].set_index("date")["deterministic"], "Mean field")
    unchecked = next_generation(scenario.parameters)
    top.axhline(unchecked, color=GREY, lw=0.8, label=f"Next-generation value, {unchecked:.2f}")
    style.finish_timeline(top, scenario, "Infections caused by each case")
    top.set(xlabel="Date of infection", ylim=(0, 2 * max(unchecked, 1)))

    intervals, shares = (
        results.details["generation_intervals"],
        results.summary["transmission"]["shares"],
    )
    if intervals.empty:
        style.nothing([left, right], "No transmission")
    else:
        sns.histplot(
            intervals, x="days", weights="infections", discrete=True, color=BLUE, lw=0, ax=left
        )
        left.set(xlabel="Generation interval, days", ylabel="Infections")
        style.count_axis(left.yaxis)
        names = [
            "Before symptoms",
            "No symptoms to come",
            "With symptoms",
            "Isolated (of all three)",
        ]
        sns.barplot(x=[100 * share for share in shares.values()], y=names, color=BLUE, ax=right)
        right.set_xlabel("Transmission by the infector's state, %")
    text = (
        "From the line list of the most central replicate. A cohort is unfinished while any of it "
        "is still infectious, so its number can only rise. The next-generation value is what a "
        "case causes with no lockdown, tests or immunity; it is not the parameter r0."
    )
    return Section("transmission", "Who infected whom", text, style.legend(figure, [top]))


def _offspring(results: Results) -> Section:
    table, k = results.tables["offspring"], results.summary["transmission"]["dispersion"]
    figure, (left, right) = style.panels(1, 2)
    caused = (table["offspring"] * table["cases"])[::-1]
    if caused.any():
        left.plot(table["offspring"], table["cases"], "o", ms=3.5, color=BLUE)
        style.log_axis(left, "y")
        left.locator_params(axis="x", integer=True)
        left.set(xlabel="People infected by a case", ylabel="Cases")
        left.set_title("" if k is None else f"Dispersion k = {k:.2f}")
        shares = ([0, *(100 * n.cumsum() / n.sum())] for n in (table["cases"][::-1], caused))
        right.plot(*shares, color=BLUE, label="This replicate")
        right.plot([0, 100], [0, 100], color=GREY, lw=0.8, label="If all were alike")
        right.set(xlabel="Cases, the most infectious first, %", ylabel="Infections caused, %")
    else:
        style.nothing([left, right], "No finished cohort infected anybody")
    text = (
        "The offspring distribution, in the finished cohorts of the most central replicate. Its k "
        "is measured within each day's cohort, so that a lockdown does not pass for superspreading."
    )
    return Section("offspring", "How unevenly cases infect", text, style.legend(figure, [right]))
