"""The parts' curves and dates, and the lags between groups, drawn."""

from collections.abc import Sequence

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from abm.estimates import QUANTILES
from deterministic.state import Array
from experiments.output import rows as by_row
from experiments.output import style
from experiments.output.style import BLUE, GREY, INK, PALETTE
from experiments.output.wording import FIELD, Section, amount, listed, percent
from experiments.parts.groups import MOST_SHOWN, Groups, bound
from experiments.parts.kind import Curves, Kind

# More curves than this cannot be told apart, nor their wide bands if there are more than a few.
_MOST_CURVES, _FEW_CURVES = 6, 3
# More rows of dates than this leave no room for their histograms.
_MOST_HISTOGRAMS = 12
# A group that is alone first so often needs no figure to show it.
_SURE = 0.95


def part_sections(kind: Kind) -> list[Section]:
    """Draw the parts' curves and their dates. Groups add their lags, and which comes first."""
    if not isinstance(kind, Groups):
        return [*_curves(kind), *_dates(kind)]
    if not kind.order:
        return []
    return [*_curves(kind), *_dates(kind, lags=kind), *_firsts(kind)]


def _curves(kind: Kind) -> list[Section]:
    # Without any infections there are no shares of them.
    curves = {
        unit: bands
        for unit, bands in kind.curves().items()
        if any(band["mean"].count() for band in bands.values())
    }
    if not curves:
        return []
    draw = _lines if len(kind.parts) <= _MOST_CURVES else _shades
    figure, text = draw(kind, curves)
    unit, bands = next(iter(curves.items()))
    tops = [
        f"{amount(bands[part.name]['mean'].max())} for {part.label}"
        for part in kind.parts[:MOST_SHOWN]
    ]
    alt = f"Curves by date. {' '.join(unit.split())}: the mean reaches {listed(tops)}."
    text = f"{text} {kind.curves_caption}".rstrip()
    return [Section(f"{kind.noun}s", f"Each {kind.noun}", text, figure, alt)]


def _lines(kind: Kind, curves: Curves) -> tuple[Figure, str]:
    """Draw a line for each part, in a panel for each series. Returns how to read them too."""
    figure, axes = style.panels(1, len(curves))
    labels, few = {part.name: part.label for part in kind.parts}, len(kind.parts) <= _FEW_CURVES
    for ax, (unit, bands) in zip(axes, curves.items(), strict=True):
        for (name, band), color in zip(bands.items(), PALETTE, strict=False):
            style.shade(ax, band, color, None, wide=few)
            style.line(ax, band["mean"], style.label(labels[name]), color=color, lw=1.3)
            style.line(ax, band["deterministic"], color=color, lw=0.9, ls="--")
        style.finish_timeline(ax, kind.scenario, unit, ticks=6)
    text = (
        "Solid lines are means, and dashed ones the deterministic model. On each day, the bands "
        f"hold {'half and 95%' if few else 'half'} of the replicates."
    )
    return style.legend(figure, axes, 4), text


def _shades(kind: Kind, curves: Curves) -> tuple[Figure, str]:
    """Draw the first series as a row of shades for each part."""
    unit, bands = next(iter(curves.items()))
    levels = pd.DataFrame([bands[part.name]["mean"] for part in kind.parts])
    first, last = mdates.date2num(levels.columns[[0, -1]])
    figure, (ax,) = style.panels(height=by_row.height(len(levels)))
    colors, most = mpl.colormaps["YlGnBu"], levels.max().max() or 1
    ax.imshow(
        levels, colors, vmin=0, vmax=most, aspect="auto", interpolation="nearest",
        extent=(first - 0.5, last + 0.5, len(levels) - 0.5, -0.5),
    )  # fmt: skip
    by_row.name_rows(ax, [part.label for part in kind.parts])
    ax.grid(visible=False)
    style.date_axis(ax, 10)
    ax.set_title(" ".join(unit.split()))
    steps = sorted({float(f"{most * share:.2g}") for share in (0.1, 0.4, 0.7, 0.95)})
    key = [Patch(color=colors(step / most), label=f"{step:,g}") for step in steps]
    figure.legend(handles=key, loc="outside upper center", ncols=len(key))
    text = (
        "The mean of the replicates, in the order of the tables. A wave whose date varies looks "
        f"longer and lower than in any one replicate.{by_row.note(len(levels))}"
    )
    return figure, text


