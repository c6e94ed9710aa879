"""`backtest` in real time on the CDC hubs' admissions. The argument is the folder of the data."""

import sys
import warnings
from pathlib import Path

import pandas as pd

from benchmarks.common import show
from deterministic import ModelWarning, Place, read_places
from experiments import Results, backtest_scenario

# Few, since there are 4,700 forecasts. More would lower the scores a little.
PARTICLES = 400
SEASONS = {
    "COVID-19, winter": ("covid", "2024-11-16", "2025-04-26"),
    "COVID-19, summer": ("covid", "2025-05-03", "2025-08-16"),
    "Flu, 2023-24": ("flu", "2023-10-07", "2024-04-27"),
    "Flu, 2024-25": ("flu", "2024-11-16", "2025-05-24"),
}
PEAK_SEASON, PEAK = "Flu, 2024-25", {"peak_from": "2024-11-23", "peak_until": "2025-05-24"}


def halves(places: dict[str, Place]) -> dict[str, list[str]]:
    """Name the places held out, and those on which the method was chosen."""
    codes = sorted(places)
    return {"Held out": codes[1::2], "Chosen on": codes[::2]}


def hub_scores(path: Path) -> pd.DataFrame:
    """Read a hub's scores, with its places as the releases have them."""
    table = pd.read_csv(path, parse_dates=["origin"])
    return table.assign(place=table["location"].map("{:02d}".format))


def beside_hub(results: Results, theirs: pd.DataFrame) -> pd.DataFrame:
    """Join the scores of each week that both we and the hub forecast."""
    ours = results.details["errors"].query("kind == 'week'")
    both = ours.merge(theirs, on=["place", "origin", "weeks_ahead"])
    return both.dropna(subset=["baseline", "ensemble"])


def week_scores(rows: pd.DataFrame) -> dict[str, str]:
    """Sum the weighted interval scores, over that of the hub's baseline."""
    return {
        "Rows": f"{len(rows):,}",
        "Ours": f"{rows['wis'].sum() / rows['baseline'].sum():.3f}",
        "Ensemble": f"{rows['ensemble'].sum() / rows['baseline'].sum():.3f}",
        "In 50%": f"{rows['coverage_50'].mean():.1%}",
        "In 95%": f"{rows['coverage_95'].mean():.1%}",
    }


def peak_scores(rows: pd.DataFrame) -> dict[str, str]:
    """Sum the ranked probability scores, over that of the uniform baseline."""
    return {
        "Rows": str(len(rows)),
        "Ours": f"{rows['rps'].sum() / rows['even'].sum():.3f}",
        "Ensemble": f"{rows['ensemble'].sum() / rows['even'].sum():.3f}",
        "In 90%": f"{rows['covered_90'].mean():.1%}",
    }


def main(folder: Path, workers: int | None = None) -> None:
    """Print the tables of docs/backtest.md. Each half of the places is pooled by itself."""
    warnings.simplefilter("ignore", ModelWarning)
    hubs, weeks, peaks = folder / "hubs", [], []
    read = {"by": "location", "population_column": "population"}
    places = {d: read_places(hubs / f"{d}_releases.parquet", **read) for d in ("covid", "flu")}
    for half, codes in halves(places["flu"]).items():
        for season, (disease, first, last) in SEASONS.items():
            results = backtest_scenario(
                places={code: places[disease][code] for code in codes}, first=first, last=last,
                weeks=4, replicates=PARTICLES, seed=1, workers=workers,
                **(PEAK if season == PEAK_SEASON else {}),
            )  # fmt: skip
            rows = beside_hub(results, hub_scores(hubs / f"{disease}_scores.csv"))
            weeks.append(rows.assign(season=season, disease=disease, half=half))
            show(f"{half}: {season}.", [week_scores(rows)])
            if season == PEAK_SEASON:
                theirs = hub_scores(hubs / "flu_peak_scores.csv").query("lead_weeks > 0")
                rows = results.tables["peak_scores"].merge(theirs, on=["place", "origin"])
                peaks.append(rows.dropna())
                show(f"{half}: its peak's week, from origins before it.", [peak_scores(peaks[-1])])
    table = pd.concat(weeks)
    parts = dict(list(table.groupby("season")))
    for half, rows in [*table.groupby("half"), ("All", table)]:
        parts[f"COVID-19, both; {half}"] = rows.query("disease == 'covid'")
    show("All places.", [{"": name, **week_scores(rows)} for name, rows in parts.items()])
    show("All places: the peak's week.", [peak_scores(pd.concat(peaks))])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
