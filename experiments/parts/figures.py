"""The groups' waves, and the lags between them, drawn."""

from collections.abc import Mapping, Sequence

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from abm.estimates import QUANTILES
from deterministic.state import Array
from experiments.output import rows as by_row
from experiments.output import style
from experiments.output.dates import DateRange
from experiments.output.results import Results
from experiments.output.style import BLUE, GREY, INK, PALETTE, UNITS
from experiments.output.wording import FIELD, Section, day, listed, percent, rough, short_names
from experiments.parts.tables import HEADLINE
from experiments.parts.words import MOST_SHOWN, after_leader, answer, bound, in_order

# More curves than this cannot be told apart.
_MOST_CURVES = 6
# A group that is alone first so often needs no figure to show it.
_SURE = 0.95


def group_sections(results: Results) -> list[Section]:
    """Draw each group's course, and the lags if there are any."""
    if "lags" not in results.summary:
        return []
    peaks = in_order(results)
    draw = _curves if len(peaks) <= _MOST_CURVES else _shades
    sections = [draw(results, peaks)]
    if peaks["wave"].any():
        sections.append(_lags(results, peaks))
    if peaks["first"].max() > 0 and peaks["first_alone"].max() < _SURE:
        sections.append(_firsts(results, peaks))
    return sections


def _per_head(results: Results, series: str) -> dict[str, pd.DataFrame]:
    """Return each group's band per 100,000 people, up to the end of the last wave."""
    bands = results.tables["group_bands"]
    frames = {
        name: rows.set_index("date").select_dtypes("number")
        * (100_000 / max(results.summary["groups"][name]["people"], 1))
        for name, rows in bands[bands["series"] == series].groupby("group", sort=False)
    }
    highest = np.max([frame["mean"] for frame in frames.values()], axis=0)
    days = 15 + np.flatnonzero(highest >= highest.max() / 100)[-1]
    return {name: frame[:days] for name, frame in frames.items()}


def _when(peaks: pd.DataFrame) -> str:
    dates = peaks["q50"].dropna()
    seen = f" Infections peak from {day(dates.min())} to {day(dates.max())}, in the median."
    return seen if len(dates) else ""


def _curves(results: Results, peaks: pd.DataFrame) -> Section:
    figure, axes = style.panels(1, 2)
    pair, labels = len(peaks) == 2, short_names(results.scenario.group_sizes)
    for ax, series in zip(axes, ("new_infections", "new_deaths"), strict=True):
        for (name, band), color in zip(_per_head(results, series).items(), PALETTE, strict=False):
            style.shade(ax, band, color, None, wide=pair)
            style.line(ax, band["mean"], style.label(labels[name]), color=color, lw=1.2)
        style.finish_timeline(ax, results.scenario, f"{UNITS[series]}\nper 100,000 of the group")
    text = (
        f"Lines are means. On each day, the bands hold half{' and 95%' * pair} of the replicates."
    )
    alt = f"Infections and deaths per head by date, in {listed(list(peaks['group']))}."
    return Section("groups", "Each group", text, style.legend(figure, axes, 4), alt + _when(peaks))


def _shades(results: Results, peaks: pd.DataFrame) -> Section:
    bands, names = _per_head(results, "new_infections"), list(peaks["group"])
    levels = np.array([bands[name]["mean"] for name in names])
    first, last = mdates.date2num(bands[names[0]].index[[0, -1]])
    figure, (ax,) = style.panels(height=by_row.height(len(names)))
    colors, most = mpl.colormaps["YlGnBu"], levels.max() or 1
    ax.imshow(
        levels, colors, vmin=0, vmax=most, aspect="auto", interpolation="nearest",
        extent=(first - 0.5, last + 0.5, len(names) - 0.5, -0.5),
    )  # fmt: skip
    by_row.name_rows(ax, names, results.scenario)
    ax.grid(visible=False)
    style.date_axis(ax, 10)
    ax.set_title("New infections a day per 100,000")
    steps = sorted({float(f"{most * share:.2g}") for share in (0.1, 0.4, 0.7, 0.95)})
    key = [Patch(color=colors(step / most), label=f"{step:,g}") for step in steps]
    figure.legend(handles=key, loc="outside upper center", ncols=len(key))
    text = (
        "The mean of the replicates, with the groups in the order in which they peak. A wave whose "
        f"date varies looks longer and lower than in any one replicate.{by_row.note(len(names))}"
    )
    alt = f"Infections per head by date in {len(names)} groups, up to {rough(most)} per 100,000."
    return Section("groups", "Each group", text, figure, alt + _when(peaks))