def _dates(kind: Kind, lags: Groups | None = None) -> list[Section]:
    """Draw a row for each event: its range, its histogram and the mean field's date."""
    labels, events = [label for label, _ in kind.events], [event for _, event in kind.events]
    if not any(event.share for event in events):
        return []
    few = len(events) <= _MOST_HISTOGRAMS
    figure, axes = style.panels(
        1, 2 if lags else 1, height=by_row.height(len(events), few), sharey=True
    )
    ranges, end = [event.dates for event in events], max(event.end for event in events)
    by_row.date_ranges(axes[0], ranges, kind.scenario.start, end)
    fields = pd.DatetimeIndex([event.row["deterministic"] for event in events])
    _mark_field(axes[0], mdates.date2num(fields))
    title = f"When each {kind.noun} comes"
    text = kind.dates_caption
    if few:
        _histograms(axes[0], [mdates.date2num(event.by_replicate.to_numpy()) for event in events])
        text += " The histograms are of the dates that were seen, each drawn to the same height."
    if any(dates.censored for dates in ranges):
        text += " A row whose dates are not all seen may reach further."
    by_row.name_rows(axes[0], labels, room=0.35 if few else 0)
    style.date_axis(axes[0], 6 if lags else 10)
    if lags:
        axes[0].set_title("Date of the peak of infections")
        _lags(axes[1], lags)
        title = "How far apart the groups peak"
    text += by_row.note(len(events))
    alt = f"The range of each {kind.noun}'s dates. {' '.join(kind.answer())}"
    return [Section(kind.dates_figure, title, text, style.legend(figure, axes, 5), alt)]


def _lags(ax: Axes, groups: Groups) -> None:
    """Draw the days from the leader's peak to each other group's."""
    lags = [groups.behind.get(part.name, {}) for part in groups.parts]
    days = np.array([[bound(lag, level) for level in QUANTILES] for lag in lags])
    days[[lag.get("q50") is None for lag in lags], 2] = np.nan
    by_row.ranges(ax, days, open_=[any(lag.get(q) is None for q in QUANTILES) for lag in lags])
    _mark_field(ax, np.array([lag.get("deterministic") for lag in lags], float))
    if len(lags) <= _MOST_HISTOGRAMS:
        first, *rest = (mdates.date2num(e.by_replicate.to_numpy()) for _, e in groups.events)
        _histograms(ax, [np.empty(0), *(own - first for own in rest)])
    ax.axvline(0, color=GREY, lw=0.8)
    ax.set_xlim(min(ax.get_xlim()[0], -1), max(ax.get_xlim()[1], 1))
    ax.locator_params(axis="x", integer=True, nbins=6)
    ax.set_title(f"Days after {groups.parts[0].label}")


def _mark_field(ax: Axes, days: Array) -> None:
    ax.plot(days, range(len(days)), "|", color=INK, ms=by_row.mark(len(days)), label=FIELD)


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


def _firsts(groups: Groups) -> list[Section]:
    peaks = pd.DataFrame(groups.peaks).assign(label=[part.label for part in groups.parts])
    if not peaks["first"].any() or peaks["first_alone"].max() >= _SURE:
        return []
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
    by_row.name_rows(ax, list(shown["label"]))
    ax.set_xlabel("Share of all replicates, %")
    ax.set_xlim(left=0)
    first = groups.order["first"]
    text = "How often a group's infections peak before any other's."
    if first["no_wave"]:
        text += f" In {percent(first['no_wave'])}, no group has a wave."
    if first["unknown"]:
        text += f" In {percent(first['unknown'])} it is not known; the intervals allow for that."
    if len(shown) < len(peaks):
        text += f" These are the first {len(shown)} of {len(peaks)} groups."
    alt = f"Bars: {listed([f'{row.group} {percent(row.first)}' for row in shown.itertuples()])}."
    return [Section("first", "Which group peaks first", text, style.legend(figure, [ax]), alt)]
