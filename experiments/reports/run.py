"""The figures of `run`."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from abm import Ensemble, Transmission
from deterministic import next_generation
from deterministic.noise import Z95
from deterministic.reproduction import cohort_reproduction
from experiments.reports import style
from experiments.reports.page import Section
from experiments.reports.shared import curves_section, draw_dates, observed_section
from experiments.reports.style import BLUE, GREY, MAIN_SERIES, ORANGE, UNITS
from experiments.wording import EVENT_NAMES, spread_caveat, varied_names

_SHOWN = 3


def run_sections(
    ensemble: Ensemble, data: pd.DataFrame | None, transmission: Transmission | None
) -> list[Section]:
    """Draw all that applies."""
    sections = [_bands(ensemble), _deviation(ensemble), _timing(ensemble), curves_section(ensemble)]
    sections.append(_effort(ensemble))
    if data is not None:
        sections.append(observed_section(ensemble, data))
    if transmission:
        sections.append(_transmission(ensemble, transmission))
    return sections


def draw_series(ax: Axes, ensemble: Ensemble, series: str, *, deviation: bool = False) -> None:
    """Draw one series' bands, a few replicates and the mean field, perhaps less the mean field."""
    field = ensemble.mean_field[series]
    origin = field * deviation
    style.shade(ax, style.band_of(ensemble, series).sub(origin, axis=0))
    for _, curve in ensemble.trajectories(series).iloc[:, :_SHOWN].items():
        style.line(ax, curve - origin, "Single replicates", color=ORANGE, lw=0.6, alpha=0.9)
    style.line(ax, field - origin, "Mean field")
    label = UNITS[series] + ("\nless the mean field" if deviation else "")
    style.finish_timeline(ax, ensemble.scenario, label, floor=not deviation)


def _bands(ensemble: Ensemble) -> Section:
    figure, axes = style.panels(2, 2, sharex=True)
    for ax, series in zip(axes, MAIN_SERIES, strict=True):
        draw_series(ax, ensemble, series)
    text = (
        f"The bands come from {ensemble.kept:,} of the {ensemble.replicates:,} replicates. "
        + spread_caveat(ensemble.scenario)
    )
    return Section("bands", "The epidemic", text, style.legend(figure, axes))


def _deviation(ensemble: Ensemble) -> Section:
    figure, axes = style.panels(2, 2, sharex=True)
    for ax, series in zip(axes, MAIN_SERIES, strict=True):
        draw_series(ax, ensemble, series, deviation=True)
    text = (
        "The same replicates less the mean field, on their own scale: in a large city the bands "
        "above are too thin to see. A wave that comes early lies above zero, and then below."
    )
    return Section("deviation", "Distance from the mean field", text, style.legend(figure, axes))


def _timing(ensemble: Ensemble) -> Section:
    with_wave = np.count_nonzero(~np.isnan(ensemble.outcomes["onset_day"]))
    figure, axes = style.panels(2, 2, height=2.2)
    for ax, event in zip(axes, EVENT_NAMES, strict=True):
        draw_dates(ax, ensemble, event)
    causes = (
        "chance and the uncertain parameters" if varied_names(ensemble.scenario) else "chance alone"
    )
    text = f"The dates in the {with_wave:,} replicates with a wave. They differ by {causes}."
    return Section("timing", "When the second wave comes", text, style.legend(figure, axes))


def _effort(ensemble: Ensemble) -> Section:
    closes = ensemble.scenario.reclosing is not None
    figure, axes = style.panels(3, 1, height=1.9, sharex=True) if closes else style.panels(1, 2)
    for ax, series in zip(axes, ("tests_used", "contacts_traced"), strict=False):
        draw_series(ax, ensemble, series)
    if closes:
        style.line(axes[2], 100 * ensemble.mean()["closed"], color=BLUE)
        style.line(axes[2], 100 * ensemble.mean_field["closed"])
        style.finish_timeline(axes[2], ensemble.scenario, "Replicates closed again, %")
    text = "The work that the policy takes. Contacts are traced on the day of the positive test."
    return Section("effort", "Testing and tracing", text, style.legend(figure, axes))


def _transmission(ensemble: Ensemble, found: Transmission) -> Section:
    scenario = ensemble.scenario
    figure, axes = style.panels(2, 2)
    grid = axes[0].get_subplotspec().get_gridspec()  # type: ignore[union-attr]
    for ax in axes[:2]:
        ax.remove()
    top, (left, right) = figure.add_subplot(grid[0, :]), axes[2:]

    for finished, cohorts in found.reproduction.groupby("finished"):
        top.errorbar(
            cohorts.index, cohorts["mean"], Z95 * cohorts["error"].fillna(0),
            fmt="o", ms=3, lw=0.4,
            **({"color": BLUE} if finished else {"color": ORANGE, "mfc": "w"}),
            label="Finished cohort" if finished else "Unfinished cohort",
        )  # fmt: skip
    style.line(top, cohort_reproduction(scenario), "Mean field")
    unchecked = next_generation(scenario.parameters)
    top.axhline(unchecked, color=GREY, lw=0.8, label=f"Next-generation value, {unchecked:.2f}")
    style.finish_timeline(top, scenario, "Infections caused by each case")
    top.set(xlabel="Date of infection", ylim=(0, 2 * max(unchecked, 1)))

    if found.generation_intervals.empty:
        style.nothing([left, right], "No transmission")
    else:
        sns.histplot(
            x=found.generation_intervals.to_numpy(), discrete=True, color=BLUE, lw=0, ax=left
        )
        left.set(xlabel="Generation interval, days", ylabel="Infections")
        style.count_axis(left.yaxis)
        names = [
            "Before symptoms",
            "No symptoms to come",
            "With symptoms",
            "Isolated (of all three)",
        ]
        sns.barplot(
            x=[100 * share for share in found.shares.values()], y=names, color=BLUE, ax=right
        )
        right.set_xlabel("Transmission by the infector's state, %")
    text = (
        "From the line list of the most central replicate. A cohort is unfinished while any of it "
        "is still infectious, so its number can only rise. The next-generation value is what a "
        "case causes with no lockdown, tests or immunity; it is not the parameter r0."
    )
    return Section("transmission", "Who infected whom", text, style.legend(figure, [top]))
