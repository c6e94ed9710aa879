"""`backtest` on 26 US states, beside the forecast hub. The argument is the folder of the data."""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.common import show
from benchmarks.hubs import PARTICLES
from deterministic import Place, read_places
from experiments import Results, backtest_scenario
from experiments.backtest.report import by_lead

SERIES = ("deaths", "positives", "beds", "tests")
SEASONS = {"Autumn": ("2020-09-06", "2021-02-07"), "Summer": ("2020-06-07", "2020-08-30")}
PEAK = {"peak_from": "2020-09-06", "peak_until": "2021-03-07"}
TEAMS = ("hub_ensemble", "karlen_pypm", "umass_mechbayes")


def halves(places: dict[str, Place]) -> dict[str, list[str]]:
    """Name all states, those on which the defaults were chosen, and those held out."""
    names = sorted(places)
    return {"All": names, "Chosen on": names[::2], "Held out": names[1::2]}


def backtest(places: dict[str, Place], season: str, series: tuple[str, ...] = SERIES) -> Results:
    """Forecast from each Sunday of a season, with few particles and otherwise every default."""
    first, last = SEASONS[season]
    cut = {name: Place(p.observed[list(series)], p.population, []) for name, p in places.items()}
    peak = PEAK if season == "Autumn" and "beds" in series else {}
    return backtest_scenario(
        places=cut, first=first, last=last, weeks=4, replicates=PARTICLES, seed=1, **peak
    )


def death_scores(results: Results, theirs: pd.DataFrame, names: list[str]) -> dict[str, str]:
    """Score the next 27 days' deaths, as errors over that of repeating the last week."""
    rows = results.tables["forecast"].query(
        "series == 'deaths' and kind == 'total' and weeks_ahead == 4"
    )
    ours = rows.pivot(index=["place", "origin"], columns="quantile", values="value") * 27 / 28
    both = ours.join(theirs).loc[names]
    truth = both["deaths"]

    def relative(column: object) -> str:
        made = both[column].notna()
        errors = [(both[name] - truth)[made].abs().sum() for name in (column, "last_week")]
        return f"{errors[0] / errors[1]:.2f}"

    return {
        "Forecasts": str(len(both)),
        "Ours": relative(0.5),
        "In 50%": f"{truth.between(both[0.25], both[0.75]).mean():.1%}",
        "In 95%": f"{truth.between(both[0.025], both[0.975]).mean():.1%}",
        **{team: relative(team) for team in TEAMS},
    }


def peak_scores(results: Results, names: list[str]) -> dict[str, str]:
    """Score the week of the peak of beds."""
    rows = results.tables["peak_scores"].query("series == 'beds' and place in @names")
    return {
        "vs uniform": f"{rows['rps'].sum() / rows['even_rps'].sum():.2f}",
        "In 90%": f"{rows['covered_90'].mean():.0%}",
    }


def four_weeks_ahead(results: Results, names: list[str]) -> dict[str, str]:
    """Score each series' fourth week."""
    rows = results.details["errors"].query(
        "kind == 'week' and weeks_ahead == 4 and place in @names"
    )
    return {
        name: f"{own['mae'].sum() / own['last_week_mae'].sum():.2f} "
        f"({own['coverage_50'].mean():.0%}, {own['coverage_95'].mean():.0%})"
        for name, own in rows.groupby("series")
    }


def main(folder: Path) -> None:
    """Print the tables of docs/backtest.md."""
    places = read_places(
        folder / "us_states_weekly.csv",
        SERIES,
        by="place",
        population_column="population",
        negatives="keep",
    )
    theirs = pd.read_csv(
        folder / "us_states_forecasts.csv", parse_dates=["origin"], index_col=["place", "origin"]
    )
    groups, runs = halves(places), {season: backtest(places, season) for season in SEASONS}
    show("Deaths in the next 27 days.", [
        {"Season": season, "States": group, **death_scores(results, theirs, names)}
        for season, results in runs.items()
        for group, names in groups.items()
    ])  # fmt: skip
    peaks = runs["Autumn"]
    show("The peak of beds.", [{"States": g, **peak_scores(peaks, n)} for g, n in groups.items()])
    show(
        "By lead time.",
        by_lead(peaks.tables["peak_scores"].query("series == 'beds'")).to_dict("records"),
    )

    held_out = {name: places[name] for name in groups["Held out"]}
    rows = []
    for series in (SERIES, ("positives", "beds"), ("deaths",)):
        for season in SEASONS:
            results = runs[season] if series == SERIES else backtest(held_out, season, series)
            scores = dict.fromkeys(SERIES[:3], "-") | four_weeks_ahead(results, list(held_out))
            peak = season == "Autumn" and "beds" in series
            score = peak_scores(results, list(held_out))["vs uniform"] if peak else "-"
            rows.append({"Data": "+".join(series), "Season": season, **scores, "Peak": score})
    show("Held-out states, the fourth week ahead: error over last week's (in 50%, in 95%).", rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