def _lags(results: Results, peaks: pd.DataFrame) -> Section:
    names, behind = list(peaks["group"]), after_leader(results)
    few, size = len(names) <= MOST_SHOWN, by_row.mark(len(names))
    figure, (left, right) = style.panels(1, 2, height=by_row.height(len(names), few), sharey=True)

    start, end = results.scenario.start, results.tables["group_bands"]["date"].max()
    dates = [DateRange.of(row, end) for row in peaks.to_dict("records")]
    by_row.date_ranges(left, dates, start, end)
    lags = [behind.get(name, {}) for name in names]
    days = np.array([[bound(lag, level) for level in QUANTILES] for lag in lags])
    days[[lag.get("q50") is None for lag in lags], 2] = np.nan
    by_row.ranges(right, days, open_=[any(lag.get(q) is None for q in QUANTILES) for lag in lags])
    if few:
        seen = _seen_days(results)
        _histograms(left, [seen[name] for name in names])
        _histograms(
            right,
            [(seen[name] - seen[names[0]])[: None if name in behind else 0] for name in names],
        )
    fields = (
        mdates.date2num(peaks["deterministic"].to_numpy("M8[s]")),
        [lag.get("deterministic") for lag in lags],
    )
    for ax, field in zip((left, right), fields, strict=True):
        ax.plot(np.array(field, float), range(len(names)), "|", color=INK, ms=size, label=FIELD)
    by_row.name_rows(left, names, results.scenario, room=0.35 * few)
    style.date_axis(left, 6)
    left.set_title("Date of the peak of infections")
    right.axvline(0, color=GREY, lw=0.8)
    right.set_xlim(min(right.get_xlim()[0], -1), max(right.get_xlim()[1], 1))
    right.locator_params(axis="x", integer=True, nbins=6)
    right.set_title(f"Days after {short_names(results.scenario.group_sizes)[names[0]]}")
    text = (
        "Lags are taken within each replicate, so what moves all groups alike does not widen them. "
        "Each row is of the replicates in which its group has a wave; for a lag, both groups."
        + " The histograms are of the peaks that were seen." * few
        + " A row whose peaks are not all seen may reach further." * bool(peaks["censored"].any())
        + by_row.note(len(names))
    )
    alt = f"Each group's date of the peak of infections, and its lag. {answer(results).strip()}"
    return Section(
        "lags", "How far apart the groups peak", text, style.legend(figure, [left, right], 5), alt
    )


def _seen_days(results: Results) -> Mapping[str, Array]:
    waves = results.tables["group_replicates"].groupby("group", sort=False)
    return {name: mdates.date2num(rows[f"{HEADLINE}_date"].to_numpy()) for name, rows in waves}


def _histograms(ax: Axes, rows: Sequence[Array]) -> None:
    """Draw the days that are known above each row, all to the same height."""
    rows = [days[~np.isnan(days)] for days in rows]
    if not (every := np.concatenate(rows)).size:
        return
    width = 1 + np.ptp(every) // 80
    for place, days in enumerate(rows):
        if days.size:
            edges = np.arange(days.min() - 0.5, days.max() + width, width)
            counts, base = np.histogram(days, edges)[0], place - 0.1
            tops = base - 0.6 * counts / counts.max()
            ax.stairs(tops, edges, baseline=base, fill=True, color=BLUE, alpha=0.3, lw=0)


def _firsts(results: Results, peaks: pd.DataFrame) -> Section:
    leading = peaks.sort_values("first", ascending=False, kind="stable")
    shown = leading[: max(2, min((leading["first"] > 0).sum(), MOST_SHOWN))]
    figure, (ax,) = style.panels(height=by_row.height(len(shown)))
    places, shares = range(len(shown)), 100 * shown.filter(like="first")
    ax.barh(places, shares["first_alone"], 0.6, color=BLUE, label="First alone")
    if (tied := shares["first"] - shares["first_alone"]).any():
        ax.barh(
            places, tied, 0.6, shares["first_alone"], color=BLUE, alpha=0.35, label="Jointly first"
        )
    ax.hlines(
        places, shares["first_low"], shares["first_high"], color=INK, lw=1, label="95% interval"
    )
    by_row.name_rows(ax, list(shown["group"]), results.scenario)
    ax.set_xlabel("Share of all replicates, %")
    ax.set_xlim(left=0)
    first = results.summary["lags"][HEADLINE]["first"]
    text = "How often a group's infections peak before any other's."
    if first["no_wave"]:
        text += f" In {percent(first['no_wave'])}, no group has a wave."
    if first["unknown"]:
        text += f" In {percent(first['unknown'])} it is not known; the intervals allow for that."
    if len(shown) < len(peaks):
        text += f" These are the first {len(shown)} of {len(peaks)} groups."
    alt = f"Bars: {listed([f'{row.group} {percent(row.first)}' for row in shown.itertuples()])}."
    return Section("first", "Which group peaks first", text, style.legend(figure, [ax]), alt)
