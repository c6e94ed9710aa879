"""`backtest` in real time on the CDC hubs' admissions. The argument is the folder of the data."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import interpolate, special

from benchmarks.common import show
from deterministic import ModelWarning, read_places
from experiments import Results, backtest_scenario
from experiments.observed.misfit import HUB_QUANTILES, interval_score
from experiments.prediction.origin import MEMBERS

# Few, since there are 9,000 forecasts. More would lower the scores a little.
PARTICLES = 400
# The disease, the first and last origin, and any season of a peak.
SEASONS = {
    "COVID-19, 2024-25": ("covid", "2024-11-16", "2025-08-16", None),
    "Flu, 2023-24": ("flu", "2023-10-07", "2024-04-27", None),
    "Flu, 2024-25": ("flu", "2024-11-16", "2025-05-24", ("2024-11-23", "2025-05-24")),
    "COVID-19, 2025-26": ("covid", "2025-08-23", "2026-08-08", None),
    "Flu, 2025-26": ("flu", "2025-11-15", "2026-05-16", ("2025-11-22", "2026-05-23")),
}
KEYS = ["place", "origin", "weeks_ahead"]
# The model's weights among which a season left out chooses, where each learner has 1.
WEIGHTS = (0.25, 0.5, 1, 2, 4)


def hub_scores(path: Path) -> pd.DataFrame:
    """Read a hub's scores, with its places as the releases have them."""
    table = pd.read_csv(path, parse_dates=["origin"])
    return table.assign(place=table["location"].map("{:02d}".format))


def beside_hub(results: Results, theirs: pd.DataFrame) -> pd.DataFrame:
    """Join the scores of each week that both we and the hub forecast, and those of other pools."""
    rows = results.details["errors"].query("kind == 'week'").merge(theirs, on=KEYS)
    rows = rows.dropna(subset=["baseline", "ensemble"]).set_index(KEYS)
    levels = results.tables["members"].pivot(
        index=["forecaster", *KEYS], columns="quantile", values="value"
    )

    # Even samples stand in for each member's paths.
    def sample(name: str, weight: float) -> np.ndarray:
        even = special.ndtri((np.arange(200 * weight) + 0.5) / (200 * weight))
        own = levels.loc[name].loc[rows.index].T
        return interpolate.make_interp_spline(special.ndtri(HUB_QUANTILES), own, k=1)(even)

    for weight in WEIGHTS:
        paths = np.vstack([sample("trees", 1), sample("network", 1), sample("model", weight)])
        mixed = np.quantile(paths, HUB_QUANTILES, axis=0).clip(0)
        rows[weight] = interval_score(rows["truth"].to_numpy(), mixed)
    return rows


def week_scores(rows: pd.DataFrame, every: pd.DataFrame) -> dict[str, str]:
    """Sum the weighted interval scores, over that of the hub's baseline."""
    far = every.query("kind == 'week'").groupby("weeks_ahead")["coverage_95"].mean()
    return {
        "Rows": f"{len(rows):,}",
        **{
            name: f"{rows[name].sum() / rows['baseline'].sum():.3f}"
            for name in ("wis", "ensemble", *(f"{member}_wis" for member in MEMBERS))
        },
        "In 50%": f"{rows['coverage_50'].mean():.1%}",
        "In 95%": f"{rows['coverage_95'].mean():.1%}",
        **{f"Week {week}": f"{far[week]:.1%}" for week in (8, 12)},
    }


def left_out(seasons: dict[str, pd.DataFrame]) -> list[dict[str, str]]:
    """Choose the weight that does best on the other seasons, and score it on the one left out."""
    sums = pd.DataFrame(
        {name: rows[[*WEIGHTS, "baseline", "ensemble"]].sum() for name, rows in seasons.items()}
    ).T
    relative = sums[list(WEIGHTS)].div(sums["ensemble"], axis=0)
    chosen = {name: relative.drop(name).mean().idxmin() for name in seasons}
    return [
        {
            "Left out": name,
            "Chosen": str(pool),
            "Score": f"{sums[pool][name] / sums['baseline'][name]:.3f}",
        }
        for name, pool in chosen.items()
    ]


def peak_scores(rows: pd.DataFrame) -> dict[str, str]:
    """Sum the ranked probability scores, over that of the uniform baseline."""
    return {
        "Rows": str(len(rows)),
        "Ours": f"{rows['rps'].sum() / rows['even'].sum():.3f}",
        "Ensemble": f"{rows['ensemble'].sum() / rows['even'].sum():.3f}",
        "In 90%": f"{rows['covered_90'].mean():.1%}",
    }


def main(folder: Path) -> None:
    """Print the tables of docs/backtest.md."""
    warnings.simplefilter("ignore", ModelWarning)
    hubs, weeks, errors, peaks = folder / "hubs", {}, {}, {}
    read = {"by": "location", "population_column": "population"}
    places = {d: read_places(hubs / f"{d}_releases.parquet", **read) for d in ("covid", "flu")}
    for season, (disease, first, last, peak) in SEASONS.items():
        results = backtest_scenario(
            places=places[disease], first=first, last=last, replicates=PARTICLES, seed=1,
            **dict(zip(("peak_from", "peak_until"), peak or (), strict=False)),
        )  # fmt: skip
        weeks[season] = beside_hub(results, hub_scores(hubs / f"{disease}_scores.csv"))
        errors[season] = results.details["errors"]
        show(f"{season}.", [week_scores(weeks[season], errors[season])])
        if peak:
            theirs = hub_scores(hubs / "flu_peak_scores.csv").query("lead_weeks > 0")
            peaks[season] = results.tables["peak_scores"].merge(theirs, on=KEYS[:2]).dropna()
            show("Its peak's week, from origins before it.", [peak_scores(peaks[season])])
    show("All seasons.", [week_scores(pd.concat(weeks), pd.concat(errors))])
    show("Both peaks.", [peak_scores(pd.concat(peaks))])
    show("Each season, with the weight that the other four choose.", left_out(weeks))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
