"""What `timing` says of a date's spread: what makes it, and what would narrow it."""

import pandas as pd

from experiments.output.dates import FEW
from experiments.output.results import Results
from experiments.output.wording import Heading, Passage, amount, counted, percent
from experiments.timing.information import TODAY

# Sampling alone makes some input seem to matter in one study of so many.
_FALSE_FINDS = 20
# Below this ratio of the shift's SD to a peak's, counting noise is worth naming.
_NOISY = 0.8
_SHOWN = 10


def shift(results: Results) -> list[str]:
    """Tell the wave's own shift from counting noise."""
    found, event = results.summary["shift"], results.summary["event"]
    if not found or event == "time_shift":
        return []
    own, whole = amount(found["sd_days"]), amount(found["shift_sd_days"])
    opening = f"With chance alone that date has an SD of {own} days"
    one_top = event.startswith("peak_") and not results.summary["two_clusters"]
    if not one_top or found["shift_sd_days"] >= _NOISY * found["sd_days"]:
        return [f"{opening}, and the wave as a whole is early or late by {whole}."]
    return [
        f"{opening}, but the wave as a whole is early or late by only {whole}. The rest is "
        "counting noise: which day of a flat top happens to be highest."
    ]


def first_to_measure(results: Results) -> list[str]:
    """Name the input whose knowledge would narrow the date most."""
    if (table := _dated(results)) is None:
        return []
    if not (clear := table[_is_clear(table)].to_dict("records")):
        return ["Knowing any one uncertain input would not clearly narrow that date."]
    best = clear[0]
    return [
        f"Of the inputs, knowing {TODAY.get(best['input'], best['input'])} would narrow the date "
        f"most: from an SD of {amount(best['sd_days'])} days to {amount(best['sd_days_if_known'])}."
    ]


def describe_information(results: Results) -> list[Passage]:
    """Lay out information.csv."""
    if (table := _dated(results)) is None:
        if "information" not in results.tables:
            return []
        return [f"It takes {FEW} dates to say which input to measure first; add --replicates."]
    shown = pd.DataFrame([
        {
            "If this were known": TODAY.get(row["input"], row["input"]),
            "SD, days": amount(row["sd_days_if_known"]),
            "Days removed": f"{row['days_removed']:.1f}" if clear else "none seen",
        }
        for row, clear in zip(table.to_dict("records"), _is_clear(table), strict=True)
    ])  # fmt: skip
    text = (
        f"The SD is now {amount(table['sd_days'].iloc[0])} days, in the {table['dates'].iloc[0]:,} "
        "replicates that have the date. Each row is the SD that would be left, on average, if that "
        "input alone were known exactly. The days do not add up across rows."
    )
    if len(table) > _SHOWN:
        text += f" information.csv has all {len(table)}."
    return [Heading("What to measure first"), text, shown[:_SHOWN]]


def needed(results: Results) -> list[str]:
    """Say how many replicates the chosen quantile needs."""
    summary = results.summary
    if "replicates_needed" not in summary:
        return []
    level, days = summary["options"]["quantile"], counted(summary["options"]["within_days"], "day")
    what = "the median" if level == 0.5 else f"the {percent(level)} quantile"
    if not (count := summary["replicates_needed"]):
        return [f"Too few dates are seen near {what} to say how many replicates it needs."]
    if count <= summary["replicates"]:
        return [f"About {count:,} replicates give {what} to within {days} (95% confidence)."]
    return [f"For {what} to within {days} (95% confidence), run about {count:,} replicates."]


def _dated(results: Results) -> pd.DataFrame | None:
    table = results.tables.get("information")
    return None if table is None or table["sd_days"].isna().all() else table


def _is_clear(table: pd.DataFrame) -> "pd.Series[bool]":
    return table["p_value"] < 1 / _FALSE_FINDS / len(table)
