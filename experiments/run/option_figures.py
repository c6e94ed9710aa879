"""The figures of variants, of a vaccine and of a user's own compartments."""

import matplotlib.dates as mdates
import pandas as pd
from matplotlib.axes import Axes

from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import BLUE, ORANGE, PALETTE, UNITS
from experiments.output.wording import Section, amount, day, listed, percent, shortened
from experiments.run.option_words import VARIANT_EVENTS, strain_label
from experiments.waves.curves import one_series
from experiments.waves.figures import date_histogram, range_above

_BANDS = "Bands hold half and 95% of the replicates, and dashed lines are the deterministic model."
# No more panels than this show a user's compartments.
_MOST_PANELS = 8


def option_sections(results: Results) -> list[Section]:
    """Draw those that the scenario has."""
    scenario = results.scenario
    return [
        *([_variants(results), *_variant_dates(results)] if scenario.variants else []),
        *([_vaccination(results)] if scenario.vaccination else []),
        *([_compartments(results)] if scenario.compartments else []),
    ]


def _median_and_field(ax: Axes, band: pd.DataFrame, label: str | None, color: str) -> None:
    style.banded(ax, band, "q50", label, color, lw=1.3)
    style.field(ax, band["deterministic"])


def _variants(results: Results) -> Section:
    figure, (top, bottom) = style.panels(2, 1, height=2.4, sharex=True)
    ends = []
    shares = results.tables["variant_shares"].set_index("date").groupby("variant", sort=False)
    for (name, rows), color in zip(shares, PALETTE, strict=False):
        label = strain_label(str(name))
        infections = one_series(results.tables["bands"], f"{name}.new_infections")
        _median_and_field(top, 100 * rows.select_dtypes("number"), label, color)
        _median_and_field(bottom, infections, label, color)
        ends.append(f"{percent(rows['q50'].ffill().iloc[-1])} for {label}")
    style.finish_timeline(top, results.scenario, "Share of infections, %")
    style.finish_timeline(bottom, results.scenario, UNITS["new_infections"])
    top.set_ylim(top=102)
    text = (
        f"Each strain's share of the infections, averaged over {results.scenario.waves.window} "
        f"days in the replicates that have any, and their number. {_BANDS}"
    )
    alt = f"Shares and infections by date. The median share ends at {listed(ends)}."
    return Section("variants", "The variants", text, style.legend(figure, [top, bottom], 5), alt)


def _variant_dates(results: Results) -> list[Section]:
    table, events = results.tables["variant_replicates"], ("takeover", "peak")
    seen = {
        str(name): rows
        for name, rows in table.groupby("variant", sort=False)
        if rows[[f"{event}_date" for event in events]].count().max() > 1
    }
    if not seen:
        return []
    figure, axes = style.panels(len(seen), 2, height=1.9)
    told, every = [], mdates.date2num(table[[f"{event}_date" for event in events]].stack().dropna())
    for ax, (name, event) in zip(axes, ((n, e) for n in seen for e in events), strict=True):
        dates, row = seen[name][f"{event}_date"].dropna(), results.summary["variants"][name][event]
        title = f"{shortened(name)} {VARIANT_EVENTS[event]}"
        ax.set_title(f"{title} (seen in {len(dates):,} of {len(seen[name]):,})")
        if dates.empty:
            style.nothing([ax], "Not seen by the end date")
            continue
        date_histogram(ax, mdates.date2num(dates.to_numpy()), row["deterministic"])
        range_above(ax, row, results.scenario)
        low, high = ax.get_xlim()
        ax.set_xlim(min(low, every.min()), max(high, every.max()))
        style.date_axis(ax, 6)
        told.append(f"{title}: {day(dates.min())} to {day(dates.max())}.")
    text = (
        "The rarer a variant's imports, the more its timing is a matter of chance. The "
        "deterministic model lets a fraction of a case grow at once, so it tends to be early."
    )
    alt = f"Histograms of dates. {' '.join(told)}"
    return [
        Section("variant_timing", "When a variant comes", text, style.legend(figure, axes), alt)
    ]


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
    _median_and_field(right, one_series(bands, "admissions"), None, BLUE)
    theirs = one_series(bands, "vaccinated.admissions")
    _median_and_field(right, theirs, "Admissions of the vaccinated", ORANGE)
    style.finish_timeline(left, scenario, "Vaccinated, % of the people", ticks=6)
    style.finish_timeline(right, scenario, UNITS["admissions"], ticks=6)
    text = f"The vaccinated are those alive whose protection has not waned. {_BANDS}"
    alt = (
        f"The vaccinated by date, who reach {percent(share['q50'].max() / 100)} of the people, and "
        "their admissions beside everybody's."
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
